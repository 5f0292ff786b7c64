/* The points in time at which a cursor reads: each of its `_as_of` values with each of its `_since`
 * values. A plan with no list of points has one such pair.
 *
 * 1. The reader of the past outlives a call of xFilter, since a join asks for the same point again
 *    and again. It ends with points_clear. */
#ifndef COPPICE_EXT_VTAB_POINTS_H
#define COPPICE_EXT_VTAB_POINTS_H

#include "table/scratch.h"
#include "vtab/plan.h"

/* A zeroed one is empty. */
typedef struct Points {
  /* The current pair: the values as given, or NULL, by their hidden columns. */
  sqlite3_value *current[POINT_COUNT];
  coppice_txn *past; /* at `_as_of`, or NULL */
  uint64_t since_seq;

  Scratch lists[POINT_COUNT]; /* of sqlite3_value pointers, which they own */
  size_t pair_count, pairs_taken;
} Points;

/* Takes the plan's points from the front of xFilter's arguments. */
int points_read(Points *points, const Plan *plan, sqlite3_value ***arguments);

static inline bool points_have_more(const Points *points) {
  return points->pairs_taken < points->pair_count;
}

/* Moves to the next pair, or the first. `txn` is the present. */
int points_advance(Points *points, coppice_txn *txn, char **error);

void points_clear(Points *points);

#endif
