/* Goes through the whole trie, to visit, verify or measure it. */
#include "hbtrie/private.h"

typedef struct Walk {
  IndexVisitor counter; /* the visitor when measuring */
  Trie trie;
  BtreeCursor cursor;
  Buffer path, key; /* when verifying: the key as far as the trie has it, and the document's */
  int64_t trees[LINK_CHUNK_TREE + 1], depth, height, nodes, bytes, documents;
} Walk;

static int verify_entry(Walk *walk, const CursorFrame *frame, const Link *link) {
  IndexIo *io = walk->trie.tree.io;
  walk->path.size = frame_offset(frame);
  TRY(node_append_key(&frame->at.node, frame->at.position, &walk->path));
  if (link->kind != LINK_DOCUMENT) return buffer_append(&walk->path, link->skipped);
  uint64_t seq = 0;
  TRY(io->read_key(io, NULL, link->extent, &walk->key, &seq));
  Slice key = buffer_slice(&walk->key);
  if (frame_kind(frame) == LINK_CHUNK_TREE) {
    key = slice_until(key, frame_offset(frame) + walk->trie.chunk_bytes);
  }
  if (slice_equal(key, buffer_slice(&walk->path))) return COPPICE_OK;
  return index_damaged(io, frame->at.extent, "a document is filed under another key");
}

/* Runs until NOT_FOUND. */
static int walk_entries(Walk *walk, Extent root) {
  BtreeCursor *cursor = &walk->cursor;
  Link link = {LINK_CHUNK_TREE, root, {0}};
  bool skips = false;
  for (size_t offset = 0;;) {
    bool equal = false;
    if (link.kind == LINK_DOCUMENT) {
      if (!skips) TRY(cursor->visitor->document(cursor->visitor, link.extent));
      TRY(btree_cursor_step(cursor));
    } else {
      TRY(btree_cursor_enter(cursor, link.extent, tree_tag(link.kind, offset), NULL, &equal));
      walk->trees[link.kind]++;
    }
    const CursorFrame *frame = btree_cursor_frame(cursor);
    if (frame->nesting > walk->depth) walk->depth = frame->nesting;
    if ((int64_t)cursor->depth > walk->height) walk->height = (int64_t)cursor->depth;
    TRY(frame_link(&walk->trie, frame, &link));
    skips = visitor_skips(cursor->visitor, link.extent);
    if (cursor->verify && !skips) TRY(verify_entry(walk, frame, &link));
    offset = link_offset(&walk->trie, &link, frame_offset(frame));
  }
}

static int run(Walk *walk, const Index *index, IndexVisitor *visitor, bool verify) {
  walk->trie = trie_of(index);
  walk->trie.tree.leaf_use = USE_ONCE;
  btree_cursor_start(&walk->cursor, &walk->trie.tree, FORWARD);
  walk->cursor.visitor = visitor;
  walk->cursor.verify = verify;
  int status = ok_at_end(walk_entries(walk, index->root));
  btree_cursor_free(&walk->cursor);
  buffer_free(&walk->path);
  buffer_free(&walk->key);
  return status;
}

int trie_walk(const Index *index, IndexVisitor *visitor, bool verify) {
  Walk walk = {0};
  return run(&walk, index, visitor, verify);
}

static int count_node(IndexVisitor *visitor, Extent node) {
  Walk *walk = (Walk *)visitor;
  walk->nodes++;
  walk->bytes += (int64_t)node.size;
  return COPPICE_OK;
}

static int count_document(IndexVisitor *visitor, Extent document) {
  (void)document;
  ((Walk *)visitor)->documents++;
  return COPPICE_OK;
}

int trie_shape(const Index *index, ShapeVisitor visit, void *context) {
  Walk walk = {.counter = {.block = count_node, .document = count_document}};
  TRY(run(&walk, index, &walk.counter, false));
  /* With whole keys, the root is in effect a leaf tree. */
  bool whole = walk.trie.chunk_bytes == HBTRIE_WHOLE_KEYS;
  TRY(visit(context, "chunk_trees", whole ? 0 : walk.trees[LINK_CHUNK_TREE]));
  TRY(visit(context, "leaf_trees", walk.trees[whole ? LINK_CHUNK_TREE : LINK_LEAF_TREE]));
  TRY(visit(context, "depth", walk.depth));
  TRY(visit(context, "height", walk.height));
  TRY(visit(context, "nodes", walk.nodes));
  TRY(visit(context, "node_bytes", walk.bytes));
  return visit(context, "documents", walk.documents);
}
