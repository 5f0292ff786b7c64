/* Turns xFilter's arguments into the keys, or ranges of keys, that a cursor visits in turn. */
#ifndef COPPICE_EXT_VTAB_SEARCH_H
#define COPPICE_EXT_VTAB_SEARCH_H

#include "vtab/plan.h"
#include "vtab/table.h"

/* The values that one key part may take: a run of `choices`, in key order. */
typedef struct Choices {
  size_t first, count, taken;
} Choices;

/* It starts zeroed, and keeps its buffers from one search to the next. */
typedef struct KeySearch {
  /* The current stretch: the key `low` alone, or from `low` up to but without `high`. An empty
   * one is no bound. */
  bool is_lookup;
  Scratch low, high;
  /* Not empty: a key that was visited ahead of the range, and is to be skipped in it. */
  Scratch visited;

  const Definition *definition;
  bool has_more, is_reversed, visits_ahead;
  int part_count;
  unsigned from_bound, to_bound; /* in key order, so swapped for a descending part */
  Scratch from, to;              /* their encoded values */
  Scratch encoded, choices, parts;
} KeySearch;

/* `arguments` are the plan's, after the points. `*found` is false if no key can match. */
int search_start(KeySearch *search, VirtualTable *table, coppice_txn *txn, Plan plan,
                 sqlite3_value **arguments, bool *found);

/* Moves to the next stretch. */
int search_advance(KeySearch *search, bool *found);

size_t search_footprint(const KeySearch *search);
void search_free(KeySearch *search);

#endif
