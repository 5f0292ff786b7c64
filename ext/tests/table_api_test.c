/* What only a program can do to a table: keep a cursor open, veto a commit, watch its memory. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/table_variants.h"

#define INSERT_ROWS(value)                                                                      \
  "WITH RECURSIVE ids(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM ids WHERE id < %d) INSERT " \
  "INTO t SELECT id, " value " FROM ids"

enum { ROWS = 300 };

static sqlite3 *create_filled(const Variant *variant) {
  sqlite3 *db = variant_create(variant, "k INTEGER PRIMARY KEY, v");
  scratch_run(db, "SELECT coppice_config('buffer_kb', 8);" INSERT_ROWS("'old'"), ROWS);
  return db;
}

static sqlite3_stmt *prepare(sqlite3 *db, const char *sql) {
  sqlite3_stmt *statement;
  assert_int_equal(sqlite3_prepare_v2(db, sql, -1, &statement, NULL), SQLITE_OK);
  return statement;
}

static void a_scan_meets_each_row_once_while_it_is_written(void **state) {
  sqlite3 *db = create_filled(*state);
  sqlite3_stmt *scan = prepare(db, "SELECT k, v FROM t");
  bool is_seen[ROWS + 1] = {false};
  int count = 0;
  for (; sqlite3_step(scan) == SQLITE_ROW; count++) {
    int key = sqlite3_column_int(scan, 0);
    assert_in_range(key, 1, ROWS);
    assert_false(is_seen[key]);
    is_seen[key] = true;
    assert_string_equal(sqlite3_column_text(scan, 1), "old");
    scratch_run(db, key % 2 ? "DELETE FROM t WHERE k = %d" : "UPDATE t SET v = 'new' WHERE k = %d",
                key);
  }
  assert_int_equal(sqlite3_finalize(scan), SQLITE_OK);
  assert_int_equal(count, ROWS);
  assert_rows(db, "SELECT count(*), max(v) FROM t", "150|new");
  scratch_close(db);
}

static void a_cursor_outlives_a_rollback(void **state) {
  sqlite3 *db = create_filled(*state);
  scratch_run(db,
              "BEGIN; UPDATE t SET v = printf('%%.900c', 'x'); INSERT INTO t SELECT -k, v FROM t");
  sqlite3_stmt *scan = prepare(db, "SELECT k, v FROM t");
  assert_int_equal(sqlite3_step(scan), SQLITE_ROW);
  scratch_run(db, "ROLLBACK");
  int count = 0;
  for (; sqlite3_step(scan) == SQLITE_ROW; count++)
    assert_string_equal(sqlite3_column_text(scan, 1), "old");
  assert_int_equal(sqlite3_finalize(scan), SQLITE_OK);
  assert_in_range(count, ROWS - 1, ROWS);
  scratch_close(db);
}

static int veto(void *context) {
  (void)context;
  return 1;
}

static void a_vetoed_commit_is_undone(void **state) {
  sqlite3 *db = create_filled(*state);
  for (int round = 0; round < 2; round++) {
    sqlite3_commit_hook(db, veto, NULL);
    assert_refused(db, "DELETE FROM t", "constraint failed");
    sqlite3_commit_hook(db, NULL, NULL);
    scratch_run(db, "INSERT INTO t(v) VALUES ('kept'); PRAGMA locking_mode = EXCLUSIVE");
  }
  scratch_close(db);
  db = variant_open(*state);
  assert_int_equal(scratch_number(db, "SELECT count(*) FROM t"), ROWS + 2);
  scratch_close(db);
}

static void the_store_forgets_dropped_tables_and_old_names(void **state) {
  sqlite3 *db = create_filled(*state);
  scratch_run(
      db,
      "BEGIN; SAVEPOINT a; CREATE VIRTUAL TABLE undone USING coppice; ROLLBACK TO a;"
      "CREATE VIRTUAL TABLE dropped USING coppice; INSERT INTO dropped VALUES (1, "
      "randomblob(3000000));"
      "COMMIT; DROP TABLE dropped; ALTER TABLE t RENAME TO renamed; SELECT coppice_compact()");
  assert_in_range(
      scratch_number(
          db, "SELECT value FROM coppice_stats WHERE table_name IS NULL AND name = 'file_bytes'"),
      1, 1000000);
  assert_int_equal(scratch_number(db, "SELECT count(*) FROM renamed"), ROWS);
  scratch_close(db);
}

static void loading_again_keeps_the_open_transaction(void **state) {
  (void)state;
  sqlite3 *db = scratch_open(":memory:");
  scratch_run(db, "BEGIN; CREATE VIRTUAL TABLE t USING coppice; INSERT INTO t VALUES (1, 2)");
  sqlite3_enable_load_extension(db, 1);
  assert_int_equal(sqlite3_load_extension(db, getenv("COPPICE_EXTENSION"), NULL, NULL), SQLITE_OK);
  assert_rows(db, "ALTER TABLE t RENAME TO u; COMMIT; SELECT * FROM u", "1|2");
  scratch_close(db);
}

static int64_t resident_kb(void) {
  FILE *status = fopen("/proc/self/status", "r");
  assert_non_null(status);
  char line[200];
  int64_t kb = -1;
  while (fgets(line, sizeof line, status)) {
    if (strncmp(line, "RssAnon:", 8) == 0) kb = strtoll(line + 8, NULL, 10);
  }
  fclose(status);
  return kb;
}

static void a_huge_transaction_spills(void **state) {
  enum { HUGE_ROWS = 200000, ALLOWED_KB = 36 * 1024 }; /* the rows take twice that */
  sqlite3 *db = variant_create(*state, "k INTEGER PRIMARY KEY, v");
  scratch_run(db, "SELECT coppice_config('buffer_mb', 1), coppice_config('cache_mb', 2); BEGIN");
  int64_t before_kb = resident_kb();
  scratch_run(db, INSERT_ROWS("randomblob(380)"), HUGE_ROWS);
#ifdef __SANITIZE_ADDRESS__
  assert_true(before_kb > 0); /* the sanitizer holds on to freed memory */
#else
  assert_in_range(resident_kb(), 1, before_kb + ALLOWED_KB);
#endif
  assert_rows(
      db,
      "SAVEPOINT a; DELETE FROM t WHERE k < 30000; ROLLBACK TO a; COMMIT; SELECT count(*) FROM t",
      "200000");
  scratch_close(db);
}

int main(void) {
  const struct CMUnitTest tests[] = {VARIANT_TESTS(a_scan_meets_each_row_once_while_it_is_written),
                                     VARIANT_TESTS(a_cursor_outlives_a_rollback),
                                     VARIANT_TESTS(a_vetoed_commit_is_undone),
                                     DIAGONAL_TESTS(the_store_forgets_dropped_tables_and_old_names),
                                     SCRATCH_TEST(loading_again_keeps_the_open_transaction),
                                     DIAGONAL_TESTS(a_huge_transaction_spills)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
