/* Opens a connection, and undoes what automatic extensions may have done to hinder its use. */
#include "table/sandbox.h"

static _Thread_local bool is_opening;
static _Thread_local unsigned borrow_count;

static int compare_nothing(void *context, int left_size, const void *left, int right_size,
                           const void *right) {
  (void)context, (void)left_size, (void)left, (void)right_size, (void)right;
  return 0;
}

/* The application's collations are not in the sandbox, and only their names matter there. */
static void invent_collation(void *context, sqlite3 *db, int encoding, const char *name) {
  (void)context;
  sqlite3_create_collation(db, name, encoding, NULL, compare_nothing);
}

int sandbox_open(Sandbox *sandbox, sqlite3 *asker, const char *vfs, char **error) {
  if (is_opening && asker) {
    *sandbox = (Sandbox){.db = asker, .schema = "temp", .is_borrowed = true};
    sqlite3_snprintf(sizeof sandbox->table, sandbox->table, "coppice_sandbox_%u", ++borrow_count);
    return SQLITE_OK;
  }
  *sandbox = (Sandbox){.schema = "main", .table = "coppice"};
  int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_PRIVATECACHE;
  bool was_opening = is_opening;
  is_opening = true;
  int code = sqlite3_open_v2(":memory:", &sandbox->db, flags, vfs);
  is_opening = was_opening;
  RETURN_IF_FAILED(status_from_host(sandbox->db, code, error));
  RETURN_IF_FAILED(sqlite3_set_authorizer(sandbox->db, NULL, NULL));
  RETURN_IF_FAILED(sqlite3_collation_needed(sandbox->db, NULL, invent_collation));
  return sqlite3_db_config(sandbox->db, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, NULL);
}

void sandbox_close(Sandbox *sandbox) {
  if (!sandbox->is_borrowed) sqlite3_close(sandbox->db);
  *sandbox = (Sandbox){0};
}
