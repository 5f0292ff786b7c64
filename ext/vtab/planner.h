/* xBestIndex. It weighs each of the table's indexes, of which the primary key is one, and the
 * sequence index, and hands SQLite the cheapest as a plan.
 *
 * 1. It always gives a plan, or an error that says what to write. A plan that lacks a point costs
 *    more than any that has it, and lost_point.h guards it if it is chosen even so. */
#ifndef COPPICE_EXT_VTAB_PLANNER_H
#define COPPICE_EXT_VTAB_PLANNER_H

#include "host/status.h"

int planner_best_index(sqlite3_vtab *base, sqlite3_index_info *info);

#endif
