/* Changes a B+-tree in one pass from left to right, writing each new node once.
 *
 * 1. Begin, then seek ascending keys or go from entry to entry, put or remove at each, and finish.
 * 2. A node without changes is not rewritten, and one that is rewritten is released.
 * 3. It holds one path and a few nodes' worth of entries for each level, however large the change.
 * 4. After a failure, only begin or free. */
#ifndef COPPICE_BTREE_EDITOR_H
#define COPPICE_BTREE_EDITOR_H

#include "btree/btree.h"

typedef struct EditLevel EditLevel;

/* Zeroed at first. It keeps its memory from one tree to the next. */
typedef struct BtreeEditor {
  /* For the caller to read. */
  bool found;   /* it stands on an entry */
  bool changed; /* since it began */
  bool removed; /* an entry, since it began */
  bool grew;    /* it wrote more leaves than it replaced; known once finished */

  bool relocating;
  Btree tree;
  IndexWriter *writer;
  Extent root;
  EditLevel *levels;
  size_t level_count, level_capacity;
  size_t height; /* of the old tree */
  int64_t leaves_gained;
  Buffer separator; /* of the next leaf to be written */
  bool has_separator;
  Buffer encoded, key;
} BtreeEditor;

/* With `relocating`, nodes that must move are rewritten as they are passed. */
int btree_edit_begin(BtreeEditor *editor, const Btree *tree, IndexWriter *writer, Extent root,
                     bool relocating);
int btree_edit_finish(BtreeEditor *editor, Extent *root);
void btree_edit_free(BtreeEditor *editor);

/* Goes to the entry of `key`, or to where it would be. */
int btree_edit_seek(BtreeEditor *editor, Slice key);
/* Goes to the next entry, or gives NOT_FOUND. */
int btree_edit_next(BtreeEditor *editor);
/* The same, but NOT_FOUND unless that entry comes before `key`, which can then still be sought. */
int btree_edit_next_before(BtreeEditor *editor, Slice key);
/* The entry found. Its bytes last until the editor moves. */
const NodeAt *btree_edit_entry(const BtreeEditor *editor);

/* At most one of these after each move. `key` is the one that was sought. */
int btree_edit_put(BtreeEditor *editor, Slice key, Slice value);
int btree_edit_replace(BtreeEditor *editor, Slice value); /* needs an entry */
int btree_edit_remove(BtreeEditor *editor);               /* does nothing without an entry */

/* Rewrites the nodes that must move, until the writer says to pause. It reads few other leaves. */
int btree_relocate(const Btree *tree, IndexWriter *writer, Extent *root);

#endif
