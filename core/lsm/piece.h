/* A piece of a merge: it moves rows from the front of some trees to the end of another, and leaves
 * all of them whole. What it has passed is released, which is SifrDB's early cleaning. Tables that
 * overlap nothing are relinked, not rewritten. */
#ifndef COPPICE_LSM_PIECE_H
#define COPPICE_LSM_PIECE_H

#include "lsm/forest.h"

/* None of these prunes the forest. */

/* Merges a batch and the `absorbed` newest trees into a new first tree, for which there is room. */
int piece_of_batch(const Index *index, IndexWriter *writer, Forest *forest, const Batch *batch,
                   size_t absorbed);

/* Continues the merge whose first input is the tree at `first`. */
int piece_of_merge(const Index *index, IndexWriter *writer, Forest *forest, size_t first);

/* Merges the rows from `low` through `high` of all trees, which are idle, into the oldest that has
 * any, and so drops their deletions. It may stop short of `high`. */
int piece_of_range(const Index *index, IndexWriter *writer, Forest *forest, SortKey low,
                   SortKey high);

#endif
