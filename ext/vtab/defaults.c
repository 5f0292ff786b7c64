/* A default is evaluated as the DEFAULT of a table in a sandbox. So an untrusted schema gets no
 * more from it than SQLite would allow, and the user's connection sees no extra statement. */
#include "vtab/defaults.h"

#include <string.h>

#include "host/query.h"

static bool can_vary(const char *sql) {
  return strchr(sql, '(') || sqlite3_strlike("%current!_%", sql, '!') == 0;
}

static void close_sandbox(Default *state) {
  sqlite3_finalize(state->insert);
  sqlite3_close(state->sandbox);
  state->insert = NULL;
  state->sandbox = NULL;
}

static int prepare(Default *state, const char *sql, char **error) {
  RETURN_IF_FAILED(definition_open_sandbox(&state->sandbox, error));
  /* The pragma strips an expression's brackets, and a bare word must have none. */
  int code = query_run(state->sandbox, NULL, error, "CREATE TABLE t(v DEFAULT (%s\n))", sql);
  if (code == SQLITE_ERROR) {
    sqlite3_free(*error);
    *error = NULL;
    code = query_run(state->sandbox, NULL, error, "CREATE TABLE t(v DEFAULT %s\n)", sql);
  }
  RETURN_IF_FAILED(code);
  return query_prepare(state->sandbox, &state->insert, error,
                       "REPLACE INTO t(rowid) VALUES(1) RETURNING v");
}

static int compute(Default *state, const char *sql, char **error) {
  sqlite3_value_free(state->value);
  state->value = NULL;
  if (!state->insert) RETURN_IF_FAILED(prepare(state, sql, error));
  RETURN_IF_FAILED(status_from_host(state->sandbox, sqlite3_step(state->insert), error));
  state->value = sqlite3_value_dup(sqlite3_column_value(state->insert, 0));
  sqlite3_reset(state->insert);
  return state->value ? SQLITE_OK : SQLITE_NOMEM;
}

int default_evaluate(Default *state, const Column *column, Value *value, char **error) {
  if (!state->value || state->insert) {
    int code = compute(state, column->default_sql, error);
    if (code != SQLITE_OK || !can_vary(column->default_sql)) close_sandbox(state);
    if (code == SQLITE_ERROR) {
      return REFUSE(error, code,
                    "coppice: in the DEFAULT of %s, which may call only built-in functions: %s",
                    column->name, *error);
    }
    RETURN_IF_FAILED(code);
  }
  return value_read(state->value, column->affinity, value);
}

void default_free(Default *state) {
  close_sandbox(state);
  sqlite3_value_free(state->value);
}
