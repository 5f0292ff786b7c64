/* Makes the functions in a sandbox give what they would on the application's connection.
 *
 * 1. A schema gets no function through the sandbox that SQLite would deny it on that connection. */
#ifndef COPPICE_EXT_TABLE_FORWARD_H
#define COPPICE_EXT_TABLE_FORWARD_H

#include "host/status.h"

/* Covers the functions that the expression `sql` calls: those that report on a connection, and
 * those that the application has defined or replaced. If its authorizer hides the list of these,
 * SQLite's own stay in force. */
int forward_functions(sqlite3 *sandbox, sqlite3 *db, const char *sql);

#endif
