/* Opens a connection, and undoes what automatic extensions may have done to hinder its use. */
#include "table/sandbox.h"

#include <limits.h>
#include <stdatomic.h>

#include "host/query.h"
#include "thread_flags.h"

static atomic_uint borrow_count;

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

/* Some builds of SQLite lack some of these functions, such as that of better-sqlite3. */
static void remove_hooks(sqlite3 *db) {
  if (sqlite3_set_authorizer) sqlite3_set_authorizer(db, NULL, NULL);
  if (sqlite3_progress_handler) sqlite3_progress_handler(db, 0, NULL, NULL);
  if (sqlite3_trace_v2) sqlite3_trace_v2(db, 0, NULL, NULL);
  sqlite3_commit_hook(db, NULL, NULL);
  sqlite3_rollback_hook(db, NULL, NULL);
  sqlite3_update_hook(db, NULL, NULL);
}

int sandbox_calm(sqlite3 *db, char **error) {
  static const int switched_off[] = {SQLITE_DBCONFIG_DEFENSIVE, SQLITE_DBCONFIG_ENABLE_TRIGGER,
                                     SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE,
                                     SQLITE_DBCONFIG_TRUSTED_SCHEMA};
  remove_hooks(db);
  for (int limit = SQLITE_LIMIT_LENGTH; limit <= SQLITE_LIMIT_TRIGGER_DEPTH; limit++) {
    sqlite3_limit(db, limit, INT_MAX);
  }
  for (size_t i = 0; i < sizeof switched_off / sizeof *switched_off; i++) {
    RETURN_IF_FAILED(status_from_host(db, sqlite3_db_config(db, switched_off[i], 0, NULL), error));
  }
  if (!sqlite3_get_autocommit(db)) RETURN_IF_FAILED(query_run(db, NULL, error, "ROLLBACK"));
  RETURN_IF_FAILED(query_run(db, NULL, error, "PRAGMA query_only = 0"));
  return query_run(db, NULL, error, "PRAGMA count_changes = 0");
}

int sandbox_open(Sandbox *sandbox, sqlite3 *asker, const char *vfs, char **error) {
  bool was_opening = thread_flag(OPENS_SANDBOX);
  if (was_opening && asker) {
    *sandbox = (Sandbox){.db = asker, .schema = "temp", .is_borrowed = true};
    sqlite3_snprintf(sizeof sandbox->table, sandbox->table, "coppice_sandbox_%u", ++borrow_count);
    return SQLITE_OK;
  }
  *sandbox = (Sandbox){.schema = "main", .table = "coppice"};
  int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_PRIVATECACHE;
  if (!thread_flag_set(OPENS_SANDBOX, true)) return SQLITE_NOMEM;
  int code = sqlite3_open_v2(":memory:", &sandbox->db, flags, vfs);
  (void)thread_flag_set(OPENS_SANDBOX, was_opening);
  RETURN_IF_FAILED(status_from_host(sandbox->db, code, error));
  RETURN_IF_FAILED(sandbox_calm(sandbox->db, error));
  RETURN_IF_FAILED(query_run(sandbox->db, NULL, error, "PRAGMA max_page_count = %d", INT_MAX));
  return sqlite3_collation_needed(sandbox->db, NULL, invent_collation);
}

void sandbox_close(Sandbox *sandbox) {
  if (!sandbox->is_borrowed) sqlite3_close_v2(sandbox->db);
  *sandbox = (Sandbox){0};
}
