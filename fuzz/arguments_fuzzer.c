/* An input is the text between the brackets of `USING coppice(...)`. A table that is accepted must
 * also be usable, and must connect again from its stored definition. */
#include <sqlite3.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "coppice_sqlite.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Runs only the first statement. */
static int run(sqlite3 *db, char *sql) {
  sqlite3_stmt *statement = NULL;
  int rc = sql ? sqlite3_prepare_v2(db, sql, -1, &statement, NULL) : SQLITE_NOMEM;
  while (rc == SQLITE_OK && sqlite3_step(statement) == SQLITE_ROW) continue;
  if (rc == SQLITE_OK) rc = sqlite3_finalize(statement);
  sqlite3_free(sql);
  return rc;
}

static void require(sqlite3 *db, const char *sql) {
  int rc = run(db, sqlite3_mprintf("%s", sql));
  if (rc == SQLITE_OK || rc == SQLITE_NOMEM) return;
  (void)fprintf(stderr, "%s: %s\n", sql, sqlite3_errmsg(db));
  abort();
}

static void insert_row(sqlite3 *db, const char *value) {
  sqlite3_stmt *statement = NULL;
  sqlite3_prepare_v2(db, "SELECT * FROM t", -1, &statement, NULL);
  sqlite3_str *sql = sqlite3_str_new(NULL);
  sqlite3_str_appendall(sql, "REPLACE INTO t VALUES(");
  for (int i = 0; i < sqlite3_column_count(statement); i++) {
    sqlite3_str_appendf(sql, "%s%s", i ? "," : "", value);
  }
  sqlite3_str_appendall(sql, ")");
  sqlite3_finalize(statement);
  (void)run(db, sqlite3_str_finish(sql));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  sqlite3 *db = NULL;
  sqlite3_hard_heap_limit64(64 << 20);
  sqlite3_auto_extension((void (*)(void))sqlite3_coppice_auto_init);
  if (sqlite3_open(":memory:", &db) != SQLITE_OK) abort();
  char *sql = sqlite3_mprintf("CREATE VIRTUAL TABLE t USING coppice(%.*s)", (int)size,
                              size ? (const char *)data : "");
  if (run(db, sql) == SQLITE_OK) {
    insert_row(db, "NULL");
    insert_row(db, "'1.0 '");
    require(db, "SELECT * FROM t");
    require(db, "ALTER TABLE t RENAME TO u");
    require(db, "SELECT * FROM u");
    require(db, "DROP TABLE u");
  }
  if (sqlite3_close(db) != SQLITE_OK) abort();
  return 0;
}
