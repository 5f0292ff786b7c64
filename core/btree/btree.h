/* A copy-on-write B+-tree from byte strings to byte strings, and reading it. btree/editor.h
 * changes it. A tree is the extent of its root, and follows the rules of index/index.h.
 *
 * 1. All leaves are at level 0, and no node is empty.
 * 2. An inner entry's key is at or before every key under it, and after every key under the
 *    entries before it. An inner node's first key is the one that its parent has for it.
 * 3. In byte order, a node stores its keys' common prefix once, and separators are as short as
 *    can be. In any other order, keys are whole. */
#ifndef COPPICE_BTREE_BTREE_H
#define COPPICE_BTREE_BTREE_H

#include "btree/node.h"

/* What the trees of one kind have in common. */
typedef struct Btree {
  IndexIo *io;
  KeyOrder order;
  BlockUse leaf_use; /* roots and inner nodes are always USE_INDEX */
  size_t node_bytes; /* the size that writing aims at */
} Btree;

static inline Btree btree_of(const Index *index, KeyOrder order, BlockUse leaf_use) {
  size_t node_bytes = (size_t)max_u64(128, min_u64(4096, index->buffer_bytes / 512));
  return (Btree){index->io, order, leaf_use, node_bytes};
}

/* A node in hand, and a place in it. */
typedef struct NodeAt {
  Node node;
  Block *block;
  Extent extent;
  size_t position;
} NodeAt;

/* `parent` is NULL for a root, and may be `at`'s own node. The caller releases `at->block`, which
 * is overwritten, and is NULL after a failure. */
int btree_read(const Btree *tree, Extent extent, const Node *parent, NodeAt *at);

static inline Slice entry_value(const NodeAt *at) {
  return column_item(&at->node.values, at->position);
}

static inline int entry_key(const NodeAt *at, Buffer *key) {
  key->size = 0;
  return node_append_key(&at->node, at->position, key);
}

/* Finds a key's entry. The caller releases `at->block` on success only. */
int btree_find(const Btree *tree, Extent root, Slice key, NodeAt *at);

typedef struct CursorFrame {
  NodeAt at;
  uint32_t nesting; /* 1 in the outermost tree */
  uint32_t tag;     /* the caller's, for this tree */
} CursorFrame;

/* Goes through a tree, and through any trees that its entries lead to. Zeroed at first. */
typedef struct BtreeCursor {
  Btree tree;
  Direction direction;
  IndexVisitor *visitor; /* told of each node that is read, and may skip it; or NULL */
  bool verify;           /* checks each node that is read */
  unsigned lowest_level; /* 1 goes through the separators of a tree that has some */
  CursorFrame *frames;
  size_t depth, capacity;
  Buffer scratch;
} BtreeCursor;

/* Leaves all trees and clears the settings. */
void btree_cursor_start(BtreeCursor *cursor, const Btree *tree, Direction direction);
void btree_cursor_free(BtreeCursor *cursor);

/* Goes to the first entry at or beyond `key` (NULL: the very first) in the tree at `root`. That
 * tree stands in for the current entry, if there is one: past its end, the outer tree goes on.
 * `*equal` says whether the entry is this tree's and has that key. NOT_FOUND at the very end. */
int btree_cursor_enter(BtreeCursor *cursor, Extent root, uint32_t tag, const Slice *key,
                       bool *equal);
int btree_cursor_step(BtreeCursor *cursor);

/* The current entry, after a move that succeeded. */
static inline const CursorFrame *btree_cursor_frame(const BtreeCursor *cursor) {
  ASSERT(cursor->depth > 0);
  return &cursor->frames[cursor->depth - 1];
}

#endif
