/* A database of the VFS that changes under its connection: by a restore, by a copy over its file,
 * or through a shared cache. */
#include <stdio.h>
#include <unistd.h>

#include "tests/scratch_db.h"

static const char BOTH[] = "SELECT t.v, kv.v FROM t, kv";

static sqlite3 *open_holding(const char *uri, const char *pragmas, const char *value) {
  sqlite3 *db = scratch_open("%s", uri);
  scratch_run(
      db,
      "%s; CREATE TABLE t(v); INSERT INTO t VALUES(%Q);"
      "CREATE VIRTUAL TABLE kv USING coppice(k PRIMARY KEY, v); INSERT INTO kv VALUES(1, %Q)",
      pragmas, value, value);
  return db;
}

static int restore(sqlite3 *to, sqlite3 *from) {
  sqlite3_backup *backup = sqlite3_backup_init(to, "main", from, "main");
  assert_non_null(backup);
  while (sqlite3_backup_step(backup, 3) == SQLITE_OK) continue;
  return sqlite3_backup_finish(backup);
}

static void a_restore_that_would_lose_coppice_rows_changes_nothing(void **state) {
  (void)state;
  static const char *const targets[] = {"", "PRAGMA locking_mode=EXCLUSIVE",
                                        "PRAGMA journal_mode=OFF",
                                        "PRAGMA cache_size=1; PRAGMA journal_mode=PERSIST"};
  static const char *const sources[] = {"", "PRAGMA page_size=512; PRAGMA encoding='UTF-16be'",
                                        "PRAGMA page_size=65536; PRAGMA encoding='UTF-16le'"};
  sqlite3 *db = open_holding(SCRATCH_VFS, "", "new");
  for (size_t i = 0; i < 3; i++) {
    sqlite3 *source = scratch_open("file:source%d.db?vfs=%s", (int)i, i % 2 ? "unix" : "coppice");
    scratch_run(source, "%s; BEGIN", sources[i]);
    for (int n = 0; n < 60; n++) scratch_run(source, "CREATE TABLE filler%d(x)", n);
    /* The module's name lies in an overflow page, where pages are small. */
    scratch_run(source, "CREATE VIRTUAL TABLE kv /* %.*c */ USING \"Coppice\"; COMMIT", 3000, '-');
    for (size_t j = 0; j < sizeof targets / sizeof *targets; j++) {
      scratch_run(db, "%s", targets[j]);
      assert_int_equal(restore(db, source), SQLITE_READONLY);
      assert_rows(db, BOTH, "new|new");
      assert_rows(db, "UPDATE t SET v = 'new'; PRAGMA integrity_check", "ok");
    }
    scratch_close(source);
    scratch_close(db);
    db = scratch_open(SCRATCH_VFS);
  }
  scratch_assert_contains(scratch_log(), "coppice_backup()");
  assert_rows(db, "VACUUM; PRAGMA page_size=1024; VACUUM; SELECT t.v, kv.v FROM t, kv", "new|new");
  scratch_close(db);
}

static void a_restore_of_native_tables_replaces_coppice_tables_too(void **state) {
  (void)state;
  sqlite3 *db = open_holding(SCRATCH_VFS, "", "new");
  sqlite3 *source = open_holding("source.db", "", "old");
  scratch_run(source, "DROP TABLE kv");
  assert_int_equal(restore(db, source), SQLITE_OK);
  assert_rows(db, "SELECT v, coppice_check() FROM t", "old|ok");
  assert_rows(db, "SELECT count(*) FROM coppice_stats WHERE table_name = 'kv'", "0");
  assert_rows(
      db, "CREATE VIRTUAL TABLE kv USING coppice(k PRIMARY KEY, v); SELECT count(*) FROM kv", "0");
  scratch_close(source);
  scratch_close(db);
}

static void copy_over(const char *from, const char *to) {
  FILE *in = fopen(from, "rb");
  FILE *out = fopen(to, "wb");
  assert_true(in && out);
  for (int byte; (byte = fgetc(in)) != EOF;) assert_int_not_equal(fputc(byte, out), EOF);
  assert_int_equal(fclose(in) | fclose(out), 0);
}

/* Both files have had the same number of commits, so no counter in them tells them apart. */
static void no_page_of_a_replaced_file_is_used_again(void **state) {
  (void)state;
  for (int round = 0; round < 4; round++) {
    bool is_exclusive = round >= 2;
    scratch_close(open_holding("file:twin.db?vfs=coppice", "", "twin"));
    sqlite3 *db =
        open_holding(SCRATCH_VFS, is_exclusive ? "PRAGMA locking_mode=EXCLUSIVE" : "", "mine");
    assert_rows(db, BOTH, "mine|mine");
    if (round % 2) {
      assert_int_equal(rename("twin.db", "app.db"), 0);
    } else {
      copy_over("twin.db", "app.db");
      assert_int_equal(unlink("twin.db"), 0);
    }
    if (is_exclusive) assert_refused(db, "UPDATE t SET v = 'lost'", "error: ");
    assert_rows(db, BOTH, "twin|twin");
    scratch_run(db, "UPDATE t SET v = v || 2; UPDATE kv SET v = v || 2");
    scratch_close(db);
    db = scratch_open(SCRATCH_VFS);
    assert_rows(db, "SELECT t.v, kv.v, coppice_check() FROM t, kv", "twin2|twin2|ok");
    scratch_close(db);
    assert_int_equal(unlink("app.db"), 0);
  }
}

static void a_file_that_is_emptied_is_an_empty_database(void **state) {
  (void)state;
  sqlite3 *db = open_holding(SCRATCH_VFS, "", "mine");
  assert_int_equal(truncate("app.db", 0), 0);
  assert_refused(db, "SELECT * FROM t", "no such table");
  assert_rows(db, "CREATE TABLE fresh(x); SELECT name FROM sqlite_master", "fresh");
  scratch_close(db);
}

static void a_file_that_was_refused_is_tried_again(void **state) {
  (void)state;
  scratch_close(open_holding("file:good.db?vfs=coppice", "", "good"));
  FILE *file = fopen("app.db", "w");
  assert_int_equal(fputs("not yet a database", file) < 0 || fclose(file), 0);
  sqlite3 *db = scratch_open(SCRATCH_VFS);
  assert_refused(db, BOTH, "not a database");
  copy_over("good.db", "app.db");
  assert_rows(db, BOTH, "good|good");
  scratch_close(db);
}

static void a_shared_cache_shows_no_uncommitted_coppice_row(void **state) {
  (void)state;
  static const char values[] = "SELECT group_concat(v) FROM kv";
  sqlite3 *writer = open_holding(SCRATCH_VFS "&cache=shared", "", "a");
  scratch_run(writer, "INSERT INTO kv VALUES(2, 'b'), (3, 'c')");
  sqlite3 *reader = scratch_open(SCRATCH_VFS "&cache=shared");
  sqlite3_stmt *scan;
  assert_int_equal(sqlite3_prepare_v2(reader, "SELECT v FROM kv", -1, &scan, NULL), SQLITE_OK);
  assert_int_equal(sqlite3_step(scan), SQLITE_ROW);
  scratch_run(writer, "BEGIN; UPDATE kv SET v = 'x'; INSERT INTO kv VALUES(4, 'y')");
  for (const char *letter = "bc"; *letter; letter++) {
    assert_int_equal(sqlite3_step(scan), SQLITE_ROW);
    assert_int_equal(sqlite3_column_text(scan, 0)[0], *letter);
  }
  assert_int_equal(sqlite3_step(scan), SQLITE_DONE);
  sqlite3_finalize(scan);
  assert_rows(reader, values, "a,b,c");
  assert_rows(reader, "SELECT count(*) FROM kv; SELECT v FROM kv WHERE k = 4", "3");
  assert_rows(writer, values, "x,x,x,y");
  scratch_run(writer, "COMMIT; BEGIN; DELETE FROM kv");
  assert_rows(reader, values, "x,x,x,y");
  scratch_close(writer);
  assert_rows(reader, values, "x,x,x,y");
  scratch_close(reader);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      SCRATCH_TEST(a_restore_that_would_lose_coppice_rows_changes_nothing),
      SCRATCH_TEST(a_restore_of_native_tables_replaces_coppice_tables_too),
      SCRATCH_TEST(no_page_of_a_replaced_file_is_used_again),
      SCRATCH_TEST(a_file_that_is_emptied_is_an_empty_database),
      SCRATCH_TEST(a_file_that_was_refused_is_tried_again),
      SCRATCH_TEST(a_shared_cache_shows_no_uncommitted_coppice_row),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
