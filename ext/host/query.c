/* Formats, prepares and runs short statements. */
#include "host/query.h"

#include <stdarg.h>

static int prepare_formatted(sqlite3 *db, sqlite3_stmt **statement, char **error,
                             const char *format, va_list arguments) {
  *statement = NULL;
  char *sql = sqlite3_vmprintf(format, arguments);
  if (!sql) return SQLITE_NOMEM;
  int code = sqlite3_prepare_v2(db, sql, -1, statement, NULL);
  sqlite3_free(sql);
  return status_from_host(db, code, error);
}

int query_prepare(sqlite3 *db, sqlite3_stmt **statement, char **error, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  int code = prepare_formatted(db, statement, error, format, arguments);
  va_end(arguments);
  return code;
}

int query_finish(sqlite3_stmt *statement, sqlite3_int64 *result, char **error) {
  sqlite3 *db = sqlite3_db_handle(statement);
  int code = sqlite3_step(statement);
  if (result) *result = code == SQLITE_ROW ? sqlite3_column_int64(statement, 0) : 0;
  /* Under PRAGMA count_changes a write gives a row, and commits only at the next step. */
  while (code == SQLITE_ROW && !sqlite3_stmt_readonly(statement)) code = sqlite3_step(statement);
  code = status_from_host(db, code, error);
  int last_code = sqlite3_finalize(statement);
  return code != SQLITE_OK ? code : status_from_host(db, last_code, error);
}

int query_run(sqlite3 *db, sqlite3_int64 *result, char **error, const char *format, ...) {
  sqlite3_stmt *statement;
  va_list arguments;
  va_start(arguments, format);
  int code = prepare_formatted(db, &statement, error, format, arguments);
  va_end(arguments);
  return code == SQLITE_OK ? query_finish(statement, result, error) : code;
}
