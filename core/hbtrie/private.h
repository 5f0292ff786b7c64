/* What the files of the trie share. hbtrie/hbtrie.h has the invariants. */
#ifndef COPPICE_HBTRIE_PRIVATE_H
#define COPPICE_HBTRIE_PRIVATE_H

#include "btree/editor.h"
#include "hbtrie/hbtrie.h"

typedef struct Trie {
  Btree tree;
  size_t chunk_bytes;
} Trie;

/* Chunks mean nothing in the application's order. */
static inline Trie trie_of(const Index *index) {
  return (Trie){btree_of(index, index->order, USE_INDEX),
                index->order.custom ? HBTRIE_WHOLE_KEYS : index->chunk_bytes};
}

typedef enum LinkKind { LINK_DOCUMENT, LINK_LEAF_TREE, LINK_CHUNK_TREE } LinkKind;

/* The value of an entry. With address 0, there is none. */
typedef struct Link {
  LinkKind kind;
  Extent extent;
  Slice skipped;
} Link;

static inline Link document_link(Extent document) {
  return (Link){LINK_DOCUMENT, document, {0}};
}

/* What a tree of that kind is keyed on. */
static inline Slice trie_probe(const Trie *trie, LinkKind kind, Slice key, size_t offset) {
  Slice rest = slice_after(key, offset);
  return kind == LINK_LEAF_TREE ? rest : slice_until(rest, trie->chunk_bytes);
}

/* Reads the link of an entry in a tree of that kind and offset. A sub-tree is accepted only where
 * its offset grows and stays within a key, which ends any cycle. */
static inline int link_read(const Trie *trie, const NodeAt *at, LinkKind kind, size_t offset,
                            Link *link) {
  Reader reader = reader_of(entry_value(at));
  Extent tagged = read_reference(&reader);
  *link = (Link){
      (LinkKind)(tagged.size & 3), {tagged.address, tagged.size >> 2}, {reader.at, reader.left}};
  size_t chunk_bytes = trie->chunk_bytes;
  bool sound = link->kind == LINK_DOCUMENT
                   ? reader.left == 0
                   : link->kind <= LINK_CHUNK_TREE && kind == LINK_CHUNK_TREE &&
                         at->node.prefix.size + column_item(&at->node.keys, at->position).size ==
                             chunk_bytes &&
                         reader.left % chunk_bytes == 0 &&
                         offset + chunk_bytes + reader.left <= COPPICE_MAX_KEY_BYTES;
  if (sound && tagged.address) return COPPICE_OK;
  return index_damaged(trie->tree.io, at->extent, "a trie node has a bad link");
}

/* The offset of the sub-tree that a tree at `offset` links to. */
static inline size_t link_offset(const Trie *trie, const Link *link, size_t offset) {
  return offset + trie->chunk_bytes + link->skipped.size;
}

static inline int link_encode(const Link *link, Buffer *value) {
  ASSERT(link->kind != LINK_DOCUMENT || link->skipped.size == 0);
  value->size = 0;
  TRY(buffer_reserve(value, REFERENCE_MAX_BYTES + link->skipped.size));
  Extent tagged = {link->extent.address, link->extent.size << 2 | link->kind};
  value->size =
      (size_t)(put_slice(put_reference(value->data, tagged), link->skipped) - value->data);
  return COPPICE_OK;
}

static inline IndexRow document_row(Extent document) {
  return (IndexRow){.document = document, .key_in_document = true};
}

/* A cursor's tag for a tree, and back. */
static inline uint32_t tree_tag(LinkKind kind, size_t offset) {
  return (uint32_t)(offset << 2 | kind);
}
static inline LinkKind frame_kind(const CursorFrame *frame) {
  return (LinkKind)(frame->tag & 3);
}
static inline size_t frame_offset(const CursorFrame *frame) {
  return frame->tag >> 2;
}

static inline int frame_link(const Trie *trie, const CursorFrame *frame, Link *link) {
  return link_read(trie, &frame->at, frame_kind(frame), frame_offset(frame), link);
}

/* Turns the leaf tree of `link` into a chunk tree over smaller leaf trees, if that pays or is
 * `forced`. The link's new skipped bytes are then in `skipped`, which must not hold its old ones.
 */
int trie_extend(const Trie *trie, IndexWriter *writer, bool forced, Link *link, Buffer *skipped);

/* Gives for each row of the batch the number of the version that it replaces, or 0 if that is not
 * known; or NULL if there seem to be few. The caller frees `*seqs`, also after a failure. */
int trie_find_overwrites(const Index *index, const Batch *batch, uint64_t **seqs);

/* The calls of hbtrie_engine, as index/index.h describes them. */
int trie_get(const Index *index, Slice key, RowHolder *holder, IndexRow *row);
int trie_cursor_new(IndexCursor **cursor);
void trie_cursor_free(IndexCursor *opaque);
int trie_seek(IndexCursor *opaque, const Index *index, const Slice *key, Direction direction,
              IndexRow *row);
int trie_step(IndexCursor *opaque, IndexRow *row);
int trie_apply(Index *index, IndexWriter *writer, const Batch *batch);
int trie_apply_relocating(Index *index, IndexWriter *writer, const Batch *batch);
int trie_relocate(Index *index, IndexWriter *writer);
int trie_walk(const Index *index, IndexVisitor *visitor, bool verify);
int trie_shape(const Index *index, ShapeVisitor visit, void *context);

/* A tree that is being changed, under the current entry of the one before it on the stack. */
typedef struct OpenTree {
  BtreeEditor editor;
  Link link;
  size_t offset;
  /* In a batch: the ends of the rows for this tree and for its current entry, which has `chunk`. */
  size_t end, group_end;
  Slice chunk;
} OpenTree;

/* Zeroed at first. Editors keep their memory for the next tree at their depth. */
typedef struct TreeStack {
  OpenTree *trees;
  size_t depth, capacity;
} TreeStack;

/* Moves the stack's trees. */
int tree_stack_push(TreeStack *stack, const Trie *trie, IndexWriter *writer, Link link,
                    size_t offset, bool relocating);
void tree_stack_free(TreeStack *stack);

static inline OpenTree *tree_stack_top(const TreeStack *stack) {
  ASSERT(stack->depth > 0);
  return &stack->trees[stack->depth - 1];
}

/* Zeroed at first, but for `trie` and `writer`. */
typedef struct TrieRelocation {
  Trie trie;
  IndexWriter *writer;
  TreeStack stack;
  Buffer value;
  bool moved; /* anything, so that a pause comes after some progress */
} TrieRelocation;

/* Takes an editor past its entries before `key`, or past all if that is NULL, and relocates what
 * they lead to. `kind` and `offset` are those of the editor's tree. */
int trie_relocate_before(TrieRelocation *relocation, BtreeEditor *editor, LinkKind kind,
                         size_t offset, const Slice *key);
void trie_relocation_free(TrieRelocation *relocation);

static inline int open_tree_link(const Trie *trie, const OpenTree *open, Link *link) {
  return link_read(trie, btree_edit_entry(&open->editor), open->link.kind, open->offset, link);
}

#endif
