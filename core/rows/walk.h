/* Visiting all that a run reaches, and checking it. */
#ifndef COPPICE_ROWS_WALK_H
#define COPPICE_ROWS_WALK_H

#include "rows/run.h"

typedef struct Walk {
  const Index *index;
  IndexVisitor *visitor;
  bool verify;
} Walk;

/* Where rows may lie. A NULL bound is no bound. */
typedef struct KeyRange {
  const SortKey *low, *high;
  bool holds_high;
} KeyRange;

bool range_holds(const KeyOrder *order, KeyRange range, SortKey at);

int run_walk(const Walk *walk, const Run *run, KeyRange range);

typedef struct Figure {
  const char *name;
  uint64_t value;
} Figure;

int visit_figures(const Figure *figures, size_t count, ShapeVisitor visit, void *context);

#endif
