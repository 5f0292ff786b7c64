/* The VFS follows the modes that SQLite is really in, however the pragmas were written. */
#include <signal.h>
#include <sys/resource.h>

#include "tests/scratch_db.h"

#define FAST(schema) "PRAGMA " schema ".journal_mode=WAL; PRAGMA " schema ".synchronous=NORMAL"

static const char FLUSHES[] = "SELECT value FROM coppice_stats WHERE name = 'flushes'";
static const char *const WRITES[] = {"INSERT INTO t VALUES(1)", "REPLACE INTO kv VALUES(1, 1)"};

/* app.db, as main or as `app` beside another main database. */
static sqlite3 *open_beside(const char *main) {
  sqlite3 *db = scratch_open(SCRATCH_VFS);
  scratch_run(
      db, "CREATE TABLE IF NOT EXISTS t(x); CREATE VIRTUAL TABLE IF NOT EXISTS kv USING coppice");
  if (!main) return db;
  scratch_close(db);
  db = scratch_open(main);
  scratch_run(db, "ATTACH '" SCRATCH_VFS "' AS app");
  return db;
}

static int64_t count_flushes(sqlite3 *db, const char *sql) {
  sqlite3 *observer = scratch_open(SCRATCH_VFS);
  int64_t before = scratch_number(observer, FLUSHES);
  scratch_run(db, "%s", sql);
  int64_t count = scratch_number(observer, FLUSHES) - before;
  scratch_close(observer);
  return count;
}

static void assert_flushes_per_commit(sqlite3 *db, int expected) {
  for (size_t i = 0; i < 2; i++) assert_int_equal(count_flushes(db, WRITES[i]), expected);
}

static void a_level_that_sqlite_refuses_changes_nothing(void **state) {
  (void)state;
  sqlite3 *db = open_beside(NULL);
  scratch_run(db, "PRAGMA journal_mode=WAL; BEGIN");
  assert_refused(db, "PRAGMA synchronous=NORMAL", "inside a transaction");
  assert_refused(db, "PRAGMA synchronous=OFF", "inside a transaction");
  scratch_run(db, "COMMIT");
  assert_flushes_per_commit(db, 1);
  scratch_run(db, "PRAGMA synchronous=NORMAL; BEGIN");
  assert_refused(db, "PRAGMA synchronous=FULL", "inside a transaction");
  scratch_run(db, "COMMIT");
  assert_flushes_per_commit(db, 0);
  scratch_close(db);
}

static void a_level_is_not_set_while_the_schema_cannot_be_read(void **state) {
  (void)state;
  sqlite3 *db = open_beside(NULL);
  sqlite3 *locker = scratch_open("plain.db");
  /* Rolling back a change of the schema makes SQLite forget every schema. */
  scratch_run(db,
              "PRAGMA journal_mode=WAL; ATTACH 'file:plain.db?vfs=unix' AS plain;"
              "BEGIN; CREATE TABLE gone(x); ROLLBACK");
  scratch_run(locker, "BEGIN EXCLUSIVE");
  assert_refused(db, "PRAGMA synchronous=NORMAL", "locked");
  scratch_close(locker);
  assert_rows(db, "PRAGMA synchronous", "2");
  assert_flushes_per_commit(db, 1);
  scratch_close(db);
}

static void a_journal_mode_that_sqlite_ignores_leaves_wal_mode_on(void **state) {
  (void)state;
  sqlite3 *db = open_beside(NULL);
  sqlite3_db_config(db, SQLITE_DBCONFIG_DEFENSIVE, 1, NULL);
  assert_rows(db, "PRAGMA journal_mode=w; PRAGMA synchronous=on", "wal");
  assert_rows(db, "PRAGMA journal_mode=wal2; PRAGMA journal_mode=OFF; PRAGMA journal_mode",
              "wal wal wal");
  assert_flushes_per_commit(db, 0);
  assert_int_equal(count_flushes(db, "PRAGMA journal_mode=trunc"), 1);
  assert_rows(db, "PRAGMA journal_mode", "truncate");
  assert_flushes_per_commit(db, 1);
  scratch_close(db);
}

static void a_file_that_says_wal_has_working_savepoints(void **state) {
  (void)state;
  const char *ways[] = {
      "PRAGMA journal_mode=OFF", "PRAGMA app.journal_mode=WAL; PRAGMA journal_mode=OFF",
      "PRAGMA app.journal_mode=OFF; BEGIN; INSERT INTO t VALUES(0); PRAGMA app.journal_mode=WAL;"
      "COMMIT",
      "PRAGMA app.journal_mode=OFF; BEGIN; INSERT INTO t VALUES(0); PRAGMA app.journal_mode=DELETE;"
      "COMMIT"};
  for (size_t i = 0; i < sizeof ways / sizeof *ways; i++) {
    sqlite3 *db = open_beside("file:main.db?vfs=coppice");
    scratch_run(db, "%s", ways[i]);
    assert_rows(db, "PRAGMA app.journal_mode", "off");
    scratch_run(db, "PRAGMA app.journal_mode=WAL; DELETE FROM t");
    assert_rows(db,
                "BEGIN; PRAGMA app.journal_mode=OFF; INSERT INTO t VALUES(1); SAVEPOINT before;"
                "DELETE FROM t; ROLLBACK TO before; COMMIT; SELECT * FROM t",
                "wal 1");
    scratch_close(db);
  }
}

static void commits_are_flushed_until_a_prepared_checkpoint_has_run(void **state) {
  (void)state;
  sqlite3 *db = open_beside(NULL);
  sqlite3_stmt *checkpoint;
  scratch_run(db, FAST("main"));
  assert_int_equal(sqlite3_prepare_v2(db, "pragma WAL_checkpoint", -1, &checkpoint, NULL), 0);
  assert_flushes_per_commit(db, 1);
  for (int run = 0; run < 3; run++) {
    int64_t before = scratch_number(db, FLUSHES);
    assert_int_equal(sqlite3_step(checkpoint), SQLITE_ROW);
    sqlite3_reset(checkpoint);
    assert_int_equal(scratch_number(db, FLUSHES) - before, run > 0);
    assert_flushes_per_commit(db, 0);
  }
  sqlite3_finalize(checkpoint);
  scratch_close(db);
}

static void a_pragma_without_a_schema_covers_attached_files(void **state) {
  (void)state;
  sqlite3 *db = open_beside("file:main.db?vfs=coppice");
  scratch_run(db, FAST("app"));
  assert_flushes_per_commit(db, 0);
  assert_int_equal(count_flushes(db, "PRAGMA wal_checkpoint"), 1);
  scratch_run(db, "PRAGMA journal_mode=DELETE");
  assert_flushes_per_commit(db, 1);
  scratch_close(db);

  db = open_beside("plain.db");
  scratch_run(db, FAST("app"));
  assert_flushes_per_commit(db, 1);
  scratch_close(db);
}

static void one_connection_of_a_shared_cache_does_not_speak_for_another(void **state) {
  (void)state;
  scratch_close(open_beside(NULL));
  sqlite3 *hasty = scratch_open(SCRATCH_VFS "&cache=shared");
  scratch_run(hasty, FAST("main"));
  sqlite3 *careful = scratch_open(SCRATCH_VFS "&cache=shared");
  assert_rows(careful, "PRAGMA synchronous", "2");
  assert_flushes_per_commit(careful, 1);
  scratch_close(careful);
  scratch_close(hasty);
}

static int answer_pragmas(void *answer, int action, const char *a, const char *b, const char *c,
                          const char *d) {
  (void)a, (void)b, (void)c, (void)d;
  return action == SQLITE_PRAGMA ? *(int *)answer : SQLITE_OK;
}

static void an_authorizer_has_no_say_in_flushes(void **state) {
  (void)state;
  sqlite3 *db = open_beside(NULL);
  for (int answer = SQLITE_DENY; answer <= SQLITE_IGNORE; answer++) {
    sqlite3_set_authorizer(db, answer_pragmas, &answer);
    (void)scratch_query(db, "PRAGMA synchronous=OFF");
    assert_flushes_per_commit(db, 1);
  }
  scratch_close(db);
}

static void assert_writers_are_kept_out(bool expected) {
  sqlite3 *other = scratch_open(SCRATCH_VFS);
  assert_rows(other, WRITES[0], expected ? "error: database is locked" : "");
  scratch_close(other);
}

static void an_attached_file_follows_the_locking_mode_of_its_connection(void **state) {
  (void)state;
  static const char *const mains[] = {"plain.db", "file:main.db?vfs=coppice", ":memory:"};
  for (size_t i = 0; i < sizeof mains / sizeof *mains; i++) {
    sqlite3 *db = open_beside(mains[i]);
    for (int named = 0; named <= 1; named++) {
      scratch_run(db, "PRAGMA %slocking_mode=EXCLUSIVE; SELECT * FROM t", named ? "app." : "");
      assert_writers_are_kept_out(true);
      scratch_run(db, "PRAGMA locking_mode=NORMAL; SELECT * FROM t; BEGIN; SELECT * FROM t");
      assert_writers_are_kept_out(false);
      scratch_run(db, "COMMIT");
    }
    assert_int_equal(scratch_number(db, "SELECT count(*) FROM t"), 2 * (i + 1));
    scratch_close(db);
  }
}

static int commit_other(void *other, int attempts) {
  if (attempts == 2) scratch_run(other, "COMMIT");
  return attempts <= 2;
}

static void an_exclusive_reader_waits_for_the_writer_and_sees_its_commit(void **state) {
  (void)state;
  sqlite3 *db = open_beside("plain.db");
  sqlite3 *other = scratch_open(SCRATCH_VFS);
  scratch_run(db, "SELECT * FROM t; PRAGMA locking_mode=EXCLUSIVE");
  scratch_run(other, "BEGIN; INSERT INTO t VALUES(7)");
  assert_refused(db, "SELECT * FROM t", "locked");
  sqlite3_busy_handler(db, commit_other, other);
  assert_rows(db, "SELECT * FROM t", "7");
  assert_writers_are_kept_out(true);
  scratch_close(other);
  scratch_close(db);
}

static void a_reader_that_turns_exclusive_is_not_left_in_the_past(void **state) {
  (void)state;
  sqlite3 *db = open_beside(NULL);
  scratch_run(db, "BEGIN; SELECT * FROM t");
  assert_writers_are_kept_out(false);
  assert_refused(db, "PRAGMA locking_mode=EXCLUSIVE", "end the transaction");
  scratch_run(db, "COMMIT; BEGIN; SELECT * FROM t; PRAGMA locking_mode=EXCLUSIVE; COMMIT");
  assert_writers_are_kept_out(true);
  assert_rows(db, "SELECT count(*) FROM t", "1");
  scratch_close(db);
}

/* Returns how many of 40 rows were acknowledged while the file could hardly grow. */
static int64_t insert_until_full(sqlite3 *db) {
  struct rlimit old;
  assert_int_equal(getrlimit(RLIMIT_FSIZE, &old), 0);
  signal(SIGXFSZ, SIG_IGN);
  struct rlimit tight = {(rlim_t)scratch_size_of("app.db") + 10000, old.rlim_max};
  assert_int_equal(setrlimit(RLIMIT_FSIZE, &tight), 0);
  int64_t acknowledged = 0;
  for (int i = 0; i < 40; i++) {
    acknowledged += !*scratch_query(db, "INSERT INTO kv VALUES(random(), randomblob(100000))");
  }
  assert_int_equal(setrlimit(RLIMIT_FSIZE, &old), 0);
  return acknowledged;
}

static void a_commit_of_rows_alone_reports_its_failure_in_every_mode(void **state) {
  (void)state;
  static const char *const mains[] = {NULL, ":memory:", "file:main.db?vfs=coppice"};
  static const char *const modes[] = {"PERSIST", "DELETE", "OFF", "WAL"};
  int64_t rows = 0;
  for (size_t i = 0; i < 12; i++) {
    sqlite3 *db = open_beside(mains[i % 3]);
    scratch_run(db, "PRAGMA journal_mode=%s; PRAGMA locking_mode=EXCLUSIVE", modes[i / 3]);
    int64_t acknowledged = insert_until_full(db);
    assert_true(acknowledged < 40);
    rows += acknowledged;
    assert_int_equal(scratch_number(db, "SELECT count(*) FROM kv"), rows);
    scratch_close(db);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      SCRATCH_TEST(a_level_that_sqlite_refuses_changes_nothing),
      SCRATCH_TEST(a_level_is_not_set_while_the_schema_cannot_be_read),
      SCRATCH_TEST(a_journal_mode_that_sqlite_ignores_leaves_wal_mode_on),
      SCRATCH_TEST(a_file_that_says_wal_has_working_savepoints),
      SCRATCH_TEST(commits_are_flushed_until_a_prepared_checkpoint_has_run),
      SCRATCH_TEST(a_pragma_without_a_schema_covers_attached_files),
      SCRATCH_TEST(one_connection_of_a_shared_cache_does_not_speak_for_another),
      SCRATCH_TEST(an_authorizer_has_no_say_in_flushes),
      SCRATCH_TEST(an_attached_file_follows_the_locking_mode_of_its_connection),
      SCRATCH_TEST(an_exclusive_reader_waits_for_the_writer_and_sees_its_commit),
      SCRATCH_TEST(a_reader_that_turns_exclusive_is_not_left_in_the_past),
      SCRATCH_TEST(a_commit_of_rows_alone_reports_its_failure_in_every_mode),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
