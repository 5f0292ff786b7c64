/* Power cuts and failing calls through SQL, with the host database on the simulated disk too.
 * COPPICE_ROUNDS repeats the cuts with more seeds, and fails more of the calls. The
 * argument `every` fails every call of a short workload; any other picks tests by a pattern. */
#include <sqlite3.h>

#include "tests/sim_vfs.h"
#include "tests/trial_sql.h"

/* The linker sends the extension's coppice_open here. Small segments make compaction frequent. */
int __real_coppice_open(const char *path, const coppice_open_options *options, coppice_db **db);
int __wrap_coppice_open(const char *path, const coppice_open_options *options, coppice_db **db);
int __wrap_coppice_open(const char *path, const coppice_open_options *options, coppice_db **db) {
  coppice_open_options small = options ? *options : (coppice_open_options){0};
  small.segment_bytes = 4096;
  return __real_coppice_open(path, &small, db);
}

typedef struct Mode {
  const char *name;
  SqlOptions options;
  Plan plan;
} Mode;

static Mode modes[] = {
    {"test_journal_extra",
     {"/db", "PRAGMA synchronous = EXTRA"},
     {.has_two_files = true, .readers_block = true}},
    {"test_journal_full",
     {"/db", "PRAGMA synchronous = FULL"},
     {.has_two_files = true, .readers_block = true, .may_lose_last_commit = true}},
    /* At NORMAL, SQLite itself does not survive a journal that is written out of order. */
    {"test_journal_normal",
     {"/db", "PRAGMA synchronous = NORMAL"},
     {.has_two_files = true,
      .readers_block = true,
      .may_lose_last_commit = true,
      .spared = "-journal"}},
    {"test_wal_full",
     {"/db",
      "PRAGMA synchronous = FULL; PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 20"},
     {.has_two_files = true}},
    {"test_wal_normal",
     {"/db",
      "PRAGMA synchronous = NORMAL; PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 20"},
     {.has_two_files = true, .buffered_percent = 100}},
    {"test_vfs_full", {"file:/db?vfs=coppice", "PRAGMA synchronous = FULL"}, {0}},
    {"test_vfs_normal",
     {"file:/db?vfs=coppice", "PRAGMA synchronous = NORMAL"},
     {.buffered_percent = 100}}};

enum { MODES = sizeof modes / sizeof *modes };

static Plan plan_for(const Mode *mode, size_t number, size_t keys, size_t steps) {
  Plan plan = mode->plan;
  plan.name = mode->name;
  plan.subject = sql_subject;
  plan.options = &mode->options;
  plan.seed = (test_setting("COPPICE_SEED", 1) * MODES + (size_t)(mode - modes)) * 1000 + number;
  plan.engine = (coppice_engine)(number % TRIAL_ENGINES);
  plan.keys = keys;
  plan.steps = steps;
  plan.large_percent = 15;
  plan.has_host = true;
  return plan;
}

static void test_mode(void **state) {
  uint64_t rounds = test_setting("COPPICE_ROUNDS", 1);
  sqlite3_randomness(0, NULL);
  size_t states = 0;
  for (size_t number = 0; number < TRIAL_ENGINES * rounds; number++) {
    Plan brief = plan_for(*state, number, 20, 4);
    Plan lengthy = plan_for(*state, number, 150, 40);
    states += trial_crashes(&brief, 1) + trial_crashes(&lengthy, 60);
  }
  print_message("%zu crash states\n", states);

  size_t reported = 0;
  for (SimCall call = 0; call < SIM_CALL_KINDS; call++) {
    Plan plan = plan_for(*state, call, 60, 10);
    for (SimFault fault = 0; fault <= sim_last_fault(call); fault++) {
      reported += trial_faults(&plan, call, fault, 3 * rounds);
    }
  }
  assert_true(states > 20 && reported > 10);
}

/* A store's first commit has no token to start from, so each of its writes is failed in turn. */
static void test_first_commits_fail(void **state) {
  (void)state;
  Mode *wal_full = &modes[3];
  Plan plan = plan_for(wal_full, SIM_WRITE, 60, 3);
  plan.seed = 10002; /* two connections of one process abandon a CREATE and fail at the next */
  assert_true(trial_faults(&plan, SIM_WRITE, FAULT_FOR_GOOD, SIZE_MAX) > 10);
}

static void test_every_call(void **state) {
  (void)state;
  size_t runs = 0;
  for (size_t i = 0; i < MODES; i++) {
    Plan plan = plan_for(&modes[i], i, 40, 4);
    runs += trial_every_fault(&plan);
  }
  print_message("%zu failed calls\n", runs);
  assert_true(runs > 1000);
}

int main(int argc, char **argv) {
  if (sim_vfs_install() != SQLITE_OK) return 1;
  const struct CMUnitTest every[] = {cmocka_unit_test(test_every_call)};
  if (argc > 1 && strcmp(argv[1], "every") == 0) return cmocka_run_group_tests(every, NULL, NULL);
  if (argc > 1) cmocka_set_test_filter(argv[1]);
  struct CMUnitTest tests[MODES + 1] = {[MODES] = cmocka_unit_test(test_first_commits_fail)};
  for (size_t i = 0; i < MODES; i++) {
    tests[i] = (struct CMUnitTest){modes[i].name, test_mode, NULL, NULL, &modes[i]};
  }
  return cmocka_run_group_tests(tests, NULL, NULL);
}
