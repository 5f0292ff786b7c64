/* Short statements on a connection. Both calls take sqlite3_mprintf's formats. */
#ifndef COPPICE_EXT_HOST_QUERY_H
#define COPPICE_EXT_HOST_QUERY_H

#include "host/status.h"

int query_prepare(sqlite3 *db, sqlite3_stmt **statement, char **error, const char *format, ...);

/* Runs one step. `result`, unless NULL, gets the first column, or 0 if there is no row. */
int query_run(sqlite3 *db, sqlite3_int64 *result, char **error, const char *format, ...);

#endif
