/* Extends a leaf tree into a chunk tree, on the first chunk in which its keys differ.
 *
 * The ForestDB paper extends a leaf tree of n keys, with f keys in a leaf and b branches in that
 * chunk, when n > b * f and b >= f. Like the paper, we count b among separators and not among keys.
 * There is a leaf more than there are separators, so the second condition then implies the first.
 */
#include "hbtrie/private.h"

enum {
  MIN_BRANCHES = 4, /* long keys make f as small as 1, and two branches are skew at its worst */
  MAX_CASCADE = 32  /* bounds the recursion; deeper leaf trees are extended when they next grow */
};

typedef struct Extension {
  IndexVisitor releaser;
  const Trie *trie;
  IndexWriter *writer;
  bool forced;
  unsigned cascade;
  BtreeCursor cursor;
  BtreeEditor chunks, leaves;
  Buffer first, key, value, skipped;
  size_t offset; /* of the chunk, within the old tree's keys */
} Extension;

static int extend(const Trie *trie, IndexWriter *writer, bool forced, unsigned cascade, Link *link,
                  Buffer *skipped);

static const NodeAt *current(const Extension *extension) {
  return &btree_cursor_frame(&extension->cursor)->at;
}

static Slice chunk_of(const Extension *extension, const Buffer *key) {
  size_t offset = min_size(extension->offset, key->size);
  return trie_probe(extension->trie, LINK_CHUNK_TREE, buffer_slice(key), offset);
}

static Slice after_chunk(const Extension *extension, const Buffer *key) {
  return slice_after(buffer_slice(key), extension->offset + extension->trie->chunk_bytes);
}

static int read_first_key(Extension *extension, Extent root, Buffer *key) {
  bool equal = false;
  TRY(btree_cursor_enter(&extension->cursor, root, 0, NULL, &equal));
  return entry_key(current(extension), key);
}

static int read_next_key(Extension *extension) {
  TRY(btree_cursor_step(&extension->cursor));
  return entry_key(current(extension), &extension->key);
}

/* Finds the chunk from the first and the last key, and the fanout from the first leaf. */
static int survey(Extension *extension, Extent root, size_t *fanout) {
  const Btree *tree = &extension->trie->tree;
  btree_cursor_start(&extension->cursor, tree, BACKWARD);
  TRY(read_first_key(extension, root, &extension->key));
  btree_cursor_start(&extension->cursor, tree, FORWARD);
  TRY(read_first_key(extension, root, &extension->first));
  size_t shared =
      shared_prefix_size(buffer_slice(&extension->first), buffer_slice(&extension->key));
  extension->offset = shared - shared % extension->trie->chunk_bytes;
  const NodeAt *leaf = current(extension);
  *fanout = leaf->node.count * tree->node_bytes / block_slice(leaf->block).size;
  return COPPICE_OK;
}

/* NOT_FOUND if the separators show fewer branches than wanted. */
static int find_branches(Extension *extension, Extent root, size_t wanted) {
  btree_cursor_start(&extension->cursor, &extension->trie->tree, FORWARD);
  extension->cursor.lowest_level = 1;
  TRY(read_first_key(extension, root, &extension->first));
  if (current(extension)->node.level == 0) return COPPICE_NOT_FOUND;
  for (size_t branches = 0; branches < wanted;) {
    TRY(read_next_key(extension));
    if (slice_equal(chunk_of(extension, &extension->key), chunk_of(extension, &extension->first))) {
      continue;
    }
    branches++;
    TRY(buffer_assign(&extension->first, buffer_slice(&extension->key)));
  }
  return COPPICE_OK;
}

static int append_entry(BtreeEditor *editor, Slice key, Slice value) {
  TRY(btree_edit_seek(editor, key));
  return btree_edit_put(editor, key, value);
}

/* Steps, and tells whether there is a key, and whether it has the full chunk that `first` has. */
static int step_in_group(Extension *extension, bool *more, bool *same) {
  int status = read_next_key(extension);
  Slice chunk = chunk_of(extension, &extension->first);
  *more = status == COPPICE_OK;
  *same = *more && chunk.size == extension->trie->chunk_bytes &&
          slice_equal(chunk, chunk_of(extension, &extension->key));
  return ok_at_end(status);
}

/* Files the current key and those that share its chunk, and stops at the next. */
static int move_group(Extension *extension, bool *more) {
  const Trie *trie = extension->trie;
  Buffer *value = &extension->value;
  TRY(buffer_assign(&extension->first, buffer_slice(&extension->key)));
  TRY(buffer_assign(value, entry_value(current(extension))));
  bool same = false;
  TRY(step_in_group(extension, more, &same));
  if (same) {
    BtreeEditor *leaves = &extension->leaves;
    TRY(btree_edit_begin(leaves, &trie->tree, extension->writer, (Extent){0}, false));
    TRY(append_entry(leaves, after_chunk(extension, &extension->first), buffer_slice(value)));
    while (same) {
      Slice rest = after_chunk(extension, &extension->key);
      TRY(append_entry(leaves, rest, entry_value(current(extension))));
      TRY(step_in_group(extension, more, &same));
    }
    Link link = {.kind = LINK_LEAF_TREE};
    TRY(btree_edit_finish(leaves, &link.extent));
    if ((leaves->grew || extension->forced) && extension->cascade < MAX_CASCADE) {
      TRY(extend(trie, extension->writer, extension->forced, extension->cascade + 1, &link,
                 &extension->skipped));
    }
    TRY(link_encode(&link, value));
  }
  return append_entry(&extension->chunks, chunk_of(extension, &extension->first),
                      buffer_slice(value));
}

static int release_node(IndexVisitor *visitor, Extent node) {
  IndexWriter *writer = ((Extension *)visitor)->writer;
  writer->release(writer, node);
  return COPPICE_OK;
}

static int rebuild(Extension *extension, Link *link, Buffer *skipped) {
  const Btree *tree = &extension->trie->tree;
  size_t fanout = 0;
  TRY(survey(extension, link->extent, &fanout));
  if (!extension->forced) {
    int status = find_branches(extension, link->extent, (size_t)max_u64(fanout, MIN_BRANCHES));
    if (status != COPPICE_OK) return ok_at_end(status);
  }
  btree_cursor_start(&extension->cursor, tree, FORWARD);
  extension->cursor.visitor = &extension->releaser;
  extension->cursor.verify = true;
  TRY(read_first_key(extension, link->extent, &extension->key));
  TRY(buffer_assign(skipped, link->skipped));
  TRY(buffer_append(skipped, slice_until(buffer_slice(&extension->key), extension->offset)));
  TRY(btree_edit_begin(&extension->chunks, tree, extension->writer, (Extent){0}, false));
  for (bool more = true; more;) TRY(move_group(extension, &more));
  *link = (Link){.kind = LINK_CHUNK_TREE, .skipped = buffer_slice(skipped)};
  return btree_edit_finish(&extension->chunks, &link->extent);
}

static int extend(const Trie *trie, IndexWriter *writer, bool forced, unsigned cascade, Link *link,
                  Buffer *skipped) {
  Extension *extension = memory_zeroed(1, sizeof *extension);
  if (!extension) return FAIL_NO_MEMORY();
  extension->releaser.block = release_node;
  extension->trie = trie;
  extension->writer = writer;
  extension->forced = forced;
  extension->cascade = cascade;
  int status = rebuild(extension, link, skipped);
  btree_cursor_free(&extension->cursor);
  btree_edit_free(&extension->chunks);
  btree_edit_free(&extension->leaves);
  buffer_free(&extension->first);
  buffer_free(&extension->key);
  buffer_free(&extension->value);
  buffer_free(&extension->skipped);
  free(extension);
  return status;
}

int trie_extend(const Trie *trie, IndexWriter *writer, bool forced, Link *link, Buffer *skipped) {
  return extend(trie, writer, forced, 0, link, skipped);
}
