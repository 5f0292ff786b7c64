#include "host/bridged_vtab.h"

#include "host/names.h"

static Bridge *bridge_of(sqlite3_vtab *vtab) {
  return ((BridgedVtab *)vtab)->bridge;
}

int bridged_begin(sqlite3_vtab *vtab) {
  return bridge_begin_write(bridge_of(vtab), &(WritePurpose){0}, &vtab->zErrMsg);
}

int bridged_sync(sqlite3_vtab *vtab) {
  return bridge_prepare(bridge_of(vtab), &vtab->zErrMsg);
}

int bridged_commit(sqlite3_vtab *vtab) {
  bridge_end_transaction(bridge_of(vtab), true);
  return SQLITE_OK;
}

int bridged_rollback(sqlite3_vtab *vtab) {
  bridge_end_transaction(bridge_of(vtab), false);
  return SQLITE_OK;
}

int bridged_savepoint(sqlite3_vtab *vtab, int level) {
  return bridge_savepoint(bridge_of(vtab), level, &vtab->zErrMsg);
}

int bridged_release(sqlite3_vtab *vtab, int level) {
  bridge_release_savepoint(bridge_of(vtab), level);
  return SQLITE_OK;
}

int bridged_rollback_to(sqlite3_vtab *vtab, int level) {
  return bridge_rollback_to(bridge_of(vtab), level, &vtab->zErrMsg);
}

/* In a check of every table, the job table reads the store once for all of them. */
int bridged_integrity(sqlite3_vtab *vtab, const char *schema, const char *name, int flags,
                      char **problems) {
  (void)name, (void)flags;
  const Schema *own = bridge_schema(bridge_of(vtab));
  if (schema_is_checked_whole(own) && schema_has_table(own, HOST_JOB_TABLE)) return SQLITE_OK;
  return connection_check(own->db, schema, problems);
}
