/* coppice_salvage as a user meets it. core/tests/salvage_test.c tries the damage at random. */
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "coppice.h"
#include "tests/scratch_db.h"

static const char *const engines[] = {"hbtrie", "lsm", "wbtree"};

#define NUMBERS "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2000)"

/* A table for each engine, with indexes and a tail, and `oracle.db` with the same rows. */
static void fill(const char *uri) {
  sqlite3 *db = scratch_open("%s", uri);
  scratch_run(db,
              "SELECT coppice_config('buffer_kb', 64); PRAGMA synchronous=OFF;"
              "ATTACH 'file:oracle.db?vfs=unix' AS oracle; CREATE TABLE native(n);"
              "CREATE TABLE oracle.t(k INTEGER PRIMARY KEY, v);" NUMBERS
              "INSERT INTO native SELECT i FROM n");
  for (size_t i = 0; i <= 3; i++) {
    const char *name = i < 3 ? engines[i] : "t";
    if (i < 3) {
      scratch_run(db,
                  "CREATE VIRTUAL TABLE %s USING coppice(k INTEGER PRIMARY KEY, v, "
                  "compress=none, engine=%s)",
                  name, name);
    }
    scratch_run(db,
                NUMBERS
                "INSERT INTO %s SELECT i, printf('row %%d;%%.*c', i, i %% 700, 'x') FROM n;"
                "DELETE FROM %s WHERE k %% 5 = 0; UPDATE %s SET v = 'new ' || k WHERE k %% 400 = 1;"
                "BEGIN; DELETE FROM %s; INSERT INTO %s VALUES(-1, 'undone'); ROLLBACK",
                name, name, name, name, name);
  }
  scratch_run(db,
              "CREATE VIRTUAL TABLE gone USING coppice; INSERT INTO gone VALUES(1, 2);"
              "DROP TABLE gone; CREATE VIRTUAL TABLE empty USING coppice;"
              "ALTER TABLE empty RENAME TO \"it's empty\"; SELECT coppice_config('buffer_mb', 64)");
  scratch_close(db);
}

static const char *salvage(const char *store) {
  sqlite3 *db = scratch_open(":memory:");
  const char *report = scratch_query(db, "SELECT coppice_salvage(%Q, 'new.db')", store);
  scratch_close(db);
  return report;
}

static void expect_all_rows(const char *uri) {
  sqlite3 *db = scratch_open("%s", uri);
  scratch_run(db, "ATTACH 'file:oracle.db?vfs=unix' AS oracle");
  for (size_t i = 0; i < 3; i++) {
    const char *name = engines[i];
    assert_string_equal(
        scratch_query(db, "SELECT count(*), sum(a.v = t.v) FROM %s a LEFT JOIN t USING (k)", name),
        "1600|1600");
    assert_string_equal(scratch_query(db, "INSERT INTO %s VALUES(NULL, 0)", name), "");
    assert_int_equal(sqlite3_last_insert_rowid(db), 2000);
  }
  assert_rows(db, "SELECT count(*), coppice_check() FROM \"it's empty\"", "0|ok");
  assert_refused(db, "SELECT * FROM gone", "no such table");
  scratch_close(db);
}

static void zero_start(const char *path, size_t size) {
  static const char zeros[16384];
  FILE *file = fopen(path, "r+b");
  assert_non_null(file);
  assert_int_equal(fwrite(zeros, 1, size, file), size);
  assert_int_equal(fclose(file), 0);
}

static void a_store_outlives_its_database(void **state) {
  (void)state;
  fill("app.db");
  assert_int_equal(unlink("app.db") + chmod("app.db-coppice", 0400), 0);
  scratch_assert_contains(salvage("app.db-coppice"),
                          "recovered 4800 rows in 4 Coppice tables, with no sign of loss");
  expect_all_rows("new.db");
  struct stat status;
  assert_int_equal(stat("new.db-coppice", &status), 0);
  assert_int_equal(status.st_mode & 077, 0);
  sqlite3 *db = scratch_open("new.db");
  assert_refused(db, "SELECT count(*) FROM hbtrie WHERE _since = 5", "error: ");
  assert_rows(db, "SELECT count(*) FROM hbtrie WHERE _since = 0", "1601");
  scratch_close(db);
}

static void a_database_under_the_vfs_outlives_its_header(void **state) {
  (void)state;
  fill(SCRATCH_VFS);
  zero_start("app.db", 12288);
  const char *report = salvage("app.db");
  scratch_assert_contains(report, "recovered the database and 4800 rows in 4 Coppice tables");
  scratch_assert_contains(report, "the header is damaged");
  assert_string_equal(scratch_files(), "app.db new.db oracle.db");
  expect_all_rows("file:new.db?vfs=coppice");
  sqlite3 *db = scratch_open("file:new.db?vfs=coppice");
  assert_rows(db, "SELECT sum(n) FROM native", "2001000");
  assert_rows(db, "PRAGMA integrity_check", "ok");
  scratch_close(db);
}

static void make_compact(const char *uri, const char *sql) {
  sqlite3 *db = scratch_open("%s", uri);
  scratch_run(db, "%s; SELECT coppice_backup('small.db')", sql);
  scratch_close(db);
}

#define ONE_TABLE                                                                       \
  "CREATE VIRTUAL TABLE t USING coppice(k INTEGER PRIMARY KEY, needle, compress=none);" \
  "INSERT INTO t VALUES(1, 'one'), (2, 'the second'), (3, 'three')"

static void a_damaged_row_is_left_out_and_counted(void **state) {
  (void)state;
  make_compact("app.db", ONE_TABLE);
  scratch_damage("small.db-coppice", "the second");
  scratch_assert_contains(salvage("small.db-coppice"), "table t: the newest version of 1 row");
  sqlite3 *db = scratch_open("new.db");
  assert_rows(db, "SELECT * FROM t", "1|one 3|three");
  scratch_close(db);
}

static void rows_outlive_their_definition(void **state) {
  (void)state;
  make_compact("app.db", ONE_TABLE);
  scratch_damage("small.db-coppice", "needle");
  scratch_assert_contains(salvage("small.db-coppice"), "its rows are in raw_lost_1");
  sqlite3 *db = scratch_open("new.db");
  assert_rows(db, "SELECT count(*), sum(instr(body, CAST('three' AS BLOB)) > 0) FROM raw_lost_1",
              "3|1");
  scratch_close(db);

  db = scratch_open("small.db");
  assert_refused(db, "SELECT coppice_salvage('small.db-coppice', 'better.db')", "lost_1 is t");
  scratch_close(db);
  db = scratch_open("better.db");
  assert_rows(db, "SELECT needle FROM t", "one the second three");
  scratch_close(db);
}

static void coppice_tables_outlive_the_first_page(void **state) {
  (void)state;
  make_compact(SCRATCH_VFS "&compress=none", ONE_TABLE);
  scratch_damage("small.db", "SQLite format 3");
  scratch_assert_contains(salvage("small.db"), "raw_sqlite_pages");
  sqlite3 *db = scratch_open("new.db");
  assert_rows(db, "SELECT needle FROM t", "one the second three");
  scratch_close(db);
}

static void the_database_settles_its_last_commit(void **state) {
  (void)state;
  sqlite3 *db = scratch_open("app.db");
  sqlite3 *reader = scratch_open("app.db");
  scratch_run(db, ONE_TABLE "; BEGIN; INSERT INTO t VALUES(4, 'refused')");
  scratch_run(reader, "BEGIN; SELECT * FROM t");
  assert_refused(db, "COMMIT", "locked");
  scratch_run(db, "ROLLBACK");
  scratch_close(reader);
  assert_rows(db, "SELECT coppice_salvage('app.db-coppice', 'new.db')",
              "recovered 3 rows in 1 Coppice table, with no sign of loss");
  scratch_close(db);
}

static void wrong_paths_change_nothing(void **state) {
  (void)state;
  sqlite3 *db = scratch_open("app.db");
  scratch_run(db, ONE_TABLE "; CREATE VIEW v AS SELECT coppice_salvage('app.db-coppice', 'x')");
  assert_refused(db, "SELECT coppice_salvage('absent', 'new.db')", "absent");
  assert_refused(db, "SELECT coppice_salvage('app.db', 'new.db')", "plain SQLite database");
  assert_refused(db, "SELECT coppice_salvage('app.db-coppice', 'app.db')", "already exists");
  assert_refused(db, "SELECT coppice_salvage('app.db-coppice', NULL)", "NULL");
  assert_refused(db, "SELECT * FROM v", "unsafe use");
  assert_string_equal(scratch_files(), "app.db app.db-coppice");
  scratch_close(db);
}

static void a_definition_is_never_run_as_sql(void **state) {
  (void)state;
  static const char *const definitions[] = {
      "k PRIMARY KEY); ATTACH 'made' AS m; --",
      "k NOT NULL DEFAULT (coppice_backup('made')) PRIMARY KEY", "k PRIMARY KEY, engine=lsm",
      "k PRIMARY KEY", "k PRIMARY KEY"};
  coppice_db *store;
  coppice_txn *txn;
  int status = coppice_open("store", &(coppice_open_options){.flags = COPPICE_OPEN_CREATE}, &store);
  status |= coppice_begin(store, &(coppice_begin_options){.flags = COPPICE_BEGIN_WRITE}, &txn);
  for (size_t i = 0; i < 5; i++) {
    coppice_table table;
    coppice_bytes definition = {definitions[i], strlen(definitions[i]) + 1};
    status |= coppice_create_table(txn, i < 3 ? "a\"b" : "twin", definition, NULL, &table);
    status |=
        coppice_set(txn, table, (coppice_bytes){"key", 3}, (coppice_bytes){0}, (coppice_bytes){0});
  }
  status |= coppice_commit(txn, COPPICE_BUFFERED);
  coppice_end(txn);
  assert_int_equal(status | coppice_close(store), COPPICE_OK);
  scratch_assert_contains(salvage("store"), "two tables are named twin");
  assert_string_equal(scratch_files(), "new.db new.db-coppice store");
  sqlite3 *db = scratch_open("new.db");
  assert_rows(db, "SELECT count(*) FROM [raw_a\"b]", "3");
  assert_rows(db, "SELECT k FROM twin", "key");
  scratch_close(db);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      SCRATCH_TEST(a_store_outlives_its_database),
      SCRATCH_TEST(a_database_under_the_vfs_outlives_its_header),
      SCRATCH_TEST(a_damaged_row_is_left_out_and_counted),
      SCRATCH_TEST(rows_outlive_their_definition),
      SCRATCH_TEST(coppice_tables_outlive_the_first_page),
      SCRATCH_TEST(the_database_settles_its_last_commit),
      SCRATCH_TEST(a_definition_is_never_run_as_sql),
      SCRATCH_TEST(wrong_paths_change_nothing),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
