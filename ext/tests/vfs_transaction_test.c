/* Transactions under the VFS: between connections and processes, and when a commit fails. */
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/scratch_db.h"

static const char SCHEMA[] =
    "CREATE TABLE t(n); INSERT INTO t VALUES(0);"
    "CREATE VIRTUAL TABLE kv USING coppice(k PRIMARY KEY, n); INSERT INTO kv VALUES(1, 0)";
static const char BOTH[] = "SELECT t.n, kv.n FROM t, kv WHERE k = 1";
static const char ADD_ONE[] = "UPDATE t SET n = n + 1; UPDATE kv SET n = n + 1 WHERE k = 1";

static sqlite3 *open_with_schema(void) {
  sqlite3 *db = scratch_open(SCRATCH_VFS);
  scratch_run(db, SCHEMA);
  return db;
}

static void a_reader_keeps_its_snapshot_and_blocks_nobody(void **state) {
  (void)state;
  sqlite3 *writer = open_with_schema();
  sqlite3 *reader = scratch_open(SCRATCH_VFS);
  scratch_run(writer, "BEGIN EXCLUSIVE; %s", ADD_ONE);
  scratch_run(reader, "BEGIN");
  assert_rows(reader, BOTH, "0|0");
  assert_refused(reader, ADD_ONE, "locked");
  assert_int_equal(sqlite3_extended_errcode(reader), SQLITE_BUSY);
  scratch_run(writer, "COMMIT; VACUUM; SELECT coppice_compact()");
  sqlite3_db_release_memory(reader);
  assert_rows(reader, BOTH, "0|0");
  assert_refused(reader, ADD_ONE, "locked");
  assert_int_equal(sqlite3_extended_errcode(reader), SQLITE_BUSY_SNAPSHOT);
  scratch_run(reader, "ROLLBACK; %s", ADD_ONE);
  assert_rows(writer, BOTH, "2|2");
  scratch_close(reader);
  scratch_close(writer);
}

static void a_reader_of_an_empty_file_cannot_write_over_a_newer_commit(void **state) {
  (void)state;
  sqlite3 *reader = scratch_open(SCRATCH_VFS);
  assert_rows(reader, "BEGIN; SELECT count(*) FROM sqlite_schema", "0");
  assert_int_equal(scratch_size_of("app.db"), 0);
  scratch_close(open_with_schema());
  assert_refused(reader, "CREATE TABLE late(x)", "locked");
  scratch_run(reader, "ROLLBACK");
  assert_rows(reader, BOTH, "0|0");
  scratch_close(reader);
}

static void data_version_follows_the_commits_of_others(void **state) {
  (void)state;
  sqlite3 *db = open_with_schema();
  sqlite3 *other = scratch_open(SCRATCH_VFS);
  int64_t version = scratch_number(db, "PRAGMA data_version");
  scratch_run(db, ADD_ONE);
  scratch_run(other, BOTH);
  assert_int_equal(scratch_number(db, "PRAGMA data_version"), version);
  scratch_run(other, "DELETE FROM kv");
  assert_int_not_equal(scratch_number(db, "PRAGMA data_version"), version);
  scratch_close(other);
  scratch_close(db);
}

static void an_exclusive_connection_keeps_writers_out_until_it_is_normal(void **state) {
  (void)state;
  sqlite3 *db = open_with_schema();
  sqlite3 *other = scratch_open(SCRATCH_VFS);
  scratch_run(db, "PRAGMA locking_mode=EXCLUSIVE; %s", BOTH);
  static const char *const steps[] = {"SELECT 1", ADD_ONE, "BEGIN; DELETE FROM kv; ROLLBACK"};
  for (size_t i = 0; i < sizeof steps / sizeof *steps; i++) {
    scratch_run(db, steps[i]);
    assert_refused(other, ADD_ONE, "locked");
  }
  scratch_run(db, "PRAGMA locking_mode=NORMAL; %s", BOTH);
  scratch_run(other, ADD_ONE);
  assert_rows(db, BOTH, "2|2");
  scratch_close(other);
  scratch_close(db);
}

static void a_connection_without_locks_still_sees_and_makes_whole_commits(void **state) {
  (void)state;
  sqlite3 *db = open_with_schema();
  sqlite3 *lockless = scratch_open(SCRATCH_VFS "&nolock=1");
  sqlite3 *immutable = scratch_open(SCRATCH_VFS "&immutable=1");
  scratch_run(lockless, "UPDATE t SET n = 5");
  scratch_run(db, ADD_ONE);
  assert_rows(lockless, BOTH, "6|1");
  assert_rows(immutable, BOTH, "0|0");
  scratch_close(immutable);
  scratch_close(lockless);
  scratch_close(db);
}

static int veto(void *context) {
  (void)context;
  return 1;
}

static void a_commit_that_the_application_vetoes_leaves_nothing(void **state) {
  (void)state;
  sqlite3 *db = open_with_schema();
  for (int exclusive = 0; exclusive <= 1; exclusive++) {
    scratch_run(db, "PRAGMA locking_mode=%s", exclusive ? "EXCLUSIVE" : "NORMAL");
    sqlite3_commit_hook(db, veto, NULL);
    assert_refused(db, "UPDATE kv SET n = 9", "constraint");
    sqlite3_commit_hook(db, NULL, NULL);
    scratch_run(db, "UPDATE t SET n = n + 1");
    assert_rows(db, "SELECT n FROM kv", "0");
  }
  scratch_close(db);
}

/* Runs `sql` while no file may grow past 2 MB, and expects it to fail. */
static void fail_for_lack_of_room(sqlite3 *db, const char *sql) {
  struct rlimit old;
  assert_int_equal(getrlimit(RLIMIT_FSIZE, &old), 0);
  signal(SIGXFSZ, SIG_IGN);
  assert_int_equal(setrlimit(RLIMIT_FSIZE, &(struct rlimit){2 << 20, old.rlim_max}), 0);
  const char *answer = scratch_query(db, "%s", sql);
  assert_int_equal(setrlimit(RLIMIT_FSIZE, &old), 0);
  scratch_assert_contains(answer, "error: ");
  if (!sqlite3_get_autocommit(db)) scratch_run(db, "ROLLBACK");
}

static void a_failed_commit_is_reported_and_forgotten(void **state) {
  (void)state;
  static const char *const pragmas[] = {
      "", "PRAGMA journal_mode=OFF", "PRAGMA locking_mode=EXCLUSIVE", "PRAGMA journal_mode=DELETE"};
  sqlite3 *db = open_with_schema();
  for (int i = 0; i < 4; i++) {
    scratch_run(db, pragmas[i]);
    fail_for_lack_of_room(db,
                          "BEGIN; UPDATE kv SET n = -1; UPDATE t SET n = randomblob(3e6); COMMIT");
    scratch_run(db, ADD_ONE);
    assert_rows(db, BOTH, scratch_query(db, "SELECT %d, %d", i + 1, i + 1));
  }
  assert_rows(db, "PRAGMA integrity_check; SELECT coppice_check()", "ok ok");
  scratch_close(db);
}

static void a_commit_over_several_files_is_never_lost_in_silence(void **state) {
  (void)state;
  sqlite3 *db = open_with_schema();
  scratch_run(db,
              "ATTACH 'file:plain.db?vfs=unix' AS plain; CREATE TABLE plain.p(n);"
              "BEGIN; %s; INSERT INTO p VALUES(1); COMMIT",
              ADD_ONE);
  fail_for_lack_of_room(db, "BEGIN; UPDATE p SET n = 2; UPDATE t SET n = randomblob(3e6); COMMIT");
  assert_rows(db, "SELECT t.n, p.n FROM t, p", "1|1");
  /* As in WAL mode, a file that committed before the failure stays committed, and whole. */
  fail_for_lack_of_room(db,
                        "PRAGMA plain.cache_size=5000; BEGIN; UPDATE t SET n = 2;"
                        "UPDATE kv SET n = 2; UPDATE p SET n = randomblob(3e6); COMMIT");
  assert_rows(db, BOTH, "2|2");
  assert_rows(db, "SELECT n FROM p; PRAGMA integrity_check", "1 ok");
  scratch_close(db);
  assert_string_equal(scratch_files(), "app.db plain.db");
}

/* Writes a byte to `acknowledged` for each commit, until it is killed or has made 5,000. */
static void commit_until_killed(int acknowledged) {
  sqlite3 *db;
  if (sqlite3_open(SCRATCH_VFS, &db) != SQLITE_OK) _exit(1);
  sqlite3_busy_timeout(db, 30000);
  char *sql = sqlite3_mprintf(
      "BEGIN IMMEDIATE; %s; REPLACE INTO filler VALUES(random() %% 9, randomblob(20000)); COMMIT",
      ADD_ONE);
  for (int i = 0; i < 5000; i++) {
    if (sqlite3_exec(db, sql, NULL, NULL, NULL) || write(acknowledged, "", 1) != 1) _exit(1);
  }
  _exit(1);
}

static int64_t run_and_kill_two_writers(void) {
  int ends[2];
  assert_int_equal(pipe(ends), 0);
  pid_t children[2];
  for (size_t i = 0; i < 2; i++) {
    children[i] = fork();
    assert_true(children[i] >= 0);
    if (children[i] == 0) commit_until_killed(ends[1]);
  }
  close(ends[1]);
  int64_t commits = 0;
  int64_t enough = (int64_t)scratch_random(30) + 1;
  for (char byte; read(ends[0], &byte, 1) == 1;) {
    if (++commits != enough) continue;
    usleep((useconds_t)scratch_random(1500));
    for (size_t i = 0; i < 2; i++) kill(children[i], SIGKILL);
  }
  close(ends[0]);
  for (size_t i = 0; i < 2; i++) {
    int status;
    assert_int_equal(waitpid(children[i], &status, 0), children[i]);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
  }
  return commits;
}

static void killed_writers_lose_no_commit_and_leave_no_part_of_one(void **state) {
  (void)state;
  sqlite3 *db = open_with_schema();
  scratch_run(db, "CREATE TABLE filler(id INTEGER PRIMARY KEY, bytes)");
  scratch_close(db);
  int64_t count = 0;
  for (uint64_t round = test_setting("COPPICE_ROUNDS", 15); round > 0; round--) {
    int64_t acknowledged = count + run_and_kill_two_writers();
    db = scratch_open(SCRATCH_VFS);
    count = scratch_number(db, "SELECT n FROM t");
    assert_in_range(count, acknowledged, acknowledged + 2);
    assert_int_equal(scratch_number(db, "SELECT n FROM kv"), count);
    assert_rows(db, "PRAGMA integrity_check; SELECT coppice_check()", "ok ok");
    scratch_close(db);
  }
  assert_string_equal(scratch_files(), "app.db");
}

int main(void) {
  const struct CMUnitTest tests[] = {
      SCRATCH_TEST(a_reader_keeps_its_snapshot_and_blocks_nobody),
      SCRATCH_TEST(a_reader_of_an_empty_file_cannot_write_over_a_newer_commit),
      SCRATCH_TEST(data_version_follows_the_commits_of_others),
      SCRATCH_TEST(an_exclusive_connection_keeps_writers_out_until_it_is_normal),
      SCRATCH_TEST(a_connection_without_locks_still_sees_and_makes_whole_commits),
      SCRATCH_TEST(a_commit_that_the_application_vetoes_leaves_nothing),
      SCRATCH_TEST(a_failed_commit_is_reported_and_forgotten),
      SCRATCH_TEST(a_commit_over_several_files_is_never_lost_in_silence),
      SCRATCH_TEST(killed_writers_lose_no_commit_and_leave_no_part_of_one),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
