/* Short statements on a connection. These calls take sqlite3_mprintf's formats. */
#ifndef COPPICE_EXT_HOST_QUERY_H
#define COPPICE_EXT_HOST_QUERY_H

#include "host/status.h"

int query_prepare(sqlite3 *db, sqlite3_stmt **statement, char **error, const char *format, ...);

/* Runs a statement that writes to its end, and one that only reads to its first row. `result`,
 * unless NULL, gets the first column, or 0 if there is no row. */
int query_run(sqlite3 *db, sqlite3_int64 *result, char **error, const char *format, ...);

/* As query_run, for a prepared statement, which it finalizes. */
int query_finish(sqlite3_stmt *statement, sqlite3_int64 *result, char **error);

#endif
