/* What lies past the last commit in the host's WAL never makes the two files disagree. */
#include <sqlite3.h>

#include "tests/scratch_db.h"
#include "tests/sim_vfs.h"
#include "tests/trial.h"

enum { COPIES_MAX = 200, CUTS_PER_COPY = 6, FRAME_BYTES = 24 + 1024 };

typedef struct Run {
  SimDisk *disk;
  sqlite3 *db;
  SimDisk *copies[COPIES_MAX];
  size_t copy_count;
} Run;

static int version_in(sqlite3 *db, const char *query) {
  sqlite3_stmt *statement;
  if (sqlite3_prepare_v2(db, query, -1, &statement, NULL) ||
      sqlite3_step(statement) != SQLITE_ROW) {
    fail_msg("%s: %s", query, sqlite3_errmsg(db));
  }
  int version = sqlite3_column_int(statement, 0);
  sqlite3_finalize(statement);
  return version;
}

static int commit_version(sqlite3 *db, int version) {
  char sql[200];
  sqlite3_snprintf(sizeof sql, sql,
                   "BEGIN; UPDATE native SET version = %d; UPDATE ours SET version = %d; COMMIT",
                   version, version);
  return sqlite3_exec(db, sql, NULL, NULL, NULL);
}

static void start(Run *run) {
  *run = (Run){.disk = sim_disk_new()};
  sim_start(run->disk, 1);
  assert_int_equal(sqlite3_open("/db", &run->db), SQLITE_OK);
  scratch_run(run->db,
              "PRAGMA page_size = 1024; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
              "SELECT coppice_config('threads', 0);"
              "CREATE TABLE native(version); INSERT INTO native VALUES (0);"
              "CREATE VIRTUAL TABLE ours USING coppice(id INTEGER PRIMARY KEY, version);"
              "INSERT INTO ours VALUES (1, 0)");
}

static void copy_disk(void *context) {
  Run *run = context;
  assert_true(run->copy_count < COPIES_MAX);
  run->copies[run->copy_count++] = sim_disk_copy(run->disk);
}

static void copy_at_each_change(Run *run) {
  sim.at_change = copy_disk;
  sim.context = run;
}

static int recover(SimDisk *disk) {
  sqlite3 *db;
  sim_start(disk, 2);
  assert_int_equal(sqlite3_open("/db", &db), SQLITE_OK);
  int version = version_in(db, "SELECT version FROM native");
  assert_int_equal(version_in(db, "SELECT version FROM ours"), version);
  assert_int_equal(commit_version(db, version + 100), SQLITE_OK);
  scratch_close(db);
  assert_int_equal(sim_stop(), 0);
  sim_disk_free(disk);
  return version;
}

/* Recovers each copy after a kill and after power cuts. The last one has `newest`. */
static void finish(Run *run, int oldest, int newest) {
  copy_disk(run);
  sim.at_change = NULL;
  scratch_close(run->db);
  assert_int_equal(sim_stop(), 0);
  sim_disk_free(run->disk);
  for (size_t i = 0; i < run->copy_count; i++) {
    if (i + 1 == run->copy_count) oldest = newest;
    for (uint64_t seed = 0; seed < CUTS_PER_COPY; seed++) {
      SimDisk *cut = sim_disk_copy(run->copies[i]);
      sim_disk_cut_power(cut, i * CUTS_PER_COPY + seed);
      assert_in_range(recover(cut), oldest, newest);
    }
    assert_in_range(recover(run->copies[i]), oldest, newest);
  }
}

static void fail_to_commit(Run *run, int version) {
  scratch_run(run->db, "BEGIN; UPDATE ours SET version = -1");
  sim_vfs_refuse_next_flush();
  char sql[200];
  sqlite3_snprintf(sizeof sql, sql,
                   "UPDATE native SET version = %d; UPDATE ours SET version = %d; COMMIT", version,
                   version);
  assert_int_equal(sqlite3_exec(run->db, sql, NULL, NULL, NULL), SQLITE_IOERR);
  assert_int_equal(version_in(run->db, "SELECT version FROM ours"), 0);
}

/* A commit whose flush failed is whole in the WAL, so a recovery finds it. */
static void test_crash_after_failed_commits(void **state) {
  (void)state;
  Run run;
  start(&run);
  fail_to_commit(&run, 1);
  copy_at_each_change(&run);
  fail_to_commit(&run, 2);
  assert_int_equal(commit_version(run.db, 3), SQLITE_OK);
  finish(&run, 0, 3);
}

/* SQLite then writes no page before the commit, not even when it is asked to. */
static void test_crash_after_failed_commits_without_cache_spill(void **state) {
  (void)state;
  Run run;
  start(&run);
  scratch_run(run.db, "PRAGMA cache_spill = OFF");
  fail_to_commit(&run, 1);
  copy_at_each_change(&run);
  fail_to_commit(&run, 2);
  assert_int_equal(commit_version(run.db, 3), SQLITE_OK);
  finish(&run, 0, 3);
}

static void test_crash_in_compaction_after_failed_commit(void **state) {
  (void)state;
  Run run;
  start(&run);
  fail_to_commit(&run, 1);
  copy_at_each_change(&run);
  scratch_run(run.db, "SELECT coppice_compact()");
  assert_int_equal(commit_version(run.db, 2), SQLITE_OK);
  finish(&run, 0, 2);
}

static void test_write_fails_while_lost_commit_cannot_be_spoiled(void **state) {
  (void)state;
  Run run;
  start(&run);
  fail_to_commit(&run, 1);
  copy_at_each_change(&run);
  sim_vfs_refuse_next_flush();
  assert_int_equal(sqlite3_exec(run.db, "UPDATE ours SET version = 9", NULL, NULL, NULL),
                   SQLITE_IOERR);
  assert_int_equal(commit_version(run.db, 2), SQLITE_OK);
  finish(&run, 0, 2);
}

static void test_crash_while_space_is_prepared(void **state) {
  (void)state;
  enum { BEFORE = 26, AFTER = 36, FRAMES_PER_COMMIT = 2 };
  Run run;
  start(&run);
  for (int version = 1; version <= AFTER; version++) {
    assert_int_equal(commit_version(run.db, version), SQLITE_OK);
    if (version == BEFORE) copy_at_each_change(&run);
  }
  size_t used_at_most = (size_t)2 * AFTER * FRAMES_PER_COMMIT * FRAME_BYTES;
  assert_true(sim_disk_read(run.copies[0], "/db-wal").size < used_at_most);
  assert_true(sim_disk_read(run.disk, "/db-wal").size > used_at_most);
  finish(&run, BEFORE, AFTER);
}

int main(void) {
  if (sim_vfs_install() != SQLITE_OK) return 1;
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(test_crash_after_failed_commits),
      cmocka_unit_test(test_crash_after_failed_commits_without_cache_spill),
      cmocka_unit_test(test_crash_in_compaction_after_failed_commit),
      cmocka_unit_test(test_write_fails_while_lost_commit_cannot_be_spoiled),
      cmocka_unit_test(test_crash_while_space_is_prepared)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
