/* Opening files through the VFS: conversion, URI parameters, and files that it must refuse. */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "tests/scratch_db.h"

static const char FILL[] =
    "CREATE TABLE t(id INTEGER PRIMARY KEY, v TEXT); CREATE INDEX t_v ON t(v);"
    "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 300)"
    "INSERT INTO t SELECT i, printf('%d%.*c', i, i * 7, 'v') FROM n";
/* 300 rows, whose numbers have 792 digits, and 7 * 300 * 301 / 2 letters. */
static const char SUMS[] = "SELECT count(*), sum(length(v)) FROM t; PRAGMA integrity_check";
static const char FILLED[] = "300|316842 ok";

static void assert_open_fails(const char *uri, int code, const char *words) {
  sqlite3 *db;
  assert_int_equal(sqlite3_open(uri, &db), code);
  scratch_assert_contains(sqlite3_errmsg(db), words);
  scratch_close(db);
}

static void assert_filled(const char *uri) {
  sqlite3 *db = scratch_open(uri);
  assert_rows(db, SUMS, FILLED);
  scratch_close(db);
}

/* The connection that loaded the extension is long closed. */
static void other_databases_open_as_before(void **state) {
  (void)state;
  assert_string_equal(sqlite3_vfs_find(NULL)->zName, "unix");
  sqlite3 *db = scratch_open("plain.db");
  assert_rows(db, "PRAGMA journal_mode=WAL", "wal");
  scratch_run(db, "%s", FILL);
  assert_string_equal(scratch_files(), "plain.db plain.db-shm plain.db-wal");
  scratch_close(db);
  db = scratch_open("file::memory:?vfs=coppice");
  scratch_run(db, "%s; CREATE TEMP TABLE copy AS SELECT * FROM t", FILL);
  assert_rows(db, SUMS, FILLED);
  scratch_close(db);
  assert_string_equal(scratch_files(), "plain.db");
}

static void wal_databases_of_every_page_size_convert_both_ways(void **state) {
  (void)state;
  for (int size = 512; size <= 65536; size *= 2) {
    sqlite3 *db = scratch_open("plain%d.db", size);
    scratch_run(db, "PRAGMA page_size=%d; PRAGMA journal_mode=WAL; %s", size, FILL);
    scratch_run(db, "VACUUM INTO '" SCRATCH_VFS "'");
    scratch_close(db);
    db = scratch_open(SCRATCH_VFS);
    assert_int_equal(scratch_number(db, "PRAGMA page_size"), size);
    assert_rows(db, SUMS, FILLED);
    assert_refused(db, "VACUUM INTO '" SCRATCH_VFS "'", "already exists");
    scratch_run(db, "VACUUM INTO 'file:back.db?vfs=unix'");
    scratch_close(db);
    assert_filled("back.db");
    assert_true(scratch_size_of("app.db") < scratch_size_of("back.db") / 2);
    assert_int_equal(unlink("app.db") | unlink("back.db"), 0);
  }
}

static void the_backup_api_restores_a_wal_database_of_another_page_size(void **state) {
  (void)state;
  sqlite3 *db = scratch_open(SCRATCH_VFS);
  scratch_run(db, "CREATE TABLE old(x)");
  static const int sizes[] = {1024, 65536, 512, 4096};
  for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
    sqlite3 *source = scratch_open("plain%d.db", sizes[i]);
    scratch_run(source, "PRAGMA page_size=%d; PRAGMA journal_mode=WAL; %s", sizes[i], FILL);
    sqlite3_backup *backup = sqlite3_backup_init(db, "main", source, "main");
    assert_int_equal(sqlite3_backup_step(backup, -1), SQLITE_DONE);
    assert_int_equal(sqlite3_backup_finish(backup), SQLITE_OK);
    scratch_close(source);
    assert_rows(db, SUMS, FILLED);
    assert_filled(SCRATCH_VFS);
  }
  scratch_close(db);
}

static void asking_for_wal_keeps_the_file_openable(void **state) {
  (void)state;
  static const char *const requests[] = {
      "PRAGMA app.journal_mode=WAL",
      "PRAGMA app.locking_mode=EXCLUSIVE; PRAGMA app.journal_mode=WAL",
      "PRAGMA locking_mode=EXCLUSIVE; PRAGMA journal_mode=WAL" /* the VFS sees neither */};
  for (size_t i = 0; i < sizeof requests / sizeof *requests; i++) {
    sqlite3 *db = scratch_open(":memory:");
    scratch_run(db, "ATTACH '" SCRATCH_VFS "' AS app; %s", requests[i]);
    scratch_run(db,
                "CREATE TABLE IF NOT EXISTS app.t(x); INSERT INTO t VALUES(1);"
                "BEGIN; DELETE FROM t; ROLLBACK; PRAGMA wal_checkpoint(TRUNCATE)");
    assert_string_equal(scratch_files(), "app.db");
    scratch_close(db);
    db = scratch_open(SCRATCH_VFS);
    assert_int_equal(scratch_number(db, "SELECT count(*) FROM t"), i + 1);
    scratch_close(db);
  }
}

static int64_t count_flushes(sqlite3 *db, const char *sql) {
  static const char flushes[] = "SELECT value FROM coppice_stats WHERE name = 'flushes'";
  int64_t before = scratch_number(db, flushes);
  scratch_run(db, "%s", sql);
  return scratch_number(db, flushes) - before;
}

static void a_commit_flushes_once_unless_sqlite_would_not_flush(void **state) {
  (void)state;
  static const struct {
    const char *pragmas, *answer;
    int flushes;
  } cases[] = {
      {"", "", 1},
      {"PRAGMA synchronous=OFF", "", 0},
      {"PRAGMA synchronous=NORMAL", "", 1},
      {"PRAGMA journal_mode=WAL; PRAGMA journal_mode", "wal wal", 0},
      {"PRAGMA synchronous=FULL", "", 1},
      {"PRAGMA synchronous=1; PRAGMA journal_mode=OFF; PRAGMA journal_mode=WAL", "off delete", 0},
  };
  sqlite3 *db = scratch_open(SCRATCH_VFS);
  scratch_run(db, "CREATE TABLE t(x); CREATE VIRTUAL TABLE kv USING coppice");
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    assert_rows(db, cases[i].pragmas, cases[i].answer);
    assert_int_equal(count_flushes(db, "INSERT INTO t VALUES(1)"), cases[i].flushes);
    assert_int_equal(count_flushes(db, "REPLACE INTO kv VALUES(1, 1)"), cases[i].flushes);
    assert_int_equal(count_flushes(db, "BEGIN; DELETE FROM t; DELETE FROM kv; COMMIT"),
                     cases[i].flushes);
    assert_int_equal(count_flushes(db, "BEGIN; INSERT INTO t VALUES(1); ROLLBACK"), 0);
  }
  assert_int_equal(count_flushes(db, "PRAGMA wal_checkpoint"), 1);
  assert_rows(db, "SAVEPOINT s; INSERT INTO t VALUES(1); ROLLBACK TO s; SELECT count(*) FROM t",
              "0");
  scratch_close(db);
}

static void a_file_that_was_moved_away_is_not_written(void **state) {
  (void)state;
  sqlite3 *db = scratch_open(SCRATCH_VFS);
  scratch_run(db, "%s", FILL);
  assert_int_equal(rename("app.db", "moved.db"), 0);
  assert_refused(db, "DELETE FROM t", "readonly");
  assert_rows(db, SUMS, FILLED);
  scratch_close(db);
}

static void a_plain_database_is_refused_and_keeps_its_locks(void **state) {
  (void)state;
  sqlite3 *plain = scratch_open("app.db");
  scratch_run(plain, "%s; BEGIN EXCLUSIVE", FILL);
  assert_open_fails(SCRATCH_VFS, SQLITE_NOTADB, "VACUUM INTO");
  int descriptor = open("app.db", O_RDWR);
  struct flock lock = {.l_type = F_WRLCK};
  assert_int_equal(fcntl(descriptor, F_OFD_GETLK, &lock), 0);
  assert_int_equal(lock.l_type, F_WRLCK);
  close(descriptor);
  scratch_close(plain);
  assert_filled("app.db");
}

static void other_files_are_refused_and_left_alone(void **state) {
  (void)state;
  sqlite3 *db = scratch_open("host.db");
  scratch_run(db, "CREATE VIRTUAL TABLE kv USING coppice; INSERT INTO kv VALUES(1, 2)");
  FILE *file = fopen("notes.txt", "w");
  assert_int_equal(fputs("some notes", file) < 0 || fclose(file), 0);
  assert_refused(db, "ATTACH 'file:notes.txt?vfs=coppice' AS x", "not a database");
  assert_int_equal(scratch_size_of("notes.txt"), 10);
  assert_refused(db, "ATTACH 'file:host.db-coppice?vfs=coppice' AS x", "not a database");
  scratch_assert_contains(scratch_log(), "holds no database");
  assert_rows(db, "SELECT * FROM kv", "1|2");
  scratch_close(db);
  assert_open_fails(SCRATCH_VFS "&mode=rw", SQLITE_CANTOPEN, "unable to open");
}

static void a_damaged_page_is_an_error_that_the_log_and_check_locate(void **state) {
  (void)state;
  static const char *const victims[] = {"a needle", "CREATE TABLE haystack"};
  for (size_t i = 0; i < 2; i++) {
    sqlite3 *db = scratch_open(SCRATCH_VFS "&compress=none");
    scratch_run(db,
                "BEGIN; CREATE TABLE haystack(v); INSERT INTO haystack VALUES('a needle');"
                "%s; COMMIT; SELECT coppice_backup('copy.db')",
                FILL);
    scratch_close(db);
    scratch_damage("copy.db", victims[i]);
    db = scratch_open("file:copy.db?vfs=coppice");
    assert_refused(db, "SELECT * FROM haystack", "malformed");
    scratch_assert_contains(scratch_log(), "copy.db");
    /* Newer releases of SQLite run no SELECT at all without the schema. */
    bool can_select = sqlite3_exec(db, "SELECT 1", NULL, NULL, NULL) == SQLITE_OK;
    assert_true(can_select || i == 1);
    assert_refused(db, "SELECT coppice_check()", can_select ? "offset" : "malformed");
    scratch_close(db);
    assert_int_equal(unlink("app.db") | unlink("copy.db"), 0);
  }
}

static void settings_come_from_the_uri(void **state) {
  (void)state;
  static const char settings[] =
      "SELECT coppice_config('cache_mb'), coppice_config('auto_compact'),"
      "coppice_config('history_seconds')";
  sqlite3 *db = scratch_open(SCRATCH_VFS "&cache_mb=9&auto_compact=OFF&history_seconds=60");
  assert_rows(db, settings, "9|off|60");
  assert_rows(db, "PRAGMA mmap_size; PRAGMA mmap_size=1000000", "0 1000000");
  scratch_run(db, "%s; BEGIN IMMEDIATE", FILL);
  sqlite3 *other = scratch_open(SCRATCH_VFS "&cache_mb=64&history_seconds=60&mode=ro");
  assert_rows(other, settings, "64|off|60");
  assert_refused(other, "DELETE FROM t", "readonly");
  assert_refused(other, "SELECT coppice_config('cache')", "the settings are cache_mb, buffer_mb");
  scratch_close(other);
  scratch_close(db);
  assert_open_fails(SCRATCH_VFS "&mode=ro&history_seconds=5", SQLITE_READONLY, "history_seconds");
  assert_open_fails("file:new.db?vfs=coppice&cache_mb=lots", SQLITE_CANTOPEN, "whole number from");
  assert_open_fails("file:new.db?vfs=coppice&compress=zip", SQLITE_CANTOPEN, "snappy or none");
  assert_string_equal(scratch_files(), "app.db");
}

static void as_of_opens_the_past_and_holds_on_to_it(void **state) {
  (void)state;
  sqlite3 *db = scratch_open(SCRATCH_VFS);
  scratch_run(db, "%s; CREATE VIRTUAL TABLE kv USING coppice; INSERT INTO kv VALUES(1, 2)", FILL);
  int64_t seq = scratch_number(db, "SELECT coppice_snapshot('full')");
  scratch_run(db, "DROP TABLE t; DROP TABLE kv; PRAGMA page_size=1024; VACUUM");
  assert_filled(SCRATCH_VFS "&as_of=full");
  sqlite3 *past = scratch_open(SCRATCH_VFS "&as_of=%lld", (long long)seq);
  scratch_run(db, "SELECT coppice_drop_snapshot('full'); SELECT coppice_compact()");
  assert_rows(past, SUMS, FILLED);
  assert_rows(past, "SELECT * FROM kv", "1|2");
  assert_int_equal(scratch_number(past, "SELECT coppice_seq()"), seq);
  assert_refused(past, "DELETE FROM t", "readonly");
  assert_refused(past, "DELETE FROM kv", "readonly");
  scratch_run(past, "SELECT coppice_backup('then.db')");
  assert_filled("file:then.db?vfs=coppice");
  scratch_close(past);
  scratch_run(db, "SELECT coppice_compact()");
  scratch_close(db);
  assert_open_fails(SCRATCH_VFS "&as_of=full", SQLITE_CANTOPEN, "no snapshot named 'full'");
  assert_open_fails(SCRATCH_VFS "&as_of=5", SQLITE_CANTOPEN, "oldest");
}

int main(void) {
  const struct CMUnitTest tests[] = {
      SCRATCH_TEST(other_databases_open_as_before),
      SCRATCH_TEST(wal_databases_of_every_page_size_convert_both_ways),
      SCRATCH_TEST(the_backup_api_restores_a_wal_database_of_another_page_size),
      SCRATCH_TEST(asking_for_wal_keeps_the_file_openable),
      SCRATCH_TEST(a_commit_flushes_once_unless_sqlite_would_not_flush),
      SCRATCH_TEST(a_file_that_was_moved_away_is_not_written),
      SCRATCH_TEST(a_plain_database_is_refused_and_keeps_its_locks),
      SCRATCH_TEST(other_files_are_refused_and_left_alone),
      SCRATCH_TEST(a_damaged_page_is_an_error_that_the_log_and_check_locate),
      SCRATCH_TEST(settings_come_from_the_uri),
      SCRATCH_TEST(as_of_opens_the_past_and_holds_on_to_it),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
