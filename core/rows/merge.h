/* A merge: the newest version of each key of several sources, in order.
 *
 * 1. Sources are added newest first.
 * 2. The version in front has no older one left behind it, so a merge can stop at any row.
 * 3. With a consumer it moves forward, and drops each older version that it passes. */
#ifndef COPPICE_ROWS_MERGE_H
#define COPPICE_ROWS_MERGE_H

#include "rows/source.h"

typedef struct MergeHead {
  uint64_t rank; /* inverted when going backward */
  Source *source;
} MergeHead;

/* Zeroed at first. It keeps its memory from one use to the next. */
typedef struct Merge {
  const Index *index;
  Direction direction;
  IndexWriter *consumer; /* or NULL; it is handed each block and version that is passed */
  Source *sources;
  size_t count, capacity;
  MergeHead *heads; /* the valid sources, in the order of their rows */
  size_t live, head_capacity;
  uint64_t hidden_weight; /* of the older versions passed so far */
} Merge;

/* Leaves it with no sources. */
void merge_start(Merge *merge, const Index *index, Direction direction, IndexWriter *consumer);
void merge_free(Merge *merge);

/* After any of these four, merge_seek must come before the next row is read. */
int merge_add_batch(Merge *merge, const Batch *batch);
int merge_add_chain(Merge *merge, Extent chain);
int merge_add_run(Merge *merge, const Run *run);
void merge_truncate(Merge *merge, size_t count);

/* Takes the sources that were added since the last seek to `*target`, or to their start if it is
 * NULL, and reads what they need in parallel. Other sources stay where they are. */
int merge_seek(Merge *merge, const SortKey *target);

/* The source of the row in front; NULL at the end. */
static inline Source *merge_front(const Merge *merge) {
  return merge->live ? merge->heads[0].source : NULL;
}

int merge_step(Merge *merge);

/* Passes the run whose first row is in front, and leaves its blocks to the caller. */
int merge_skip_run(Merge *merge);

#endif
