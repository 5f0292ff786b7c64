/* Lookups and cursors. */
#include "btree/btree.h"

int btree_read(const Btree *tree, Extent extent, const Node *parent, NodeAt *at) {
  uint32_t parent_level = parent ? parent->level : 0;
  at->block = NULL;
  at->extent = extent;
  at->position = 0;
  if (!extent.address) return index_damaged(tree->io, extent, "a tree node has no address");
  Block *block = NULL;
  TRY(tree->io->read(tree->io, extent, parent_level == 1 ? tree->leaf_use : USE_INDEX, &block));
  if (!node_open(&at->node, block_slice(block), &tree->order) ||
      (parent && at->node.level + 1 != parent_level)) {
    block_release(block);
    return index_damaged(tree->io, extent, "a tree node has a bad header");
  }
  at->block = block;
  return COPPICE_OK;
}

int btree_find(const Btree *tree, Extent root, Slice key, NodeAt *at) {
  if (!root.address) return COPPICE_NOT_FOUND;
  TRY(btree_read(tree, root, NULL, at));
  while (at->node.level > 0) {
    Extent child = node_child(&at->node, node_route(&at->node, &tree->order, key));
    block_release(at->block);
    TRY(btree_read(tree, child, &at->node, at));
  }
  bool equal = false;
  at->position = node_search(&at->node, &tree->order, key, &equal);
  if (equal) return COPPICE_OK;
  block_release(at->block);
  return COPPICE_NOT_FOUND;
}

static void pop(BtreeCursor *cursor) {
  block_release(cursor->frames[--cursor->depth].at.block);
}

void btree_cursor_start(BtreeCursor *cursor, const Btree *tree, Direction direction) {
  while (cursor->depth) pop(cursor);
  cursor->tree = *tree;
  cursor->direction = direction;
  cursor->visitor = NULL;
  cursor->verify = false;
  cursor->lowest_level = 0;
}

void btree_cursor_free(BtreeCursor *cursor) {
  while (cursor->depth) pop(cursor);
  free(cursor->frames);
  buffer_free(&cursor->scratch);
  *cursor = (BtreeCursor){0};
}

/* Checks the newest frame's node, by itself and against the separators on either side. */
static int verify_node(BtreeCursor *cursor) {
  const KeyOrder *order = &cursor->tree.order;
  const CursorFrame *frame = btree_cursor_frame(cursor);
  const Node *node = &frame->at.node;
  Buffer *bound = &cursor->scratch;
  bool sound = node_offsets_are_sound(node) && node_is_sorted(node, order);
  for (size_t above = cursor->depth - 1; sound && above > 0; above--) {
    if (cursor->frames[above - 1].nesting != frame->nesting) break;
    NodeAt ancestor = cursor->frames[above - 1].at;
    if (above == cursor->depth - 1) {
      TRY(entry_key(&ancestor, bound));
      int verdict = node_compare(node, 0, order, buffer_slice(bound));
      sound = node->level ? verdict == 0 : verdict >= 0;
    }
    if (++ancestor.position == ancestor.node.count) continue;
    TRY(entry_key(&ancestor, bound));
    sound = sound && node_compare(node, node->count - 1, order, buffer_slice(bound)) < 0;
    break;
  }
  if (sound) return COPPICE_OK;
  return index_damaged(cursor->tree.io, frame->at.extent, "a tree node is out of order");
}

/* Reads a node onto the stack, at the entry that the direction starts from. */
static int push(BtreeCursor *cursor, Extent extent, bool is_root, uint32_t tag) {
  if (cursor->depth == cursor->capacity) {
    TRY(array_reserve(&cursor->frames, &cursor->capacity, cursor->depth + 1, sizeof(CursorFrame)));
  }
  CursorFrame *frame = &cursor->frames[cursor->depth];
  TRY(btree_read(&cursor->tree, extent, is_root ? NULL : &frame[-1].at.node, &frame->at));
  frame->nesting = (cursor->depth ? frame[-1].nesting : 0) + is_root;
  frame->tag = tag;
  if (cursor->direction == BACKWARD) frame->at.position = frame->at.node.count - 1;
  cursor->depth++;
  if (cursor->visitor) TRY(cursor->visitor->block(cursor->visitor, extent));
  return cursor->verify ? verify_node(cursor) : COPPICE_OK;
}

/* NOT_FOUND if the visitor skips a child on the way. The cursor then stands on that child. */
static int descend(BtreeCursor *cursor, const Slice *key) {
  for (;;) {
    CursorFrame *frame = &cursor->frames[cursor->depth - 1];
    NodeAt *at = &frame->at;
    if (at->node.level <= cursor->lowest_level) return COPPICE_OK;
    if (key) at->position = node_route(&at->node, &cursor->tree.order, *key);
    Extent child = node_child(&at->node, at->position);
    if (visitor_skips(cursor->visitor, child)) return COPPICE_NOT_FOUND;
    TRY(push(cursor, child, false, frame->tag));
  }
}

int btree_cursor_step(BtreeCursor *cursor) {
  while (cursor->depth) {
    NodeAt *at = &cursor->frames[cursor->depth - 1].at;
    at->position += (size_t)cursor->direction; /* before the first, it wraps past the count */
    if (at->position >= at->node.count) {
      pop(cursor);
      continue;
    }
    int status = at->node.level ? descend(cursor, NULL) : COPPICE_OK;
    if (status != COPPICE_NOT_FOUND) return status;
  }
  return COPPICE_NOT_FOUND;
}

int btree_cursor_enter(BtreeCursor *cursor, Extent root, uint32_t tag, const Slice *key,
                       bool *equal) {
  *equal = false;
  if (!root.address || visitor_skips(cursor->visitor, root)) return btree_cursor_step(cursor);
  TRY(push(cursor, root, true, tag));
  int status = descend(cursor, key);
  if (status == COPPICE_NOT_FOUND) return btree_cursor_step(cursor);
  if (status != COPPICE_OK || !key) return status;
  NodeAt *at = &cursor->frames[cursor->depth - 1].at;
  at->position = node_search(&at->node, &cursor->tree.order, *key, equal);
  if (*equal) return COPPICE_OK;
  if (cursor->direction == FORWARD) at->position--;
  return btree_cursor_step(cursor);
}
