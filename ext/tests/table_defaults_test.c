/* A DEFAULT gives what it would in the inserting statement. The databases here have a clock that
 * moves on by a second each time that it is read, so no test depends on the real one. */
#include "tests/scratch_db.h"

#define NOW "NOT NULL DEFAULT (unixepoch())"

static int tick(sqlite3_vfs *vfs, sqlite3_int64 *julian_ms) {
  static sqlite3_int64 seconds;
  (void)vfs;
  *julian_ms = 210866760000000 + 1000 * ++seconds;
  return SQLITE_OK;
}

static sqlite3 *open_with_ticking_clock(void) {
  static sqlite3_vfs ticking;
  if (!ticking.zName) {
    ticking = *sqlite3_vfs_find(NULL);
    ticking.zName = "ticking";
    ticking.xCurrentTimeInt64 = tick;
    assert_int_equal(sqlite3_vfs_register(&ticking, 0), SQLITE_OK);
  }
  sqlite3 *db = scratch_open("file::memory:?vfs=ticking");
  scratch_run(db, "CREATE VIRTUAL TABLE t USING coppice(k INTEGER PRIMARY KEY, made " NOW
                  ", changed NOT NULL DEFAULT CURRENT_TIMESTAMP);"
                  "CREATE VIRTUAL TABLE u USING coppice(k INTEGER PRIMARY KEY, made " NOW
                  ");"
                  "CREATE VIEW both(k) AS SELECT 1; CREATE TRIGGER split INSTEAD OF INSERT ON both "
                  "BEGIN INSERT INTO t(k) VALUES (new.k); INSERT INTO u(k) VALUES (new.k); END");
  return db;
}

static void one_statement_has_one_time(void **state) {
  (void)state;
  static const char *const beginnings[] = {"SELECT 1", "BEGIN", "SAVEPOINT s"};
  for (size_t i = 0; i < sizeof beginnings / sizeof *beginnings; i++) {
    sqlite3 *db = open_with_ticking_clock();
    scratch_run(db, "%s; INSERT OR IGNORE INTO t(k) VALUES (1), (1), (2), (3)", beginnings[i]);
    assert_rows(db, "SELECT count(DISTINCT made), sum(made = unixepoch(changed)) FROM t", "1|3");
    scratch_run(db, "INSERT INTO both VALUES (4), (5), (6)");
    assert_rows(db, "SELECT count(DISTINCT t.made), sum(t.made = u.made) FROM t JOIN u USING (k)",
                "1|3");
    assert_rows(db, "SELECT count(DISTINCT made), max(made) < 1e6 FROM t", "2|1");
    scratch_close(db);
  }
}

static void each_statement_has_its_own_time(void **state) {
  (void)state;
  static const char *const beginnings[] = {"SELECT 1", "BEGIN", "SAVEPOINT s"};
  for (size_t i = 0; i < sizeof beginnings / sizeof *beginnings; i++) {
    sqlite3 *db = open_with_ticking_clock();
    scratch_run(db, "%s", beginnings[i]);
    for (int k = 1; k <= 3; k++) scratch_run(db, "INSERT INTO t(k) VALUES (%d)", k);
    for (int k = 4; k <= 6; k++) scratch_run(db, "INSERT INTO both VALUES (%d)", k);
    sqlite3_stmt *insert;
    assert_int_equal(sqlite3_prepare_v2(db, "INSERT INTO t DEFAULT VALUES", -1, &insert, NULL), 0);
    for (int k = 7; k <= 9; k++) assert_int_equal(sqlite3_step(insert), SQLITE_DONE);
    sqlite3_finalize(insert);
    assert_rows(db, "SELECT count(DISTINCT made) FROM t", "9");

    /* An ignored row leaves no trace by which to tell its statement from the next. */
    scratch_run(db, "INSERT OR IGNORE INTO t(k) VALUES (1)");
    int64_t between = scratch_number(db, "SELECT unixepoch()");
    scratch_run(db, "INSERT OR IGNORE INTO t(k) VALUES (0)");
    assert_true(scratch_number(db, "SELECT made FROM t WHERE k = 0") > between);
    scratch_close(db);
  }
}

static void give_name(sqlite3_context *context, int count, sqlite3_value **arguments) {
  (void)count, (void)arguments;
  sqlite3_result_text(context, "replaced", -1, SQLITE_STATIC);
}

static void insert_into_both(sqlite3 *db, int key) {
  static const char sql[] = "INSERT INTO log VALUES (1), (2); INSERT INTO %s(k) VALUES (%d)";
  scratch_run(db, "DELETE FROM log");
  scratch_run(db, sql, "native", key);
  scratch_run(db, "DELETE FROM log");
  scratch_run(db, sql, "t", key);
  assert_string_equal(scratch_query(db, "SELECT * FROM t"),
                      scratch_query(db, "SELECT * FROM native"));
}

static void a_default_sees_its_connection(void **state) {
  (void)state;
  static const char columns[] =
      "k INT PRIMARY KEY, parent NOT NULL DEFAULT (last_insert_rowid()), count NOT NULL DEFAULT "
      "(changes()), bytes NOT NULL DEFAULT (hex('a')), word NOT NULL DEFAULT (lower('A')), alike "
      "NOT NULL DEFAULT ('a' LIKE 'A')";
  sqlite3 *db = scratch_open(":memory:");
  scratch_run(db,
              "PRAGMA encoding = 'UTF-16be'; CREATE TABLE log(n); CREATE TABLE native(%s) WITHOUT "
              "ROWID; CREATE VIRTUAL TABLE t USING coppice(%s)",
              columns, columns);
  insert_into_both(db, 1);
  sqlite3_create_function(db, "lower", 1, SQLITE_UTF8, NULL, give_name, NULL, NULL);
  scratch_run(db, "PRAGMA case_sensitive_like = ON");
  insert_into_both(db, 2);
  assert_rows(db, "SELECT * FROM t", "1|2|2|0061|a|1 2|2|2|0061|replaced|0");
  scratch_close(db);
}

static int ignore_functions(void *context, int action, const char *first, const char *second,
                            const char *schema, const char *trigger) {
  (void)context, (void)first, (void)second, (void)schema, (void)trigger;
  return action == SQLITE_FUNCTION ? SQLITE_IGNORE : SQLITE_OK;
}

static void a_replaced_function_runs_only_where_it_may(void **state) {
  (void)state;
  sqlite3 *db = scratch_open(":memory:");
  scratch_run(db,
              "CREATE VIRTUAL TABLE t USING coppice(k INTEGER PRIMARY KEY, v NOT NULL DEFAULT "
              "(ifnull(lower('A'), 'hidden')))");
  sqlite3_create_function(db, "lower", 1, SQLITE_UTF8 | SQLITE_DIRECTONLY, NULL, give_name, NULL,
                          NULL);
  scratch_run(db, "INSERT INTO t DEFAULT VALUES");
  sqlite3_create_function(db, "lower", 1, SQLITE_UTF8, NULL, give_name, NULL, NULL);
  sqlite3_set_authorizer(db, ignore_functions, NULL);
  assert_refused(db, "INSERT INTO t DEFAULT VALUES",
                 "coppice: in the DEFAULT of v: the authorizer");
  scratch_run(db, "PRAGMA trusted_schema = OFF; INSERT INTO t DEFAULT VALUES");
  assert_rows(db, "SELECT v FROM t", "a a");
  scratch_close(db);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      SCRATCH_TEST(one_statement_has_one_time),
      SCRATCH_TEST(each_statement_has_its_own_time),
      SCRATCH_TEST(a_default_sees_its_connection),
      SCRATCH_TEST(a_replaced_function_runs_only_where_it_may),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
