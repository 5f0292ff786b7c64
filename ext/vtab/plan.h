/* How a statement reads a table: what xBestIndex tells xFilter. */
#ifndef COPPICE_EXT_VTAB_PLAN_H
#define COPPICE_EXT_VTAB_PLAN_H

#include <stdbool.h>
#include <string.h>

enum { BOUND_NONE, BOUND_INCLUSIVE, BOUND_EXCLUSIVE };

/* Only so many leading key parts can take an IN list. */
enum { MAX_LISTED_PARTS = 10 };

/* It travels as idxNum. xFilter's arguments come in the order of these fields. */
typedef struct Plan {
  unsigned has_as_of : 1;
  unsigned has_since : 1;
  unsigned equal_count : 11; /* leading key parts with = or IN; or 1 for `_seq =` */
  unsigned lower : 2;        /* bounds on the next key part, or on _seq */
  unsigned upper : 2;
  unsigned is_by_seq : 1;
  unsigned is_reversed : 1;
  unsigned is_unique : 1;             /* SQLite may take the first row for the only one */
  unsigned listed : MAX_LISTED_PARTS; /* a bit for each part whose argument is an IN list */
  unsigned only_counts : 1;           /* a full scan that reads no column */
  unsigned unused : 1;
} Plan;

_Static_assert(sizeof(Plan) == sizeof(int), "a plan must fit idxNum");

static inline int plan_to_number(Plan plan) {
  int number;
  memcpy(&number, &plan, sizeof number);
  return number;
}

static inline Plan plan_from_number(int number) {
  Plan plan;
  memcpy(&plan, &number, sizeof plan);
  return plan;
}

static inline bool plan_lists(Plan plan, int part) {
  return part < MAX_LISTED_PARTS && (plan.listed >> part & 1);
}

#endif
