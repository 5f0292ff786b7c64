/* What the files that change the tree share: its sizes, and the state of one change. */
#ifndef COPPICE_WBTREE_PRIVATE_H
#define COPPICE_WBTREE_PRIVATE_H

#include "rows/merge.h"
#include "wbtree/node.h"

/* A lookup tries the filter of each list, so a node is full at this many, whatever their size. */
enum { FULL_LISTS = 24 };

/* A leaf collapses when this much of it is deletions and hidden versions. */
enum { DEAD_PERCENT = 25 };

static inline uint64_t leaf_bytes(const Index *index) {
  return buffer_share(index, 4, 2048);
}
static inline size_t fan_out(const Index *index) {
  return (size_t)min_u64(buffer_share(index, 1 << 16, 4), 256);
}

/* What an inner node holds may all be overwrites, so it stays small beside the leaves below. */
static inline uint64_t inner_bytes(const Index *index) {
  return leaf_bytes(index) * min_u64(fan_out(index), 32) / 16;
}

typedef struct Change {
  const Index *index;
  IndexWriter *writer;
  unsigned fast_split_limit;
  bool thorough;
  uint64_t spent_bytes;
  History history;
  RunBuilder list;
} Change;

/* ---- need.c: what a node calls for ---- */

/* The one with the most pages. The node has lists. */
const Run *largest_list(const Node *node);
bool node_is_unclean(const Node *node);
bool leaf_is_full(const Change *change, const Node *leaf);
bool leaf_can_be_cut(const Node *leaf);
bool leaf_splits_fast(const Change *change, const Node *leaf);
bool leaf_must_collapse(const Change *change, const Node *leaf);

/* Of the node alone, without its children. */
Need node_need(const Change *change, const Node *node);

/* Adds to `need` that of the children from `first` up to `end`. */
int children_need(const Node *node, size_t first, size_t end, Need *need);

/* ---- lists.c: the lists of one node ---- */

/* Starts `merge` over a batch, unless that is NULL, and the `count` newest lists. */
int lists_open(Change *change, const Node *node, size_t count, const Batch *batch, Merge *merge);

/* Writes the rows of `merge` that lie before `*limit` as a list, in place of the `count` newest. */
int lists_take(Change *change, Node *node, size_t count, Merge *merge, const SortKey *limit);

/* Merges a batch, unless that is NULL, and the `count` newest lists into one. */
int lists_merge(Change *change, Node *node, size_t count, const Batch *batch);

/* Collapses all of a leaf's lists, or merges some, whichever it needs. */
int leaf_tidy(Change *change, Node *leaf);

/* ---- split.c ---- */

/* Writes the node, in parts if it is too large, and adds them to `parts`; an empty leaf gives
 * none. The node's range starts at `low`. */
int node_emit(Change *change, Node *node, SortKey low, DirectoryBuilder *parts);

#endif
