/* Applies a sorted batch to the trie. The rows that share a chunk form a group, which changes one
 * entry of a chunk tree: directly, through a leaf tree, or through the next chunk tree down. */
#include "hbtrie/private.h"

enum { WINDOW_ROWS = 64 };

/* A deletion has no document. */
typedef struct Row {
  Slice key;
  Extent document;
  uint64_t old_seq; /* of the version that it is known to replace; or 0 */
} Row;

typedef struct Change {
  Trie trie;
  IndexWriter *writer;
  const Batch *batch;
  uint64_t *old_seqs; /* by position in the batch; or NULL */
  bool leaf_trees, ignores_seqs;
  bool relocates; /* whatever lies between the rows, as the editors pass it */
  TrieRelocation relocation;
  size_t next; /* the first row that has not been applied */
  TreeStack stack;
  BtreeEditor leaf_editor;
  Buffer old_key, value, skipped;
  /* Rows are fetched ahead, so that the cache misses on their keys overlap. */
  size_t window_first, window_count;
  Row window[WINDOW_ROWS];
} Change;

static void fill_window(Change *change, size_t position) {
  change->window_first = position - min_size(position, 4); /* a small group is read again */
  change->window_count = min_size(WINDOW_ROWS, change->batch->count - change->window_first);
  for (size_t i = 0; i < change->window_count; i++) {
    IndexRow row;
    change->batch->row(change->batch, change->window_first + i, &row);
    __builtin_prefetch(row.key.data);
    change->window[i] = (Row){row.key, row.deleted ? (Extent){0} : row.document,
                              change->old_seqs ? change->old_seqs[change->window_first + i] : 0};
  }
}

static inline Row row_at(Change *change, size_t position) {
  if (position - change->window_first >= change->window_count) fill_window(change, position);
  return change->window[position - change->window_first];
}

static int relocate_before(Change *change, BtreeEditor *editor, LinkKind kind, size_t offset,
                           const Slice *key) {
  if (!change->relocates) return COPPICE_OK;
  return trie_relocate_before(&change->relocation, editor, kind, offset, key);
}

/* Sets or removes the entry that the editor has sought. */
static int set_link(Change *change, BtreeEditor *editor, Slice key, const Link *link) {
  if (!link->extent.address) return btree_edit_remove(editor);
  TRY(link_encode(link, &change->value));
  return btree_edit_put(editor, key, buffer_slice(&change->value));
}

/* Gets the key and the number of a document that is filed under the first `known` bytes of the
 * row's key. */
static int identify(Change *change, Extent document, Row row, size_t known, Slice *key,
                    uint64_t *seq) {
  *key = row.key;
  *seq = row.old_seq;
  if (row.old_seq || (change->ignores_seqs && row.key.size < known)) return COPPICE_OK;
  IndexIo *io = change->trie.tree.io;
  TRY(io->read_key(io, NULL, document, &change->old_key, seq));
  *key = buffer_slice(&change->old_key);
  if (slice_equal(slice_until(*key, known), slice_until(row.key, known))) return COPPICE_OK;
  return index_damaged(io, document, "a document is filed under another key");
}

/* Replaces a link to a tree of one entry by that entry's link. */
static int collapse(Change *change, Link *link, size_t offset) {
  NodeAt at;
  if (!link->extent.address) return COPPICE_OK;
  TRY(btree_read(&change->trie.tree, link->extent, NULL, &at));
  int status = COPPICE_OK;
  if (at.node.level == 0 && at.node.count == 1) {
    Buffer *skipped = &change->skipped;
    Slice outer = link->skipped;
    change->writer->release(change->writer, link->extent);
    status = link_read(&change->trie, &at, link->kind, offset, link);
    if (status == COPPICE_OK && link->kind != LINK_DOCUMENT) {
      status = buffer_assign(skipped, outer);
      if (status == COPPICE_OK) status = node_append_key(&at.node, 0, skipped);
      if (status == COPPICE_OK) status = buffer_append(skipped, link->skipped);
      link->skipped = buffer_slice(skipped);
    }
  }
  block_release(at.block);
  return status;
}

static int apply_leaf_row(Change *change, Row row, size_t offset) {
  BtreeEditor *editor = &change->leaf_editor;
  Slice rest = slice_after(row.key, offset);
  TRY(relocate_before(change, editor, LINK_LEAF_TREE, offset, &rest));
  TRY(btree_edit_seek(editor, rest));
  if (editor->found) {
    Link old;
    Slice key;
    uint64_t seq = 0;
    TRY(link_read(&change->trie, btree_edit_entry(editor), LINK_LEAF_TREE, offset, &old));
    TRY(identify(change, old.extent, row, SIZE_MAX, &key, &seq));
    TRY(change->writer->drop_row(change->writer, seq, old.extent));
  }
  Link link = document_link(row.document);
  return set_link(change, editor, rest, &link);
}

/* Applies the rows before `end` to a leaf tree. A new tree may also take in a `resident`, the
 * document that had the parent's entry to itself. */
static int apply_to_leaf_tree(Change *change, Link *link, size_t offset, size_t end, Row resident) {
  BtreeEditor *editor = &change->leaf_editor;
  TRY(btree_edit_begin(editor, &change->trie.tree, change->writer, link->extent,
                       change->relocates));
  for (; change->next < end; change->next++) {
    Row row = row_at(change, change->next);
    if (resident.document.address && slice_compare(resident.key, row.key) < 0) {
      TRY(apply_leaf_row(change, resident, offset));
      resident.document.address = 0;
    }
    TRY(apply_leaf_row(change, row, offset));
  }
  if (resident.document.address) TRY(apply_leaf_row(change, resident, offset));
  TRY(relocate_before(change, editor, LINK_LEAF_TREE, offset, NULL));
  TRY(btree_edit_finish(editor, &link->extent));
  if (editor->removed) TRY(collapse(change, link, offset));
  bool forced = !change->leaf_trees;
  if (link->kind != LINK_LEAF_TREE || !link->extent.address || !(editor->grew || forced)) {
    return COPPICE_OK;
  }
  return trie_extend(&change->trie, change->writer, forced, link, &change->skipped);
}

/* Applies a group to an entry that has a document, or none. `offset` is where its chunk ends. */
static int apply_to_document(Change *change, Link *link, size_t offset, size_t end) {
  Row resident = {.document = link->extent};
  uint64_t seq = 0;
  if (resident.document.address) {
    TRY(identify(change, resident.document, row_at(change, change->next), offset, &resident.key,
                 &seq));
  }
  size_t survivors = 0;
  Extent survivor = {0};
  for (size_t i = change->next; i < end && (survivors < 2 || resident.document.address); i++) {
    Row row = row_at(change, i);
    if (resident.document.address && slice_equal(resident.key, row.key)) {
      TRY(change->writer->drop_row(change->writer, seq, resident.document));
      resident.document.address = 0;
    }
    if (row.document.address) survivor = row.document;
    survivors += row.document.address != 0;
  }
  if (resident.document.address) {
    IndexWriter *writer = change->writer;
    if (change->relocates && writer->must_move(writer, resident.document)) {
      TRY(writer->move_document(writer, &resident.document));
    }
    survivor = resident.document;
  }
  if (survivors + (resident.document.address != 0) > 1) {
    *link = (Link){.kind = LINK_LEAF_TREE};
    return apply_to_leaf_tree(change, link, offset, end, resident);
  }
  *link = document_link(survivor);
  change->next = end;
  return COPPICE_OK;
}

/* Where a new key parts from what a link skips, puts a chunk tree above the link's tree. */
static int split_skipped(Change *change, Link *link, size_t offset, size_t end) {
  size_t chunk_bytes = change->trie.chunk_bytes;
  size_t shared = link->skipped.size;
  for (size_t i = change->next; i < end && shared > 0; i++) {
    Row row = row_at(change, i);
    if (!row.document.address) continue;
    shared = shared_prefix_size(slice_until(link->skipped, shared), slice_after(row.key, offset));
  }
  if (shared == link->skipped.size) return COPPICE_OK;
  size_t kept = shared - shared % chunk_bytes;
  Slice chunk = slice_of(link->skipped.data + kept, chunk_bytes);
  Link below = {link->kind, link->extent, slice_after(link->skipped, kept + chunk_bytes)};
  link->kind = LINK_CHUNK_TREE;
  link->skipped.size = kept;
  BtreeEditor *editor = &change->leaf_editor;
  TRY(btree_edit_begin(editor, &change->trie.tree, change->writer, (Extent){0}, false));
  TRY(btree_edit_seek(editor, chunk));
  TRY(set_link(change, editor, chunk, &below));
  return btree_edit_finish(editor, &link->extent);
}

static inline bool has_at(Slice key, size_t offset, Slice bytes) {
  return shared_prefix_size(slice_after(key, offset), bytes) == bytes.size;
}

/* The end of the rows from `first` on that have `bytes` at `offset`. */
static inline size_t run_end(Change *change, size_t first, size_t end, size_t offset, Slice bytes) {
  while (first < end && has_at(row_at(change, first).key, offset, bytes)) first++;
  return first;
}

/* Narrows a group to the rows that have what a link skips. The others delete absent keys. */
static size_t narrow_group(Change *change, const Link *link, size_t offset, size_t end) {
  while (change->next < end && !has_at(row_at(change, change->next).key, offset, link->skipped)) {
    change->next++;
  }
  return link->skipped.size ? run_end(change, change->next, end, offset, link->skipped) : end;
}

static int apply_group(Change *change, OpenTree *open) {
  const Trie *trie = &change->trie;
  open->chunk = trie_probe(trie, LINK_CHUNK_TREE, row_at(change, change->next).key, open->offset);
  size_t end = change->next + 1;
  if (open->chunk.size == trie->chunk_bytes) {
    end = run_end(change, end, open->end, open->offset, open->chunk);
  }
  open->group_end = end;
  TRY(relocate_before(change, &open->editor, LINK_CHUNK_TREE, open->offset, &open->chunk));
  TRY(btree_edit_seek(&open->editor, open->chunk));
  Link link = {0};
  if (open->editor.found) TRY(open_tree_link(trie, open, &link));
  uint64_t old_address = link.extent.address;
  size_t offset = open->offset + trie->chunk_bytes;
  if (link.kind == LINK_DOCUMENT) {
    TRY(apply_to_document(change, &link, offset, end));
  } else {
    TRY(split_skipped(change, &link, offset, end));
    end = narrow_group(change, &link, offset, end);
    offset += link.skipped.size;
    if (link.kind == LINK_CHUNK_TREE) {
      TRY(tree_stack_push(&change->stack, trie, change->writer, link, offset, change->relocates));
      tree_stack_top(&change->stack)->end = end;
      return COPPICE_OK;
    }
    TRY(apply_to_leaf_tree(change, &link, offset, end, (Row){0}));
    change->next = open->group_end;
  }
  if (link.extent.address == old_address) return COPPICE_OK;
  return set_link(change, &open->editor, open->chunk, &link);
}

static int leave_sub_tree(Change *change) {
  OpenTree *open = &change->stack.trees[--change->stack.depth];
  OpenTree *parent = open - 1;
  change->next = parent->group_end;
  TRY(btree_edit_finish(&open->editor, &open->link.extent));
  if (!open->editor.changed) return COPPICE_OK;
  if (open->editor.removed) TRY(collapse(change, &open->link, open->offset));
  return set_link(change, &parent->editor, parent->chunk, &open->link);
}

static int apply_rows(Change *change, Extent *root) {
  TreeStack *stack = &change->stack;
  Link link = {LINK_CHUNK_TREE, *root, {0}};
  TRY(tree_stack_push(stack, &change->trie, change->writer, link, 0, change->relocates));
  stack->trees[0].end = change->batch->count;
  for (;;) {
    OpenTree *open = tree_stack_top(stack);
    if (change->next < open->end) {
      TRY(apply_group(change, open));
      continue;
    }
    TRY(relocate_before(change, &open->editor, LINK_CHUNK_TREE, open->offset, NULL));
    if (stack->depth == 1) return btree_edit_finish(&open->editor, root);
    TRY(leave_sub_tree(change));
  }
}

typedef enum Manner { PLAINLY, RELOCATING, WITHOUT_LEAF_TREES } Manner;

static int apply(Index *index, IndexWriter *writer, const Batch *batch, Manner manner) {
  Change change = {.trie = trie_of(index),
                   .writer = writer,
                   .batch = batch,
                   .leaf_trees = manner != WITHOUT_LEAF_TREES,
                   .relocates = manner == RELOCATING,
                   .relocation = {.trie = trie_of(index), .writer = writer},
                   .ignores_seqs = index->ignores_seqs};
  Extent root = index->root;
  int status = trie_find_overwrites(index, batch, &change.old_seqs);
  if (status == COPPICE_OK) status = apply_rows(&change, &root);
  if (status == COPPICE_OK) index->root = root;
  tree_stack_free(&change.stack);
  trie_relocation_free(&change.relocation);
  btree_edit_free(&change.leaf_editor);
  free(change.old_seqs);
  buffer_free(&change.old_key);
  buffer_free(&change.value);
  buffer_free(&change.skipped);
  return status;
}

int trie_apply(Index *index, IndexWriter *writer, const Batch *batch) {
  return apply(index, writer, batch, PLAINLY);
}

int trie_apply_relocating(Index *index, IndexWriter *writer, const Batch *batch) {
  return apply(index, writer, batch, RELOCATING);
}

int hbtrie_apply_without_leaf_trees(Index *index, IndexWriter *writer, const Batch *batch) {
  return apply(index, writer, batch, WITHOUT_LEAF_TREES);
}
