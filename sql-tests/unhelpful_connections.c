/* The habits of a host that sets its connections up in some way of its own. */
#include <stdlib.h>
#include <string.h>

#define SQLITE_ENABLE_SESSION
#define SQLITE_ENABLE_PREUPDATE_HOOK
#include "unhelpful_host.h"

/* ---- Authorizers ---- */

/* A pragma that the shell's statement names is the test's own. */
static int authorize(void *verdict, int action, const char *name, const char *argument,
                     const char *schema, const char *trigger) {
  (void)argument, (void)schema, (void)trigger;
  if (action != SQLITE_PRAGMA) return SQLITE_OK;
  const char *pragma = strcasestr(host_statement(), "pragma");
  return pragma && strcasestr(pragma, name) ? SQLITE_OK : *(const int *)verdict;
}

static void ignore_pragmas(HostConnection *connection) {
  static int verdict = SQLITE_IGNORE;
  sqlite3_set_authorizer(connection->db, authorize, &verdict);
}

static void deny_pragmas(HostConnection *connection) {
  static int verdict = SQLITE_DENY;
  sqlite3_set_authorizer(connection->db, authorize, &verdict);
}

/* ---- count_changes ---- */

static void count_changes(HostConnection *connection) {
  if (sqlite3_exec(connection->db, "PRAGMA count_changes = ON", NULL, NULL, NULL) != SQLITE_OK) {
    host_fail("cannot count changes", sqlite3_errmsg(connection->db));
  }
}

static bool is_count_of_changes(sqlite3_stmt *statement) {
  const char *name = sqlite3_column_name(statement, 0);
  return !sqlite3_stmt_readonly(statement) && strncmp(name, "rows ", strlen("rows ")) == 0;
}

/* ---- A session that records every table ---- */

static void start_session(HostConnection *connection) {
  if (!sqlite3_compileoption_used("ENABLE_SESSION")) exit(HOST_CANNOT_RUN);
  sqlite3_session *session;
  if (sqlite3session_create(connection->db, "main", &session) != SQLITE_OK ||
      sqlite3session_attach(session, NULL) != SQLITE_OK) {
    host_fail("cannot start a session", sqlite3_errmsg(connection->db));
  }
  connection->state = session;
}

/* The test's own tables have to stay as they are, for the sake of its expected output. */
static int is_table_of_coppice(void *context, const char *table) {
  (void)context;
  return strncmp(table, "coppice_", strlen("coppice_")) == 0;
}

static bool has_table_of_coppice(void *changes, int size) {
  sqlite3_changeset_iter *iterator;
  bool is_found = false;
  if (sqlite3changeset_start(&iterator, size, changes) != SQLITE_OK) host_fail("no memory", "");
  while (!is_found && sqlite3changeset_next(iterator) == SQLITE_ROW) {
    const char *table;
    int ignored;
    sqlite3changeset_op(iterator, &table, &ignored, &ignored, &ignored);
    is_found = is_table_of_coppice(NULL, table);
  }
  sqlite3changeset_finalize(iterator);
  return is_found;
}

static int overrule_conflict(void *context, int kind, sqlite3_changeset_iter *change) {
  (void)context, (void)change;
  bool can_replace = kind == SQLITE_CHANGESET_DATA || kind == SQLITE_CHANGESET_CONFLICT;
  return can_replace ? SQLITE_CHANGESET_REPLACE : SQLITE_CHANGESET_OMIT;
}

/* Undoes what the session has recorded of Coppice's own tables, as an application's "undo" would.
 * SQLite gives no changeset once a recorded table has been dropped or altered. */
static void undo_session(HostConnection *connection) {
  void *changes = NULL;
  void *inverse = NULL;
  int size = 0;
  (void)sqlite3session_changeset(connection->state, &size, &changes);
  sqlite3session_delete(connection->state);
  if (has_table_of_coppice(changes, size) &&
      sqlite3changeset_invert(size, changes, &size, &inverse) == SQLITE_OK) {
    (void)sqlite3changeset_apply(connection->db, size, inverse, is_table_of_coppice,
                                 overrule_conflict, NULL);
  }
  sqlite3_free(inverse);
  sqlite3_free(changes);
}

/* Whether the statement would notice that another has run just before it. */
static bool looks_back(void) {
  return strstr(host_statement(), "changes()") || strstr(host_statement(), "last_insert_rowid");
}

static void undo_now_and_then(HostConnection *connection) {
  if (!host_chance(3) || looks_back()) return;
  undo_session(connection);
  start_session(connection);
}

/* ---- Shared cache ---- */

/* Connections that share a cache lock each other out by other rules, and the tests expect the usual
 * ones. So one of the shell's connections at a time shares its cache, with a twin of the host's. */
static sqlite3 *twin;

static void open_twin(HostConnection *connection, const char *path, int *flags) {
  if (twin || strcmp(path, ":memory:") == 0) return;
  *flags |= SQLITE_OPEN_SHAREDCACHE;
  if (sqlite3_open_v2(path, &twin, *flags, NULL) != SQLITE_OK) {
    host_fail("cannot open a twin", sqlite3_errmsg(twin));
  }
  connection->state = twin;
}

static int note_count(void *count, int columns, char **values, char **names) {
  (void)columns, (void)names;
  *(long long *)count = strtoll(values[0], NULL, 10);
  return 0;
}

/* A table that needs one of the shell's collations or functions is unreadable to the twin. */
static int compare_table(void *db, int columns, char **values, char **names) {
  (void)columns, (void)names;
  long long counts[2];
  char *sql = sqlite3_mprintf("SELECT count(*) FROM main.\"%w\"", values[0]);
  bool is_read = sqlite3_exec(twin, sql, note_count, &counts[0], NULL) == SQLITE_OK &&
                 sqlite3_exec(db, sql, note_count, &counts[1], NULL) == SQLITE_OK;
  if (is_read && counts[0] != counts[1]) host_fail("the twin gets another answer", sql);
  sqlite3_free(sql);
  return 0;
}

/* Reading the schema would fix the encoding of an empty database before a pragma could. */
static void read_through_twin(HostConnection *connection) {
  if (!connection->state || !host_chance(2) || strcasestr(host_statement(), "pragma")) return;
  (void)sqlite3_exec(twin, "SELECT name FROM sqlite_schema WHERE sql LIKE '%USING coppice(%'",
                     compare_table, connection->db, NULL);
}

static void close_twin(HostConnection *connection) {
  if (!connection->state) return;
  if (sqlite3_close(twin) != SQLITE_OK) host_fail("cannot close the twin", sqlite3_errmsg(twin));
  twin = NULL;
}

const Habit connection_habits[] = {
    {"ignores-pragmas", .after_open = ignore_pragmas},
    {"denies-pragmas", .after_open = deny_pragmas},
    {"counts-changes", .after_open = count_changes, .hides_row = is_count_of_changes},
    {"records-a-session", .after_open = start_session, .when_idle = undo_now_and_then,
     .before_close = undo_session},
    {"shares-its-cache", .before_open = open_twin, .when_idle = read_through_twin,
     .before_close = close_twin},
    {0}};
