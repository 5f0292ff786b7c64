/* Weighs one way of reading a table against the constraints and the order that SQLite offers.
 *
 * 1. Weighing changes nothing. Only a path that has `words` tells SQLite what it uses.
 * 2. A constraint is omitted only if xFilter is sure to give exactly the rows that meet it. */
#ifndef COPPICE_EXT_VTAB_PATH_H
#define COPPICE_EXT_VTAB_PATH_H

#include "table/table.h"
#include "vtab/plan.h"

typedef struct Path {
  const Table *table;
  sqlite3_index_info *info;
  Plan *plan; /* starts with its points, and has room for the parts of any index */
  double rows, cost;
  bool is_ordered;
  sqlite3_str *words; /* the terms in use, for EXPLAIN QUERY PLAN; or NULL */
  int argument_count;
} Path;

/* Finds the constraint that gives a hidden column its point, and adds it to the path. `*is_later`
 * if there is one, but from a table that is read after this one. */
int path_use_point(Path *path, int column, bool *is_later, char **error);

void path_by_index(Path *path, int index);
void path_by_seq(Path *path);

/* Whether SQLite can compare a part of the index with a number by converting its text, so that
 * several keys equal one value. */
bool path_may_be_ambiguous(const Path *path, int part_count);

#endif
