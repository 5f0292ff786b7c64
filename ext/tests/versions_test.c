/* Tables whose columns are added, dropped and renamed, beside a native twin that ALTER TABLE
 * changes. No SQL function alters columns, so the extension is linked in, and `alter` does it by
 * hand. */
#include <sqlite3.h>
#include <string.h>

#include "tests/scratch_db.h"
/* From here on SQLite is called directly, and not through an extension's table. */
#define SQLITE_CORE
#include "coppice_sqlite.h"
#include "host/host.h"
#include "table/parse.h"
#include "table/versions.h"

#define KEY "PRIMARY KEY(k COLLATE NOCASE)"

typedef struct Change {
  const char *arguments;
  Alteration alteration;
} Change;

static int alter_in_store(void *context, coppice_txn *txn, char **error) {
  const Change *change = context;
  coppice_table_info info;
  Definition old;
  Definition altered;
  assert_int_equal(coppice_find_table(txn, "t", &info), COPPICE_OK);
  assert_int_equal(parse_joined(info.definition.data, &old, error), SQLITE_OK);
  assert_int_equal(parse_joined(change->arguments, &altered, error), SQLITE_OK);
  assert_int_equal(versions_load(txn, info.table, &old, error), SQLITE_OK);
  int code = versions_alter(txn, info.table, &old, &altered, &change->alteration, error);
  definition_free(&old);
  definition_free(&altered);
  return code;
}

static int try_in_store(sqlite3 *db, const char *arguments, Alteration alteration) {
  char *error = NULL;
  int code = host_write(db, "main", alter_in_store, &(Change){arguments, alteration}, &error);
  sqlite3_free(error);
  return code;
}

static void alter(sqlite3 *db, const char *native, const char *arguments, Alteration alteration) {
  scratch_run(db, "SAVEPOINT altering");
  assert_int_equal(try_in_store(db, arguments, alteration), SQLITE_OK);
  scratch_run(db,
              "PRAGMA writable_schema = ON;"
              "UPDATE sqlite_schema SET sql = 'CREATE VIRTUAL TABLE t USING coppice(%q)'"
              "  WHERE name = 't';"
              "PRAGMA writable_schema = OFF;"
              "ALTER TABLE twin %s; ALTER TABLE first %s; RELEASE altering",
              arguments, native, native);
}

static void change_both(sqlite3 *db, const char *verb, const char *rest) {
  scratch_run(db, "%s t %s; %s twin %s", verb, rest, verb, rest);
}

static void assert_same(sqlite3 *db, const char *ours, const char *native) {
  const char *expected = scratch_query(db, "SELECT * FROM %s ORDER BY k COLLATE NOCASE", native);
  assert_non_null(strchr(expected, '|'));
  assert_string_equal(scratch_query(db, "SELECT * FROM %s ORDER BY k COLLATE NOCASE", ours),
                      expected);
}

static void assert_all_points(sqlite3 *db) {
  assert_same(db, "t", "twin");
  assert_same(db, "t('first')", "first");
  assert_same(db, "t WHERE _since = 0 AND NOT _deleted", "twin");
  assert_rows(db, "SELECT coppice_check()", "ok");
}

static int64_t format_of(sqlite3 *db) {
  return scratch_number(db, "SELECT value FROM coppice_stats WHERE name = 'format'");
}

static sqlite3 *make_tables(const char *uri) {
  assert_int_equal(coppice_set_setting(NULL, "format", 1), COPPICE_OK);
  sqlite3 *db = scratch_open("%s", uri);
  scratch_run(db, "CREATE VIRTUAL TABLE t USING coppice(a, k, m, b, " KEY
                  ", meta=m);"
                  "CREATE TABLE twin(a, k, m, b, " KEY ") WITHOUT ROWID");
  change_both(db, "INSERT INTO", "VALUES(1, 'One', 2, 3), ('x', 'two', NULL, 4.5), (7, 'z', 8, 9)");
  scratch_run(db, "CREATE TABLE first AS SELECT * FROM twin; SELECT coppice_snapshot('first')");
  return db;
}

static Alteration adding(const char *text) {
  Value fill = {.type = SQLITE_TEXT, .data = (const uint8_t *)text, .size = strlen(text)};
  return (Alteration){.kind = ADDS_LAST_COLUMN, .fill = fill};
}

static Alteration dropping(int column) {
  return (Alteration){.kind = DROPS_COLUMN, .dropped = column};
}

/* It leaves rows of every version. */
static void alter_in_every_way(sqlite3 *db) {
  alter(db, "RENAME b TO c", "a, k, m, c, " KEY ", meta=m", (Alteration){0});
  assert_all_points(db);
  assert_int_equal(format_of(db), 1);
  alter(db, "ADD d DEFAULT 'old'", "a, k, m, c, d, " KEY ", meta=m", adding("old"));
  assert_int_equal(format_of(db), 2);
  change_both(db, "INSERT INTO", "VALUES(1, 'Added', 2, 3, 'new'), (1, '007', 2, 3, NULL)");
  assert_all_points(db);
  alter(db, "DROP a", "k, m, c, d, " KEY ", meta=m", dropping(0));
  change_both(db, "UPDATE", "SET c = c + 1 WHERE k = 'two'");
  assert_all_points(db);
  alter(db, "DROP m", "k, c, d, " KEY, dropping(1));
  change_both(db, "INSERT INTO", "VALUES('No meta', 5, 6)");
  assert_all_points(db);
  alter(db, "ADD a DEFAULT 'again'", "k, c, d, a, " KEY ", meta=a", adding("again"));
  change_both(db, "INSERT INTO", "VALUES('Last', 1, 2, 3)");
  change_both(db, "DELETE FROM", "WHERE k = 'z'");
  assert_all_points(db);
}

static void assert_copy(const char *uri) {
  sqlite3 *copy = scratch_open("%s", uri);
  assert_same(copy, "t", "twin");
  scratch_close(copy);
}

static void rows_of_every_version_stay_readable(const char *uri, const char *backup_uri) {
  sqlite3 *db = make_tables(uri);
  sqlite3 *other = scratch_open("%s", uri);
  assert_all_points(other);
  alter_in_every_way(db);
  assert_all_points(other);
  scratch_close(other);
  scratch_run(db, "SELECT coppice_compact(); SELECT coppice_backup('backup.db')");
  scratch_run(db, "ALTER TABLE t RENAME TO u; ALTER TABLE u RENAME TO t");
  assert_all_points(db);
  assert_copy(backup_uri);
  scratch_run(db, "SELECT coppice_rollback('first', 't')");
  assert_same(db, "t", "first");
  scratch_close(db);
}

static void every_version_beside_a_host(void **state) {
  (void)state;
  rows_of_every_version_stay_readable("app.db", "backup.db");
}

static void every_version_under_the_vfs(void **state) {
  (void)state;
  rows_of_every_version_stay_readable(SCRATCH_VFS, "file:backup.db?vfs=coppice");
}

static void salvage_keeps_the_versions(void **state) {
  (void)state;
  sqlite3 *db = make_tables(SCRATCH_VFS);
  alter_in_every_way(db);
  scratch_close(db);
  db = scratch_open(":memory:");
  scratch_run(db, "SELECT coppice_salvage('app.db', 'new.db')");
  scratch_close(db);
  assert_copy("file:new.db?vfs=coppice");
}

static void a_version_rolls_back_with_its_rows(void **state) {
  (void)state;
  sqlite3 *db = make_tables("app.db");
  scratch_run(db, "BEGIN");
  alter(db, "DROP a", "k, m, b, " KEY ", meta=m", dropping(0));
  change_both(db, "INSERT INTO", "VALUES('gone', 1, 2)");
  assert_same(db, "t", "twin");
  scratch_run(db, "ROLLBACK");
  assert_all_points(db);
  alter(db, "ADD d DEFAULT 'old'", "a, k, m, b, d, " KEY ", meta=m", adding("old"));
  change_both(db, "INSERT INTO", "VALUES(1, 'kept', 2, 3, 4)");
  assert_all_points(db);
  scratch_close(db);
}

static void an_alteration_that_does_not_fit_changes_nothing(void **state) {
  (void)state;
  sqlite3 *db = make_tables("app.db");
  assert_int_equal(try_in_store(db, "a PRIMARY KEY, m, b, meta=m", dropping(1)), SQLITE_ERROR);
  assert_int_equal(try_in_store(db, "a, k, m, b, " KEY, (Alteration){0}), SQLITE_ERROR);
  assert_int_equal(try_in_store(db, "a, k, m, b, " KEY ", meta=m", adding("")), SQLITE_ERROR);
  assert_int_equal(format_of(db), 1);
  assert_all_points(db);
  scratch_close(db);
}

int main(void) {
  scratch_use_linked_extension((void (*)(void))sqlite3_coppice_auto_init);
  const struct CMUnitTest tests[] = {
      SCRATCH_TEST(every_version_beside_a_host), SCRATCH_TEST(every_version_under_the_vfs),
      SCRATCH_TEST(salvage_keeps_the_versions), SCRATCH_TEST(a_version_rolls_back_with_its_rows),
      SCRATCH_TEST(an_alteration_that_does_not_fit_changes_nothing)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
