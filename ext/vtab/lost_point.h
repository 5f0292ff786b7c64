/* Refuses a statement whose point SQLite did not hand to the table.
 *
 * SQLite keeps a term such as `_as_of = 'monday'` to itself when it stands in the WHERE of an outer
 * join, outside a window function, or outside a shared CTE. It then reads the present, where
 * `_as_of` is NULL, and the term throws every row away in silence. All that the table sees is a
 * plan that uses the column and has no point, which is also what `SELECT _as_of` gives. Only the
 * statement's program tells the two apart.
 *
 * 1. A statement that picks no rows by the column is never refused, as long as it can be listed. */
#ifndef COPPICE_EXT_VTAB_LOST_POINT_H
#define COPPICE_EXT_VTAB_LOST_POINT_H

#include "vtab/vtab.h"

/* Call it while a statement runs a plan with `lost_points`. */
int lost_point_check(VirtualTable *vtab);

#endif
