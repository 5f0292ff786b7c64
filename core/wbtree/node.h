/* The nodes of the WriteBuffer Tree (Amur, Andersen, Kaminsky and Schwan).
 *
 * 1. A node has lists (rows/run.h), newest first, and unless it is a leaf, children.
 * 2. Children part their parent's range of hashes. The first child's fence is ignored.
 * 3. A node's lists hold only keys of its range, and are newer than any below it.
 * 4. A child is lower than its parent. Leaves have height 0. */
#ifndef COPPICE_WBTREE_NODE_H
#define COPPICE_WBTREE_NODE_H

#include "rows/run.h"

enum { NODE_MAX_LISTS = 64, NODE_MAX_HEIGHT = 32 };

/* A stored node, read where it lies. */
typedef struct NodeView {
  Block *block;
  unsigned height;
  size_t list_count;
  const uint8_t *lists;
  Directory children; /* none in a leaf */
} NodeView;

/* The node must be lower than `above`. `view->block` is the caller's to release, also after a
 * failure. */
int node_read(const Index *index, Extent extent, unsigned above, NodeView *view);

static inline const uint8_t *node_list(const NodeView *view, size_t position) {
  return view->lists + position * RUN_BYTES;
}

static inline size_t node_child_for(const NodeView *view, SortKey at) {
  size_t through = directory_count_through(&view->children, at);
  return through ? through - 1 : 0;
}

/* What the tree has done so far. The root's is the latest. */
typedef struct History {
  uint64_t spills, fast_splits, slow_splits;
} History;

/* What a subtree needs of tidying. A parent keeps it beside each child. */
typedef struct Need {
  uint8_t urgency; /* in the terms of the engine's debt */
  bool unclean;    /* it may hold deletions or hidden versions */
} Need;

typedef struct Child {
  SortKey fence;
  Extent extent;
  Need need;
} Child;

int child_at(const Directory *children, size_t position, Child *child);
int child_add(DirectoryBuilder *children, Child child);

/* A node that is being changed. */
typedef struct Node {
  unsigned height;
  unsigned fast_splits;  /* since its lists were last collapsed */
  unsigned dead_percent; /* of a leaf's weight, as it was at the next two figures */
  uint64_t sampled_rows, sampled_weight;
  History history;
  bool collapsed; /* in this change */
  size_t list_count;
  Run lists[NODE_MAX_LISTS];
  Directory children; /* in `block`, or in `new_children` */
  Block *block;
  Buffer new_children;
} Node;

/* Address 0 gives an empty leaf, and there is always room for one more list. `*loaded` is the
 * caller's to free, also after a failure. */
int node_load(const Index *index, Extent extent, unsigned above, Node **loaded);
void node_free(Node *node);

/* Gives the node the builder's children. With none, it becomes a leaf. */
int node_set_children(const Index *index, Node *node, DirectoryBuilder *children);

/* Writes the node with the children from `first` up to `end`. */
int node_write(const Index *index, IndexWriter *writer, const Node *node, size_t first, size_t end,
               Extent *extent);

/* Sums the `count` newest lists. */
Tally node_tally(const Node *node, size_t count);

/* Puts `list`, unless it is zeroed, in place of the `count` newest. */
void node_replace_lists(Node *node, size_t count, const Run *list);

#endif
