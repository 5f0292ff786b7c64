/* The HB+-trie of ForestDB (Ahn et al., 2016): a Patricia trie whose nodes are B+-trees. The store
 * needs only hbtrie_engine, in index/index.h; this header has the variants to compare it with.
 *
 * 1. A chunk tree is keyed on the chunk of the key at its offset. The root is one, at offset 0.
 * 2. A leaf tree is keyed on all of the key from its offset on, and holds only documents.
 * 3. An entry links to a document, or to a sub-tree of two or more keys. The link to a sub-tree
 *    has the whole chunks that all its keys share and that it skips.
 * 4. A chunk that is short, or empty, is the end of a key, and so links to a document. Under a full
 *    chunk, only the document knows the rest of its key.
 * 5. Nesting is bounded only by the length of a key, so no code recurses on it. */
#ifndef COPPICE_HBTRIE_HBTRIE_H
#define COPPICE_HBTRIE_HBTRIE_H

#include "index/index.h"

/* As `chunk_bytes`, this makes every key one short chunk, and the trie one plain B+-tree. */
enum { HBTRIE_WHOLE_KEYS = COPPICE_MAX_KEY_BYTES + 1 };

/* The engine's `apply`, but it extends every leaf tree at once. */
int hbtrie_apply_without_leaf_trees(Index *index, IndexWriter *writer, const Batch *batch);

#endif
