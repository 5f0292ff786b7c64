/* The callbacks of a virtual table whose rows are in a schema's store. */
#ifndef COPPICE_EXT_HOST_BRIDGED_VTAB_H
#define COPPICE_EXT_HOST_BRIDGED_VTAB_H

#include "host/connection.h"
#include "host/module_v4.h"

/* The start of every such table. */
typedef struct BridgedVtab {
  sqlite3_vtab base;
  Bridge *bridge;
} BridgedVtab;

int bridged_begin(sqlite3_vtab *vtab);
int bridged_sync(sqlite3_vtab *vtab);
int bridged_commit(sqlite3_vtab *vtab);
int bridged_rollback(sqlite3_vtab *vtab);
int bridged_savepoint(sqlite3_vtab *vtab, int level);
int bridged_release(sqlite3_vtab *vtab, int level);
int bridged_rollback_to(sqlite3_vtab *vtab, int level);
int bridged_integrity(sqlite3_vtab *vtab, const char *schema, const char *name, int flags,
                      char **problems);

#endif
