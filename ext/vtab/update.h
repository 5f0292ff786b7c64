/* xUpdate. It turns SQLite's arguments into a whole row of values, or a key, for table/checks.h.
 *
 * 1. It knows SQLite's conventions for those arguments, and none of the table's rules. */
#ifndef COPPICE_EXT_VTAB_UPDATE_H
#define COPPICE_EXT_VTAB_UPDATE_H

#include "vtab/vtab.h"

int update_apply(sqlite3_vtab *base, int argc, sqlite3_value **argv, sqlite3_int64 *rowid);

/* Frees what the table keeps from one write to the next. */
void update_free(VirtualTable *vtab);

#endif
