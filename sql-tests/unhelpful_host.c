/* Preloaded into the sqlite3 shell, this makes it an unhelpful host: one that does, around each
 * statement, something that applications may do and that should change no answer.
 * COPPICE_HOST names the habit, and COPPICE_SEED varies its moments.
 *
 * Only the shell's own calls are met. Those of SQLite and of extensions pass straight through. */
#include "unhelpful_host.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>

#include "tests/setting.h"

enum { CONNECTIONS_MAX = 8 };

/* SQLite's own function of that name. */
#define NEXT(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))
#define COMES_FROM_SHELL() comes_from_shell(__builtin_return_address(0))

static HostConnection connections[CONNECTIONS_MAX];
static const char *statement_text = "";
static _Thread_local bool is_in_shells_call;

void host_fail(const char *what, const char *detail) {
  (void)fprintf(stderr, "the host: %s: %s\n", what, detail);
  exit(2);
}

bool host_chance(unsigned one_in) {
  static unsigned short state[3];
  static bool is_seeded;
  if (!is_seeded) {
    uint64_t seed = test_setting("COPPICE_SEED", 1);
    memcpy(state, &seed, sizeof state);
    is_seeded = true;
  }
  return nrand48(state) / 16 % one_in == 0;
}

const char *host_statement(void) {
  return statement_text;
}

static const Habit *habit(void) {
  const Habit *const lists[] = {connection_habits, fork_habits};
  const char *name = getenv("COPPICE_HOST");
  for (size_t i = 0; name && i < sizeof lists / sizeof *lists; i++) {
    for (const Habit *known = lists[i]; known->name; known++) {
      if (strcmp(known->name, name) == 0) return known;
    }
  }
  host_fail("COPPICE_HOST names no habit", name ? name : "");
}

static bool comes_from_shell(const void *caller) {
  Dl_info found;
  Dl_info shell;
  const void *in_shell = (const void *)getauxval(AT_ENTRY);
  return !is_in_shells_call && dladdr(caller, &found) && dladdr(in_shell, &shell) &&
         found.dli_fbase == shell.dli_fbase;
}

static HostConnection *connection_of(const sqlite3 *db) {
  for (size_t i = 0; i < CONNECTIONS_MAX; i++) {
    if (connections[i].db == db) return &connections[i];
  }
  return NULL;
}

static bool is_idle(sqlite3 *db) {
  return sqlite3_get_autocommit(db) && sqlite3_txn_state(db, NULL) == SQLITE_TXN_NONE;
}

static bool all_are_idle(void) {
  for (size_t i = 0; i < CONNECTIONS_MAX; i++) {
    if (connections[i].db && !is_idle(connections[i].db)) return false;
  }
  return true;
}

int sqlite3_open_v2(const char *filename, sqlite3 **ppDb, int flags, const char *zVfs) {
  if (!COMES_FROM_SHELL()) return NEXT(sqlite3_open_v2)(filename, ppDb, flags, zVfs);
  HostConnection *connection = connection_of(NULL);
  if (!connection) host_fail("too many connections", filename);
  is_in_shells_call = true;
  if (habit()->before_open) habit()->before_open(connection, filename, &flags);
  int rc = NEXT(sqlite3_open_v2)(filename, ppDb, flags, zVfs);
  connection->db = *ppDb;
  if (rc == SQLITE_OK && habit()->after_open) habit()->after_open(connection);
  is_in_shells_call = false;
  return rc;
}

int sqlite3_close(sqlite3 *db) {
  HostConnection *connection = db && COMES_FROM_SHELL() ? connection_of(db) : NULL;
  if (!connection) return NEXT(sqlite3_close)(db);
  is_in_shells_call = true;
  if (habit()->before_close) habit()->before_close(connection);
  *connection = (HostConnection){0};
  int rc = NEXT(sqlite3_close)(db);
  is_in_shells_call = false;
  return rc;
}

int sqlite3_prepare_v2(sqlite3 *db, const char *zSql, int nByte, sqlite3_stmt **ppStmt,
                       const char **pzTail) {
  HostConnection *connection = COMES_FROM_SHELL() ? connection_of(db) : NULL;
  if (!connection) return NEXT(sqlite3_prepare_v2)(db, zSql, nByte, ppStmt, pzTail);
  is_in_shells_call = true;
  statement_text = zSql;
  if (habit()->when_idle && all_are_idle()) habit()->when_idle(connection);
  int rc = NEXT(sqlite3_prepare_v2)(db, zSql, nByte, ppStmt, pzTail);
  statement_text = "";
  is_in_shells_call = false;
  return rc;
}

int sqlite3_step(sqlite3_stmt *statement) {
  if (!statement || !COMES_FROM_SHELL()) return NEXT(sqlite3_step)(statement);
  is_in_shells_call = true;
  statement_text = sqlite3_sql(statement);
  int rc = NEXT(sqlite3_step)(statement);
  if (rc == SQLITE_ROW && habit()->hides_row && habit()->hides_row(statement)) {
    rc = NEXT(sqlite3_step)(statement);
  }
  statement_text = "";
  is_in_shells_call = false;
  return rc;
}
