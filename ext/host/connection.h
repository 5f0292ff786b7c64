/* What Coppice keeps for each connection: its bridges, one for each schema in use. */
#ifndef COPPICE_EXT_HOST_CONNECTION_H
#define COPPICE_EXT_HOST_CONNECTION_H

#include "host/bridge.h"

/* Serves PRAGMA integrity_check. `*problems` is NULL if there are none. */
typedef int (*HostCheck)(sqlite3 *db, const char *schema, char **problems, char **error);

/* The connection's record, to be freed by the destructor of the module that takes it. */
void *connection_add(sqlite3 *db, HostCheck check);
void connection_remove(void *connection);
bool connection_exists(sqlite3 *db);

/* What xIntegrity does. A store that cannot be read is a problem, not an error. */
int connection_check(sqlite3 *db, const char *schema, char **problems);

/* Takes a reference to the schema's bridge. It touches no file. */
int connection_acquire_bridge(sqlite3 *db, const char *schema, Bridge **bridge, char **error);
/* Accepts NULL. */
void connection_release_bridge(Bridge *bridge);

#endif
