/* The levels of an editor, and how their stages become nodes. Each call may move the levels. */
#ifndef COPPICE_BTREE_LEVELS_H
#define COPPICE_BTREE_LEVELS_H

#include "btree/editor.h"
#include "btree/stage.h"

struct EditLevel {
  NodeAt at;
  size_t copied; /* entries before this one are staged or gone */
  bool dirty;
  size_t bound_level; /* of the lowest ancestor with a further child; 0 for the level's last node */
  Stage stage;
  size_t drain_weight; /* beyond which the stage may hold two nodes */
};

/* Makes the levels up to this one ready. */
int levels_reach(BtreeEditor *editor, size_t level);

/* Stages a leaf's entry, whose key comes in two parts. */
int levels_add(BtreeEditor *editor, Slice prefix, Slice suffix, Slice value);

/* Writes out a level's stage, unless it is too light to be a node. */
int levels_settle(BtreeEditor *editor, size_t level);

/* Writes all stages, from the leaves up, until one is the highest and fits in one node. */
int levels_write_root(BtreeEditor *editor, Extent *root);

#endif
