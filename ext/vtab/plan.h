/* How a statement reads a table: what xBestIndex tells xFilter.
 *
 * 1. A plan travels in idxStr, behind the words that EXPLAIN QUERY PLAN shows and their zero byte.
 *    idxNum is its offset there. It lasts as long as its statement, and never changes.
 * 2. xFilter's arguments are `_as_of`, `_since`, the equalities, and the lower and upper bound, as
 *    far as the plan has them.
 * 3. A plan outlives what the table held when it was made, so it rests on nothing but the
 * definition and the dialect. The exception is `is_one_row`, which search.c checks. */
#ifndef COPPICE_EXT_VTAB_PLAN_H
#define COPPICE_EXT_VTAB_PLAN_H

#include <stdbool.h>

typedef enum Bound { BOUND_NONE, BOUND_INCLUSIVE, BOUND_EXCLUSIVE } Bound;
typedef enum PointUse { POINT_UNUSED, POINT_SINGLE, POINT_LISTED } PointUse;

/* What a range that may stand for a LIKE or GLOB prefix must add to its texts. */
typedef enum BlobRange { BLOBS_NONE, BLOBS_WITHIN_BOUNDS, BLOBS_ALL } BlobRange;

/* `_as_of` and `_since`, by their numbers as hidden columns. */
enum { POINT_COUNT = 2 };

/* Flags for each part of the index. */
enum {
  PART_LISTED = 1,    /* its argument is an IN list */
  PART_FIXED = 2,     /* the promised order takes it to have one value in all rows */
  PART_ASCENDING = 4, /* the promised order names it */
  PART_DESCENDING = 8
};

typedef struct Plan {
  PointUse points[POINT_COUNT];
  /* A bit for each point column that the statement uses without handing the plan its point. */
  unsigned lost_points;
  bool is_by_seq;
  int index;          /* among the definition's, unless by sequence number */
  int equal_count;    /* leading parts with = or IN; or 1 for `_seq =` */
  Bound lower, upper; /* on the next part, or on _seq */
  BlobRange blobs;
  bool is_reversed;
  bool is_single_key;     /* each part of a unique index has one value */
  bool is_one_row;        /* SQLite may take the first row for the only one */
  bool is_for_update;     /* the rows that an UPDATE will change */
  bool may_move_keys;     /* it may be for an UPDATE, and promises no order */
  bool has_literal_upper; /* the upper bound is a text literal */
  bool only_counts;       /* a full scan that reads no column */
  unsigned char parts[];
} Plan;

static inline const Plan *plan_from_filter(int number, const char *words) {
  return (const Plan *)(const void *)(words + number);
}

#endif
