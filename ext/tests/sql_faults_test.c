/* Power cuts and failing calls through SQL, with the host database on the simulated disk too.
 * COPPICE_ROUNDS repeats the cuts with more seeds, and fails more of the calls. The argument
 * `every` fails every call of a short workload, `crashes` fails none, and any other is a pattern of
 * names. */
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

#define BESIDE(sql) .uri = "/db", .pragmas = (sql)
#define UNDER_VFS(sql) .uri = "file:/db?vfs=coppice", .pragmas = (sql)
#define WAL "PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 20;"
#define EXCLUSIVE "PRAGMA locking_mode = EXCLUSIVE;"
#define NO_SPILL "PRAGMA cache_spill = OFF; PRAGMA cache_size = 4;"
#define SYNCHRONOUS(level) "PRAGMA synchronous = " #level ";"
#define JOURNAL(mode) "PRAGMA journal_mode = " #mode ";"

#define WITH_JOURNAL .has_two_files = true, .readers_block = true
#define ALONE .has_one_client = true, .readers_block = true
#define BUFFERED .buffered_percent = 100
/* With no journal on the disk, SQLite does not survive a kill while it writes the database. */
#define KILLED_BETWEEN_WRITES .only_kills = true, .can_crash = sim_vfs_databases_are_whole

/* The first of them are what most applications use, and get every engine in each run. */
enum { USUAL_MODES = 7 };
static Mode modes[] = {
    {"test_journal_extra", {BESIDE(SYNCHRONOUS(EXTRA))}, {WITH_JOURNAL}},
    {"test_journal_full",
     {BESIDE(SYNCHRONOUS(FULL))},
     {WITH_JOURNAL, .may_lose_last_commit = true}},
    /* At NORMAL, SQLite itself does not survive a journal that is written out of order. */
    {"test_journal_normal",
     {BESIDE(SYNCHRONOUS(NORMAL))},
     {WITH_JOURNAL, .may_lose_last_commit = true, .spared = "-journal"}},
    {"test_wal_full", {BESIDE(SYNCHRONOUS(FULL) WAL)}, {.has_two_files = true}},
    {"test_wal_normal", {BESIDE(SYNCHRONOUS(NORMAL) WAL)}, {.has_two_files = true, BUFFERED}},
    {"test_vfs_full", {UNDER_VFS(SYNCHRONOUS(FULL))}, {0}},
    {"test_vfs_normal", {UNDER_VFS(SYNCHRONOUS(NORMAL) WAL)}, {BUFFERED}},

    {"test_truncate_full", {BESIDE(SYNCHRONOUS(FULL) JOURNAL(TRUNCATE))}, {WITH_JOURNAL}},
    {"test_truncate_normal",
     {BESIDE(SYNCHRONOUS(NORMAL) JOURNAL(TRUNCATE))},
     {WITH_JOURNAL, .may_lose_last_commit = true, .spared = "-journal"}},
    {"test_persist_full", {BESIDE(SYNCHRONOUS(FULL) JOURNAL(PERSIST))}, {WITH_JOURNAL}},
    {"test_memory_killed", {BESIDE(JOURNAL(MEMORY))}, {WITH_JOURNAL, KILLED_BETWEEN_WRITES}},
    {"test_no_journal_killed",
     {BESIDE(JOURNAL(OFF))},
     {WITH_JOURNAL, KILLED_BETWEEN_WRITES, .never_rolls_back = true}},
    {"test_journal_exclusive",
     {BESIDE(EXCLUSIVE SYNCHRONOUS(FULL))},
     {.has_two_files = true, ALONE}},
    {"test_journal_no_spill", {BESIDE(NO_SPILL SYNCHRONOUS(EXTRA))}, {WITH_JOURNAL}},
    {"test_journal_hidden_pragmas",
     {BESIDE(SYNCHRONOUS(EXTRA)), .hides_pragmas = true},
     {WITH_JOURNAL}},
    {"test_journal_off_killed",
     {BESIDE(SYNCHRONOUS(OFF))},
     {WITH_JOURNAL, BUFFERED, .only_kills = true}},

    {"test_wal_exclusive",
     {BESIDE(EXCLUSIVE SYNCHRONOUS(FULL) WAL)},
     {.has_two_files = true, ALONE}},
    {"test_wal_no_spill", {BESIDE(NO_SPILL SYNCHRONOUS(FULL) WAL)}, {.has_two_files = true}},
    {"test_wal_hidden_pragmas",
     {BESIDE(SYNCHRONOUS(FULL) WAL), .hides_pragmas = true},
     {.has_two_files = true}},
    {"test_wal_off_killed",
     {BESIDE(SYNCHRONOUS(OFF) WAL)},
     {.has_two_files = true, BUFFERED, .only_kills = true}},
    {"test_wal_checkpoint",
     {BESIDE(SYNCHRONOUS(NORMAL) WAL)},
     {.has_two_files = true, BUFFERED, .flushes_on_request = true}},

    {"test_vfs_normal_without_wal", {UNDER_VFS(SYNCHRONOUS(NORMAL))}, {0}},
    {"test_vfs_truncate", {UNDER_VFS(JOURNAL(TRUNCATE))}, {0}},
    {"test_vfs_persist_exclusive", {UNDER_VFS(EXCLUSIVE JOURNAL(PERSIST))}, {ALONE}},
    {"test_vfs_memory", {UNDER_VFS(JOURNAL(MEMORY))}, {0}},
    {"test_vfs_no_journal", {UNDER_VFS(JOURNAL(OFF))}, {.never_rolls_back = true}},
    {"test_vfs_no_spill", {UNDER_VFS(NO_SPILL)}, {0}},
    {"test_vfs_hidden_pragmas", {UNDER_VFS(SYNCHRONOUS(FULL)), .hides_pragmas = true}, {0}},
    {"test_vfs_off", {UNDER_VFS(SYNCHRONOUS(OFF))}, {BUFFERED}},
    {"test_vfs_checkpoint",
     {UNDER_VFS(SYNCHRONOUS(NORMAL) WAL)},
     {BUFFERED, .flushes_on_request = true}}};

enum { MODES = sizeof modes / sizeof *modes };

/* From the mode's name, so that a new mode leaves the trials of the others as they are. */
static uint64_t seed_of(const Mode *mode) {
  uint64_t own = hash_bytes(slice_of(mode->name, strlen(mode->name)), 0) % 1000;
  return test_setting("COPPICE_SEED", 1) * 1000 + own;
}

static Plan plan_for(const Mode *mode, size_t number, size_t keys, size_t steps) {
  Plan plan = mode->plan;
  plan.name = mode->name;
  plan.subject = sql_subject;
  plan.options = &mode->options;
  plan.seed = seed_of(mode) * 1000 + number;
  plan.engine = (coppice_engine)(number % TRIAL_ENGINES);
  plan.keys = keys;
  plan.steps = steps;
  plan.large_percent = 15;
  plan.has_host = true;
  return plan;
}

static bool is_usual(const Mode *mode) {
  return mode < modes + USUAL_MODES;
}

static size_t crash(const Mode *mode, size_t first, size_t count) {
  size_t states = 0;
  for (size_t number = first; number < first + count; number++) {
    Plan brief = plan_for(mode, number, 20, 4);
    Plan lengthy = plan_for(mode, number, is_usual(mode) ? 150 : 60, is_usual(mode) ? 40 : 25);
    /* Small commits, so that the store has no reason of its own to flush between two requests. */
    if (lengthy.flushes_on_request) lengthy.large_percent = 0;
    lengthy.threads = (seed_of(mode) + number) % 2;
    brief.has_format_2 = (seed_of(mode) + number) / 2 % 2;
    lengthy.has_format_2 = !brief.has_format_2;
    states += trial_crashes(&brief, is_usual(mode) ? 1 : 3);
    states += trial_crashes(&lengthy, lengthy.flushes_on_request ? 8 : 60);
  }
  print_message("%zu crash states\n", states);
  return states;
}

static size_t fail_calls(const Mode *mode, size_t runs) {
  size_t reported = 0;
  for (SimCall call = 0; call < SIM_CALL_KINDS; call++) {
    Plan plan = plan_for(mode, call, 60, 10);
    plan.has_format_2 = (seed_of(mode) + call) % 2;
    for (SimFault fault = 0; fault <= sim_last_fault(call); fault++) {
      reported += trial_faults(&plan, call, fault, runs);
    }
  }
  return reported;
}

/* A failed call ends in a rollback, which takes a journal that is sure to be there. */
static bool survives_failed_calls(const Mode *mode) {
  return !mode->plan.never_rolls_back && !mode->plan.can_crash;
}

static bool only_crashes;

static void test_mode(void **state) {
  const Mode *mode = *state;
  size_t rounds = test_setting("COPPICE_ROUNDS", 1);
  sqlite3_randomness(0, NULL);
  size_t engine = seed_of(mode) % TRIAL_ENGINES;
  assert_true(crash(mode, engine, is_usual(mode) ? TRIAL_ENGINES * rounds : rounds) > 2);
  if (only_crashes || !survives_failed_calls(mode)) return;
  assert_true(fail_calls(mode, is_usual(mode) ? 3 * rounds : rounds) > (is_usual(mode) ? 10 : 2));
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
  for (size_t i = 0; i < USUAL_MODES; i++) {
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
  only_crashes = argc > 1 && strcmp(argv[1], "crashes") == 0;
  if (only_crashes) cmocka_set_skip_filter("*_fail");
  if (argc > 1 && !only_crashes) cmocka_set_test_filter(argv[1]);
  struct CMUnitTest tests[MODES + 1] = {[MODES] = cmocka_unit_test(test_first_commits_fail)};
  for (size_t i = 0; i < MODES; i++) {
    tests[i] = (struct CMUnitTest){modes[i].name, test_mode, NULL, NULL, &modes[i]};
  }
  return cmocka_run_group_tests(tests, NULL, NULL);
}
