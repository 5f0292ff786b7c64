/* Keeps a point in force across an OR.
 *
 * SQLite can answer `_as_of = x AND (a OR b)` with a scan for each branch, and a branch that runs
 * without the point reads the present. So that plan must never win.
 *
 * Old versions weigh a branch without the terms around it: it uses the point's column, but has no
 * constraint on it. Newer ones weigh it with them, and only then drop those that hold a subquery.
 * There a branch is known by coming straight after the whole WHERE, with the same constraints
 * behind its own. Another query may look like that too, so the price grows with each added
 * constraint: its own branches still cost more than it does, and only its place in a join can
 * suffer.
 *
 * 1. Only estimates change. A branch that loses its point even so is left to lost_point.h. */
#ifndef COPPICE_EXT_VTAB_BRANCHES_H
#define COPPICE_EXT_VTAB_BRANCHES_H

#include <stdint.h>

#include "host/status.h"

/* The last request to xBestIndex that was no branch. All zero for none. */
typedef struct WholeWhere {
  sqlite3_uint64 columns_used;
  int constraint_count;
  uint64_t constraints_hash;
} WholeWhere;

/* How many constraints `info` adds to `*whole`; or 0, and then it takes its place. */
int branch_added_constraints(WholeWhere *whole, const sqlite3_index_info *info);

/* Raises the estimates in `info` if its plan may lose a point. `points` has the bits of the hidden
 * columns whose points the plan uses. */
void branch_raise_estimates(sqlite3_index_info *info, unsigned points, int added_constraints);

#endif
