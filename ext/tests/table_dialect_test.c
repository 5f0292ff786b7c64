/* Coppice tables on a connection whose application has changed SQLite's rules: its collations, its
 * functions, or what an authorizer allows. Each answer is compared with a native table's. */
#include <string.h>

#include "tests/table_variants.h"

/* In `sql`, %s is the table. */
static void assert_as_native(sqlite3 *db, const char *sql) {
  const char *expected = scratch_query(db, sql, "native");
  assert_null(strstr(expected, "error: "));
  assert_string_equal(scratch_query(db, sql, "t"), expected);
}

static sqlite3 *create_twins(const Variant *variant, const char *columns) {
  sqlite3 *db = variant_create(variant, columns);
  scratch_run(db, "CREATE TABLE native(%s) WITHOUT ROWID", columns);
  return db;
}

/* Folds the capitals of ASCII and of Latin-1, in UTF-8, and drops trailing spaces and tabs. */
static int compare_folded(void *context, int left_size, const void *left, int right_size,
                          const void *right) {
  (void)context;
  const unsigned char *texts[] = {left, right};
  int sizes[] = {left_size, right_size};
  for (int i = 0; i < 2; i++) {
    while (sizes[i] > 0 && strchr(" \t", texts[i][sizes[i] - 1])) sizes[i]--;
  }
  for (int i = 0; i < sizes[0] && i < sizes[1]; i++) {
    int order = (texts[0][i] | 0x20) - (texts[1][i] | 0x20);
    if (order != 0) return order;
  }
  return sizes[0] - sizes[1];
}

static int compare_bytes(void *context, int left_size, const void *left, int right_size,
                         const void *right) {
  (void)context;
  int order = memcmp(left, right, (size_t)(left_size < right_size ? left_size : right_size));
  return order != 0 ? order : left_size - right_size;
}

static void follow_collation(const Variant *variant, const char *collation) {
  char columns[80];
  sqlite3_snprintf(sizeof columns, columns, "k TEXT COLLATE %s, n INT, v, PRIMARY KEY(k, n)",
                   collation);
  sqlite3 *db = create_twins(variant, columns);
  sqlite3_stmt *insert;
  assert_int_equal(sqlite3_prepare_v2(db, "INSERT INTO t VALUES ('é', 1, 1)", -1, &insert, NULL),
                   0);
  assert_int_equal(sqlite3_step(insert), SQLITE_DONE);
  scratch_run(db, "UPDATE t SET k = 'É'; INSERT INTO native SELECT * FROM t");

  assert_int_equal(sqlite3_create_collation(db, collation, SQLITE_UTF8, NULL, compare_folded), 0);
  assert_int_equal(sqlite3_step(insert), SQLITE_CONSTRAINT);
  sqlite3_finalize(insert);
  assert_as_native(db, "INSERT OR IGNORE INTO %s VALUES ('é', 1, 2), ('é', 2, 3), ('à', 1, 4)");
  assert_as_native(db, "SELECT v FROM %s WHERE k = 'é\t' ORDER BY n DESC");
  assert_as_native(db, "SELECT v FROM %s WHERE k IN ('À', 'x') AND n = 1");
  assert_as_native(db, "SELECT v FROM %s WHERE k < 'É'");
  assert_as_native(db, "REPLACE INTO %s VALUES ('À', 1, 5)");
  assert_as_native(db, "UPDATE OR REPLACE %s SET n = 1 WHERE v = 3");
  assert_as_native(db, "UPDATE %s SET k = 'à' WHERE k = 'à' AND n = 1");
  assert_as_native(db, "SELECT * FROM %s ORDER BY v");
  scratch_run(db, "DROP TABLE t; DROP TABLE native");
  scratch_close(db);
}

static void keys_follow_a_replaced_collation(void **state) {
  follow_collation(*state, "NOCASE");
  follow_collation(*state, "RTRIM");
  follow_collation(*state, "BINARY");
}

/* Each row moves onto the key of the one before it in a native index, so no other order works. */
static void move_keys_down(sqlite3 *db, const char *keys) {
  scratch_run(
      db,
      "INSERT INTO native(k) VALUES %s; INSERT INTO t(k) SELECT k FROM native;"
      "CREATE TABLE moves AS SELECT k AS old, lag(k, 1, 'spare') OVER () AS new FROM native",
      keys);
  assert_as_native(db, "UPDATE %s SET v = k, k = (SELECT new FROM moves WHERE old = k)");
  assert_as_native(db, "SELECT hex(k), hex(v) FROM %s ORDER BY 1");
  assert_as_native(db, "UPDATE OR IGNORE %s SET k = 'one' WHERE k IN (SELECT old FROM moves)");
  assert_as_native(db, "SELECT hex(k), hex(v) FROM %s ORDER BY 1");
  scratch_run(db, "DROP TABLE t; DROP TABLE native; DROP TABLE moves");
  scratch_close(db);
}

static void keys_move_in_the_order_of_a_replaced_collation(void **state) {
  sqlite3 *db = create_twins(*state, "k TEXT COLLATE RTRIM PRIMARY KEY, v");
  assert_int_equal(sqlite3_create_collation(db, "RTRIM", SQLITE_UTF8, NULL, compare_folded), 0);
  move_keys_down(db, "('a'), ('B'), ('c '), ('D'), ('à'), ('É'), (x'00')");
}

static void keys_move_in_the_order_of_utf16(void **state) {
  for (int i = 0; i < 4; i++) {
    const char *direction = i < 2 ? "ASC" : "DESC";
    sqlite3 *db = scratch_open(":memory:");
    scratch_run(db,
                "PRAGMA encoding = 'UTF-16%s'; CREATE TABLE native(k PRIMARY KEY %s, v) WITHOUT "
                "ROWID; CREATE VIRTUAL TABLE t USING coppice(k PRIMARY KEY %s, v, engine=%s)",
                i % 2 ? "le" : "be", direction, direction, ((const Variant *)*state)->engine);
    move_keys_down(db, "('a'), ('Ā'), ('z'), ('😀'), ('Ａ'), ('aĀ'), ('ab'), (''), (7), (x'00')");
  }
}

static void keys_move_in_order_from_a_trigger_in_a_wide_table(void **state) {
  sqlite3_str *columns = sqlite3_str_new(NULL);
  sqlite3_str_appendall(columns, "k INT PRIMARY KEY, v");
  for (int i = 0; i < 70; i++) sqlite3_str_appendf(columns, ", c%d", i);
  sqlite3 *db = create_twins(*state, sqlite3_str_value(columns));
  sqlite3_free(sqlite3_str_finish(columns));
  assert_as_native(db,
                   "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 50) "
                   "INSERT INTO %s(k, v) SELECT i, i FROM n");
  assert_as_native(db, "UPDATE %s SET k = k - 1");
  scratch_run(
      db,
      "CREATE TABLE shifts(n); CREATE TRIGGER shift AFTER INSERT ON shifts BEGIN UPDATE "
      "native SET k = k - new.n; UPDATE t SET k = k - new.n; END; INSERT INTO shifts VALUES (3)");
  assert_as_native(db, "SELECT k, v FROM %s ORDER BY k");
  scratch_close(db);
}

static void keys_that_cannot_be_told_apart_are_refused(void **state) {
  sqlite3 *db = variant_create(*state, "k TEXT COLLATE NOCASE PRIMARY KEY");
  assert_int_equal(sqlite3_create_collation(db, "NOCASE", SQLITE_UTF8, NULL, compare_bytes), 0);
  scratch_run(db, "INSERT INTO t VALUES ('a'), ('B')");
  assert_refused(db, "REPLACE INTO t VALUES ('A')", "coppice: table t cannot hold two keys");
  assert_rows(db, "SELECT k FROM t ORDER BY k", "B a");
  assert_rows(db, "SELECT k FROM t WHERE k = 'A'", "");
  scratch_close(db);
}

static void a_default_takes_the_affinity_of_its_column(void **state) {
  sqlite3 *db = create_twins(
      *state,
      "k INT PRIMARY KEY, a INT NOT NULL DEFAULT '0', b REAL NOT NULL DEFAULT '1', c BOOLEAN NOT "
      "NULL DEFAULT 'f', d DATE NOT NULL DEFAULT (date('2024-01-02')), e TEXT NOT NULL DEFAULT "
      "1.5, f NOT NULL DEFAULT '2', g NUMERIC NOT NULL DEFAULT (trim('3.0'))");
  assert_as_native(db, "INSERT INTO %s(k) VALUES (1), (2)");
  assert_as_native(
      db, "SELECT quote(a), quote(b), quote(c), quote(d), quote(e), quote(f), quote(g) FROM %s");
  scratch_close(db);
}

static void match_ending(sqlite3_context *context, int count, sqlite3_value **arguments) {
  (void)count;
  const char *pattern = (const char *)sqlite3_value_text(arguments[0]);
  const char *text = (const char *)sqlite3_value_text(arguments[1]);
  sqlite3_result_int(context, text[strlen(text) - 1] == pattern[0]);
}

static void patterns_follow_a_replaced_function(void **state) {
  sqlite3 *db = create_twins(*state, "k TEXT COLLATE NOCASE PRIMARY KEY");
  assert_as_native(db, "INSERT INTO %s VALUES ('ab'), ('ba'), ('Ac')");
  scratch_run(db, "PRAGMA case_sensitive_like = ON");
  assert_as_native(db, "SELECT k FROM %s WHERE k LIKE 'a%%' ORDER BY k");
  sqlite3_create_function(db, "like", 2, SQLITE_UTF8, NULL, match_ending, NULL, NULL);
  sqlite3_create_function(db, "glob", 2, SQLITE_UTF8, NULL, match_ending, NULL, NULL);
  assert_rows(db, "SELECT k FROM t WHERE k LIKE 'a%' AND k GLOB 'a*'", "ba");
  scratch_close(db);
}

/* Allows only what a plain INSERT, UPDATE or DELETE of table t needs. SQLite itself asks about
 * sqlite_master as it connects any virtual table. */
static int allow_only_writes(void *verdict, int action, const char *table, const char *column,
                             const char *schema, const char *trigger) {
  (void)column, (void)schema, (void)trigger;
  bool is_needed =
      action == SQLITE_INSERT || action == SQLITE_UPDATE || action == SQLITE_DELETE ||
      (action == SQLITE_READ && (strcmp(table, "t") == 0 || strcmp(table, "sqlite_master") == 0));
  return is_needed ? SQLITE_OK : *(const int *)verdict;
}

static void an_authorizer_hides_nothing_that_matters(void **state) {
  static const int verdicts[] = {SQLITE_DENY, SQLITE_IGNORE};
  for (size_t i = 0; i < 2; i++) {
    sqlite3 *db = scratch_open(":memory:");
    scratch_run(db,
                "PRAGMA encoding = 'UTF-16le'; CREATE VIRTUAL TABLE u USING coppice(a TEXT, b "
                "COLLATE NOCASE, v NOT NULL DEFAULT (hex('a')), PRIMARY KEY(a, b), engine=%s);"
                "ALTER TABLE u RENAME TO t",
                ((const Variant *)*state)->engine);
    sqlite3_set_authorizer(db, allow_only_writes, (void *)&verdicts[i]);
    scratch_run(db, "INSERT INTO t(a, b) VALUES ('Ā', 'x'); INSERT INTO t(a, b) VALUES ('z', 'x')");
    scratch_run(db, "DELETE FROM t WHERE a < 'b'; UPDATE t SET b = 'y' WHERE a = 'z' AND b = 'X'");
    sqlite3_set_authorizer(db, NULL, NULL);
    assert_rows(db, "SELECT * FROM t", "z|y|6100");
    scratch_close(db);
  }
}

static int ignore_reads(void *context, int action, const char *table, const char *column,
                        const char *schema, const char *trigger) {
  (void)context, (void)table, (void)column, (void)schema, (void)trigger;
  return action == SQLITE_READ ? SQLITE_IGNORE : SQLITE_OK;
}

static void an_authorizer_that_hides_the_key_is_named(void **state) {
  scratch_close(variant_create(*state, "k PRIMARY KEY"));
  sqlite3 *db = variant_open(*state);
  sqlite3_set_authorizer(db, ignore_reads, NULL);
  assert_refused(db, "INSERT INTO t VALUES (1)", "coppice: the authorizer must allow reading");
  scratch_close(db);
}

static void an_application_may_finalize_every_statement(void **state) {
  sqlite3 *db = variant_create(*state, "k TEXT COLLATE NOCASE PRIMARY KEY");
  for (int i = 0; i < 2; i++) {
    scratch_run(db, "INSERT INTO t VALUES ('a%d')", i);
    while (sqlite3_next_stmt(db, NULL)) sqlite3_finalize(sqlite3_next_stmt(db, NULL));
  }
  scratch_close(db);
}

static int deny_all(void *context, int action, const char *first, const char *second,
                    const char *schema, const char *trigger) {
  (void)context, (void)action, (void)first, (void)second, (void)schema, (void)trigger;
  return SQLITE_DENY;
}

static int connections_prepared;

static int prepare_connection(sqlite3 *db, char **error, const void *api) {
  (void)api;
  if (++connections_prepared > 20) return SQLITE_ERROR;
  int code = sqlite3_exec(db,
                          "CREATE VIRTUAL TABLE temp.notes USING coppice(k PRIMARY KEY, v NOT NULL "
                          "DEFAULT (1 + 1)); INSERT INTO notes(k) VALUES (1)",
                          NULL, NULL, error);
  return code == SQLITE_OK ? sqlite3_set_authorizer(db, deny_all, NULL) : code;
}

static void an_automatic_extension_may_make_a_table(void **state) {
  (void)state;
  assert_int_equal(sqlite3_auto_extension((void (*)(void))prepare_connection), SQLITE_OK);
  sqlite3 *db = scratch_open(":memory:");
  sqlite3_cancel_auto_extension((void (*)(void))prepare_connection);
  sqlite3_set_authorizer(db, NULL, NULL);
  assert_rows(db, "SELECT * FROM notes", "1|2");
  assert_rows(db, "SELECT name FROM temp.sqlite_schema WHERE name GLOB '*sandbox*'", "");
  scratch_close(db);
}

/* Rows that the table gives and SQLite then drops show as steps of the statement. */
static int steps_for(sqlite3 *db, const char *sql, const char *expected) {
  sqlite3_stmt *select;
  assert_int_equal(sqlite3_prepare_v2(db, sql, -1, &select, NULL), SQLITE_OK);
  sqlite3_bind_int(select, 1, 1500);
  assert_int_equal(sqlite3_step(select), SQLITE_ROW);
  assert_string_equal((const char *)sqlite3_column_text(select, 0), expected);
  int steps = sqlite3_stmt_status(select, SQLITE_STMTSTATUS_VM_STEP, 0);
  sqlite3_finalize(select);
  return steps;
}

static void a_plain_parameter_seeks_among_numeric_text(void **state) {
  const Variant *variant = *state;
  sqlite3 *db = variant_create(variant, "k TEXT PRIMARY KEY");
  scratch_run(db,
              "WITH n(i) AS (SELECT 1000 UNION ALL SELECT i + 1 FROM n LIMIT 999)"
              "INSERT INTO t SELECT i FROM n UNION ALL SELECT '01500'");
  assert_in_range(steps_for(db, "SELECT count(*) FROM main.t WHERE k = ?", "1"), 1, 50);
  assert_in_range(steps_for(db, "SELECT count(*) FROM t WHERE k IN (?, 1501)", "2"), 1, 80);
  if (strcmp(variant->engine, "wbtree") != 0) {
    assert_in_range(steps_for(db, "SELECT count(*) FROM t WHERE k BETWEEN ? AND 1502", "3"), 1, 80);
  }
  steps_for(db, "SELECT count(*) FROM t WHERE k = CAST(? AS INT)", "2");
  scratch_run(db,
              "CREATE TEMP VIEW t AS SELECT i AS k FROM main.t, (SELECT CAST(1500 AS INT) AS i) "
              "WHERE t.k = i");
  steps_for(db, "SELECT count(*) FROM t WHERE k = ?", "2");
  scratch_close(db);
}

/* Hashes start with digits in too many ways to rule out integers with a few seeks. */
static void a_range_from_a_join_seeks_among_hashes(void **state) {
  static const char join[] =
      "SELECT count(*) FROM (SELECT '1a' || substr(?1, 9) AS p UNION SELECT '1b') "
      "CROSS JOIN t WHERE k >= p AND k < p || 'g'";
  sqlite3 *db = variant_create(*state, "k TEXT PRIMARY KEY");
  scratch_run(db,
              "WITH n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT 4096)"
              "INSERT INTO t SELECT printf('%%03xf', i) FROM n");
  for (int i = 0; i < 2; i++) assert_in_range(steps_for(db, join, "32"), 1, 800);
  scratch_close(db);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      DIAGONAL_TESTS(keys_follow_a_replaced_collation),
      DIAGONAL_TESTS(keys_move_in_the_order_of_a_replaced_collation),
      DIAGONAL_TESTS(keys_move_in_the_order_of_utf16),
      DIAGONAL_TESTS(keys_move_in_order_from_a_trigger_in_a_wide_table),
      DIAGONAL_TESTS(keys_that_cannot_be_told_apart_are_refused),
      DIAGONAL_TESTS(patterns_follow_a_replaced_function),
      DIAGONAL_TESTS(an_authorizer_hides_nothing_that_matters),
      DIAGONAL_TESTS(an_authorizer_that_hides_the_key_is_named),
      DIAGONAL_TESTS(an_application_may_finalize_every_statement),
      DIAGONAL_TESTS(a_plain_parameter_seeks_among_numeric_text),
      DIAGONAL_TESTS(a_default_takes_the_affinity_of_its_column),
      VARIANT_TEST(a_range_from_a_join_seeks_among_hashes, "lsm", "app.db", "wal", "wal"),
      SCRATCH_TEST(an_automatic_extension_may_make_a_table),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
