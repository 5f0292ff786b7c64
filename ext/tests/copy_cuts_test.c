/* Power cuts, kills and failed calls during coppice_backup and coppice_salvage. The path that they
 * were given holds nothing, or the whole database; and once they have returned, it holds that. */
#include <inttypes.h>

#include "tests/scratch_db.h"
#include "tests/sim_crashes.h"
#include "tests/sim_vfs.h"

enum { FAILED_CALLS_OF_EACH_KIND = 6 };

typedef struct Copying {
  const char *name;
  const char *vfs, *preparation;
  const char *call;
  bool copies_native_table;
} Copying;

typedef struct Run {
  const Copying *copying;
  uint64_t seed;
  char moment[100];
} Run;

/* The native table has the same rows, and some that are deleted again leave it free pages. */
static sqlite3 *make_source(const Run *run) {
  static const char *const engines[] = {"hbtrie", "lsm", "wbtree"};
  sqlite3 *db = scratch_open("file:/db?vfs=%s", run->copying->vfs);
  scratch_run(db,
              "SELECT coppice_config('threads', 0), coppice_config('buffer_kb', 16);"
              "PRAGMA page_size = 1024; CREATE TABLE native(id INTEGER PRIMARY KEY, body);"
              "CREATE VIRTUAL TABLE ours USING coppice(id INTEGER PRIMARY KEY, body, engine=%s);"
              "WITH RECURSIVE n(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < 200) "
              "INSERT INTO native SELECT id, printf('%%d%%.60c', id, 'x') FROM n;"
              "INSERT INTO ours SELECT * FROM native; %s",
              engines[run->seed % 3], run->copying->preparation);
  return db;
}

static void expect_rows(const Run *run, sqlite3 *db, const char *table) {
  const char *rows = scratch_query(
      db, "SELECT count(*), sum(body = printf('%%d%%.60c', id, 'x')), coppice_check() FROM %s",
      table);
  if (strcmp(rows, "200|200|ok") != 0) {
    fail_msg("seed %" PRIu64 ", %s: %s in %s gives %s", run->seed, run->moment, table,
             sqlite3_db_filename(db, "main"), rows);
  }
}

static void expect_whole(const Run *run, const char *path, bool has_native_table) {
  sqlite3 *db = scratch_open("file:%s?vfs=%s", path, run->copying->vfs);
  expect_rows(run, db, "ours");
  if (has_native_table) expect_rows(run, db, "native");
  assert_rows(db, "PRAGMA integrity_check", "ok");
  scratch_close(db);
}

static bool exists(const SimDisk *disk, const char *path) {
  for (size_t i = 0; sim_disk_path(disk, i); i++) {
    if (strcmp(sim_disk_path(disk, i), path) == 0) return true;
  }
  return false;
}

static void recover(void *context, const SimCrash *crash, bool was_cut) {
  Run *run = context;
  sqlite3_snprintf(sizeof run->moment, run->moment, "%s at change %llu", was_cut ? "cut" : "kill",
                   (unsigned long long)crash->change);
  bool has_returned = crash->progress > 0;
  if (has_returned || exists(crash->disk, "/copy")) {
    expect_whole(run, "/copy", run->copying->copies_native_table);
  }
  if (crash->seed % 4 == 0) expect_whole(run, "/db", true);
}

static size_t crash_copying(Run *run) {
  SimDisk *disk = sim_disk_new();
  sim_start(disk, run->seed);
  sqlite3_randomness(0, NULL);
  sqlite3 *db = make_source(run);
  SimCrashes crashes;
  sim_crashes_watch(&crashes, disk, 1, run->seed);
  scratch_run(db, "SELECT %s", run->copying->call);
  crashes.progress++;
  for (int i = 0; i < 8; i++) sim_crashes_add(&crashes);
  sim.at_change = NULL;
  scratch_close(db);
  assert_int_equal(sim_stop(), 0);
  return sim_crashes_recover(&crashes, 2, recover, run);
}

/* Returns how many calls of that kind the copying made. With `nth` 0, none fails. */
static uint64_t copy_with_failure(Run *run, SimCall call, uint64_t nth) {
  SimDisk *disk = sim_disk_new();
  sim_start(disk, run->seed);
  sqlite3 *db = make_source(run);
  sqlite3_snprintf(sizeof run->moment, run->moment, "%s %llu fails", sim_call_names[call],
                   (unsigned long long)nth);
  uint64_t before = sim_count(call);
  if (nth) sim_fail(call, nth, FAULT_ONCE);
  bool has_failed = strncmp(scratch_query(db, "SELECT %s", run->copying->call), "error", 5) == 0;
  (void)sim_heal();
  uint64_t count = sim_count(call) - before;
  if (has_failed && (exists(disk, "/copy") || exists(disk, "/copy-coppice"))) {
    fail_msg("seed %" PRIu64 ", %s: the copy's name is taken", run->seed, run->moment);
  }
  if (has_failed) scratch_run(db, "SELECT %s", run->copying->call);
  scratch_close(db);
  /* A read that fails is damage to a salvage, which reports it and carries on without those rows.
   */
  if (has_failed || call != SIM_READ || !strstr(run->copying->call, "salvage")) {
    expect_whole(run, "/copy", run->copying->copies_native_table);
  }
  assert_int_equal(sim_stop(), 0);
  sim_disk_free(disk);
  return count;
}

static void fail_copying(Run *run) {
  for (SimCall call = 0; call < SIM_CALL_KINDS; call++) {
    uint64_t count = copy_with_failure(run, call, 0);
    uint64_t stride = count / FAILED_CALLS_OF_EACH_KIND + 1;
    for (uint64_t nth = 1 + run->seed % stride; nth <= count; nth += stride) {
      (void)copy_with_failure(run, call, nth);
    }
  }
}

static void test_copying(void **state) {
  size_t states = 0;
  for (uint64_t round = 0; round < test_setting("COPPICE_ROUNDS", 1); round++) {
    Run run = {.copying = *state, .seed = test_setting("COPPICE_SEED", 1) * 1000 + round};
    states += crash_copying(&run);
    fail_copying(&run);
  }
  print_message("%zu crash states\n", states);
  assert_true(states > 50);
}

#define BACKUP "coppice_backup('/copy')"
#define FREE_PAGES "CREATE TABLE gone AS SELECT * FROM native; DROP TABLE gone"

int main(void) {
  static Copying copyings[] = {
      {"test_backup_beside_a_journal", "unix", "", BACKUP, true},
      {"test_backup_beside_a_wal", "unix", "PRAGMA journal_mode = WAL", BACKUP, true},
      {"test_backup_without_free_pages", "unix", FREE_PAGES, BACKUP, true},
      {"test_backup_under_the_vfs", "coppice", "", BACKUP, true},
      {"test_salvage_of_a_store", "unix", "", "coppice_salvage('/db-coppice', '/copy')", false},
      {"test_salvage_under_the_vfs", "coppice", "", "coppice_salvage('/db', '/copy')", true}};
  enum { COPYINGS = sizeof copyings / sizeof *copyings };
  if (sim_vfs_install() != SQLITE_OK) return 1;
  struct CMUnitTest tests[COPYINGS];
  for (size_t i = 0; i < COPYINGS; i++) {
    tests[i] = (struct CMUnitTest){copyings[i].name, test_copying, NULL, NULL, &copyings[i]};
  }
  return cmocka_run_group_tests(tests, NULL, NULL);
}
