/* The SQL functions and system tables, as the rest of the extension sees them.
 *
 * 1. The connection is the application's. No result depends on a pragma that its authorizer may
 *    deny, or on a built-in function that it may have replaced.
 * 2. A check says that a store is sound only if it has read it, and damaged only if it saw damage.
 */
#ifndef COPPICE_EXT_FUNCTIONS_FUNCTIONS_H
#define COPPICE_EXT_FUNCTIONS_FUNCTIONS_H

#include "host/status.h"

int functions_register(sqlite3 *db);

/* Verifies a schema's store. `*problems` is NULL if it is sound, or else has a line for each
 * problem and comes from sqlite3_malloc. Damage is not a failure of the call. */
int functions_check(sqlite3 *db, const char *schema, char **problems, char **error);

#endif
