/* Each forwarded function is a stand-in of the same name, which asks the other connection. */
#include "table/forward.h"

#include "table/scratch.h"
#include "table/words.h"

static void give_last_rowid(sqlite3_context *context, int count, sqlite3_value **arguments) {
  (void)count, (void)arguments;
  sqlite3_result_int64(context, sqlite3_last_insert_rowid(sqlite3_user_data(context)));
}

static void give_changes(sqlite3_context *context, int count, sqlite3_value **arguments) {
  (void)count, (void)arguments;
  sqlite3_result_int64(context, sqlite3_changes64(sqlite3_user_data(context)));
}

static void give_total_changes(sqlite3_context *context, int count, sqlite3_value **arguments) {
  (void)count, (void)arguments;
  sqlite3_result_int64(context, sqlite3_total_changes64(sqlite3_user_data(context)));
}

static int forward_counters(sqlite3 *sandbox, sqlite3 *db) {
  static const struct {
    const char *name;
    void (*give)(sqlite3_context *, int, sqlite3_value **);
  } counters[] = {{"last_insert_rowid", give_last_rowid},
                  {"changes", give_changes},
                  {"total_changes", give_total_changes}};
  for (size_t i = 0; i < COUNT_OF(counters); i++) {
    RETURN_IF_FAILED(sqlite3_create_function(sandbox, counters[i].name, 0,
                                             SQLITE_UTF8 | SQLITE_INNOCUOUS, db, counters[i].give,
                                             NULL, NULL));
  }
  return SQLITE_OK;
}

/* ---- The application's functions ---- */

typedef struct StandIn {
  sqlite3 *db;
  char name[];
} StandIn;

static int prepare_call(const StandIn *function, int count, sqlite3_stmt **call) {
  sqlite3_str *text = sqlite3_str_new(NULL);
  sqlite3_str_appendf(text, "SELECT \"%w\"(", function->name);
  for (int i = 0; i < count; i++) sqlite3_str_appendall(text, i ? ", ?" : "?");
  sqlite3_str_appendall(text, ")");
  char *sql = text_finish(text);
  *call = NULL;
  int code = sql ? sqlite3_prepare_v2(function->db, sql, -1, call, NULL) : SQLITE_NOMEM;
  sqlite3_free(sql);
  return code;
}

/* A call that an authorizer ignores gives NULL, as the function itself might. But SQLite leaves an
 * ignored call out of the program. */
static bool is_ignored(sqlite3_stmt *call) {
  char *sql = sqlite3_mprintf("EXPLAIN %s", sqlite3_sql(call));
  sqlite3_stmt *listing = NULL;
  if (sql) (void)sqlite3_prepare_v2(sqlite3_db_handle(call), sql, -1, &listing, NULL);
  bool has_call = false;
  while (listing && !has_call && sqlite3_step(listing) == SQLITE_ROW) {
    has_call = sqlite3_stricmp((const char *)sqlite3_column_text(listing, 1), "Function") == 0;
  }
  sqlite3_finalize(listing);
  sqlite3_free(sql);
  return !has_call;
}

static void call_across(sqlite3_context *context, int count, sqlite3_value **arguments) {
  const StandIn *function = sqlite3_user_data(context);
  sqlite3_stmt *call;
  int code = prepare_call(function, count, &call);
  for (int i = 0; i < count && code == SQLITE_OK; i++) {
    code = sqlite3_bind_value(call, i + 1, arguments[i]);
  }
  if (code == SQLITE_OK) code = sqlite3_step(call);
  if (code == SQLITE_NOMEM) {
    sqlite3_result_error_nomem(context);
  } else if (code != SQLITE_ROW && code != SQLITE_DONE) {
    sqlite3_result_error(context, sqlite3_errmsg(function->db), -1);
  } else if (code == SQLITE_DONE ||
             (sqlite3_column_type(call, 0) == SQLITE_NULL && is_ignored(call))) {
    sqlite3_result_error(context, "the authorizer ignores a call of its function", -1);
  } else {
    sqlite3_result_value(context, sqlite3_column_value(call, 0));
  }
  sqlite3_finalize(call);
}

static bool mentions(const char *sql, const char *name) {
  Word word;
  while (word_next(&sql, &word)) {
    if (word_spells(&word, name)) return true;
  }
  return false;
}

static bool is_open_to_schemas(sqlite3 *db, int flags) {
  int is_trusted = 0;
  (void)sqlite3_db_config(db, SQLITE_DBCONFIG_TRUSTED_SCHEMA, -1, &is_trusted);
  return !(flags & SQLITE_DIRECTONLY) && (is_trusted || (flags & SQLITE_INNOCUOUS));
}

/* `row` is one of PRAGMA function_list. */
static int forward_listed(sqlite3 *sandbox, sqlite3_stmt *row, const char *sql) {
  enum { NAME, IS_BUILT_IN, KIND, ARGUMENT_COUNT = 4, FLAGS };
  if (sqlite3_column_int(row, IS_BUILT_IN)) return SQLITE_OK;
  sqlite3 *db = sqlite3_db_handle(row);
  const char *name = (const char *)sqlite3_column_text(row, NAME);
  const char *kind = (const char *)sqlite3_column_text(row, KIND);
  if (!name || !kind) return SQLITE_NOMEM;
  if (*kind != 's' || !mentions(sql, name)) return SQLITE_OK;
  if (!is_open_to_schemas(db, sqlite3_column_int(row, FLAGS))) return SQLITE_OK;
  StandIn *function = sqlite3_malloc64(sizeof *function + strlen(name) + 1);
  if (!function) return SQLITE_NOMEM;
  function->db = db;
  memcpy(function->name, name, strlen(name) + 1);
  int count = sqlite3_column_int(row, ARGUMENT_COUNT);
  return sqlite3_create_function_v2(sandbox, name, count < 0 ? -1 : count,
                                    SQLITE_UTF8 | SQLITE_INNOCUOUS, function, call_across, NULL,
                                    NULL, sqlite3_free);
}

int forward_functions(sqlite3 *sandbox, sqlite3 *db, const char *sql) {
  RETURN_IF_FAILED(forward_counters(sandbox, db));
  sqlite3_stmt *rows;
  int code = sqlite3_prepare_v2(db, "PRAGMA function_list", -1, &rows, NULL);
  if (code != SQLITE_OK) return code == SQLITE_AUTH || code == SQLITE_ERROR ? SQLITE_OK : code;
  while (code == SQLITE_OK && sqlite3_step(rows) == SQLITE_ROW) {
    code = forward_listed(sandbox, rows, sql);
  }
  int last_code = sqlite3_finalize(rows);
  return code != SQLITE_OK ? code : last_code;
}
