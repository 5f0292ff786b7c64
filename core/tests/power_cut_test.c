/* Power cuts and killed processes, through coppice.h. COPPICE_ROUNDS repeats it with more seeds,
 * and an argument picks tests by a pattern. */
#include <sys/wait.h>
#include <unistd.h>

#include "tests/trial.h"

static Plan plan_in_either_format(size_t number, size_t keys, size_t steps) {
  Plan plan = store_plan(number, keys, steps);
  plan.has_format_2 = (test_setting("COPPICE_SEED", 1) + number) % 2;
  return plan;
}

static size_t crash_plans(size_t keys, size_t steps, unsigned one_in, const StoreOptions *options) {
  size_t states = 0;
  for (size_t number = 0; number < STORE_PLANS * test_setting("COPPICE_ROUNDS", 1); number++) {
    Plan plan = plan_in_either_format(number, keys, steps);
    plan.options = options;
    states += trial_crashes(&plan, one_in);
  }
  print_message("%zu crash states\n", states);
  return states;
}

static void test_at_every_change(void **state) {
  (void)state;
  assert_true(crash_plans(60, 16, 1, NULL) > 1000);
}

static void test_at_random_in_long_workloads(void **state) {
  (void)state;
  assert_true(crash_plans(TRIAL_KEYS_MAX, 60, 80, NULL) > 100);
}

static void test_with_the_file_as_a_value(void **state) {
  (void)state;
  assert_true(crash_plans(10, 6, 6, &(StoreOptions){.stores_itself = true}) > 100);
}

/* The next process reads what the killed one had not flushed, and must not rely on it. */
static void test_after_a_kill(void **state) {
  (void)state;
  size_t states = 0;
  for (size_t number = 0; number < STORE_PLANS * test_setting("COPPICE_ROUNDS", 1); number += 3) {
    Plan plan = plan_in_either_format(number, 100, 6);
    plan.large_percent = 100;
    plan.kills_first = true;
    states += trial_crashes(&plan, 1);
  }
  print_message("%zu crash states\n", states);
  assert_true(states > 200);
}

static Plan threaded_plan(size_t number, size_t keys, size_t steps) {
  Plan plan = plan_in_either_format(number, keys, steps);
  plan.threads = 1 + (plan.seed / STORE_PLANS + number) % 2;
  return plan;
}

static Plan stepped_plan(size_t number, size_t keys, size_t steps) {
  Plan plan = plan_in_either_format(number, keys, steps);
  plan.steps_upkeep = true;
  return plan;
}

static void crash_in_background(Plan (*plan_for)(size_t number, size_t keys, size_t steps)) {
  size_t states = 0;
  size_t before = trial_background_crashes();
  for (size_t number = 0; number < STORE_PLANS * test_setting("COPPICE_ROUNDS", 1); number++) {
    Plan brief = plan_for(number, 60, 20);
    Plan lengthy = plan_for(number, TRIAL_KEYS_MAX, 40);
    brief.large_percent = 30;
    states += trial_crashes(&brief, 5);
    if (lengthy.threads) states += trial_crashes(&lengthy, 160);
  }
  size_t in_background = trial_background_crashes() - before;
  print_message("%zu crash states, %zu at a call of background work\n", states, in_background);
  assert_true(in_background > 20);
}

static void test_during_background_work(void **state) {
  (void)state;
  crash_in_background(threaded_plan);
}

static void test_between_steps_of_upkeep(void **state) {
  (void)state;
  crash_in_background(stepped_plan);
}

/* The process's cache remembers earlier trials, so each run starts from a copy of the process. */
static uint64_t digest_of_run(const Plan *plan) {
  int ends[2];
  uint64_t digest = 0;
  assert_int_equal(pipe(ends), 0);
  pid_t child = fork();
  if (child == 0) {
    (void)setenv("CMOCKA_TEST_ABORT", "1", true);
    State last;
    digest = hash_bytes(sim_disk_read(trial_run(plan, &last), TRIAL_STORE_PATH), 0);
    _exit(write(ends[1], &digest, sizeof digest) != sizeof digest);
  }
  close(ends[1]);
  assert_int_equal(read(ends[0], &digest, sizeof digest), sizeof digest);
  close(ends[0]);
  assert_int_equal(waitpid(child, NULL, 0), child);
  return digest;
}

static void test_background_work_replays(void **state) {
  (void)state;
  for (size_t number = 0; number < STORE_PLANS; number++) {
    Plan plan = threaded_plan(number, 200, 30);
    assert_int_equal(digest_of_run(&plan), digest_of_run(&plan));
  }
}

static void act(Client *client, Verb verb, uint32_t version, State *seen) {
  *seen = (State){0};
  assert_ok(
      store_subject(client, (Action){.verb = verb, .table = 1, .version = version, .state = seen}));
}

/* A row that was rolled back lies where one of the same size is written next, so every record is
 * sound whichever of the two the cut leaves. Only the commit's checksum can tell. */
static void test_rolled_back_row_under_a_committed_one(void **state) {
  (void)state;
  uint32_t versions[] = {1, 2};
  while (trial_body(versions[1]).size != trial_body(versions[0]).size) versions[1]++;
  Plan plan = store_plan(0, 1, 0);
  Client client = {.plan = &plan};
  State seen;
  size_t survivals = 0;
  for (uint64_t seed = 0; seed < 200; seed++) {
    SimDisk *disk = sim_disk_new();
    sim_start(disk, seed);
    static const Verb setup[] = {DO_OPEN, DO_BEGIN_WRITE, DO_CREATE, DO_COMMIT, DO_END};
    for (size_t i = 0; i < sizeof setup / sizeof *setup; i++) act(&client, setup[i], 0, &seen);
    for (size_t i = 0; i < 2; i++) {
      act(&client, DO_BEGIN_WRITE, 0, &seen);
      act(&client, DO_SET, versions[i], &seen);
      act(&client, DO_SCAN, 0, &seen); /* which writes the row out */
      if (i == 1) act(&client, DO_COMMIT_BUFFERED, 0, &seen);
      act(&client, DO_END, 0, &seen);
    }
    SimDisk *cut = sim_disk_copy(disk);
    act(&client, DO_CLOSE, 0, &seen);
    sim_disk_cut_power(cut, seed);
    sim_start(cut, seed);
    act(&client, DO_OPEN, 0, &seen);
    act(&client, DO_BEGIN_READ, 0, &seen);
    act(&client, DO_SCAN, 0, &seen);
    if (seen.rows.versions[1][0] == versions[0]) fail_msg("a row that was rolled back is there");
    survivals += seen.rows.versions[1][0] == versions[1];
    act(&client, DO_END, 0, &seen);
    act(&client, DO_CLOSE, 0, &seen);
    assert_int_equal(sim_stop(), 0);
    sim_disk_free(disk);
    sim_disk_free(cut);
  }
  assert_in_range(survivals, 1, 199);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(test_rolled_back_row_under_a_committed_one),
                                     cmocka_unit_test(test_at_every_change),
                                     cmocka_unit_test(test_at_random_in_long_workloads),
                                     cmocka_unit_test(test_with_the_file_as_a_value),
                                     cmocka_unit_test(test_after_a_kill),
                                     cmocka_unit_test(test_during_background_work),
                                     cmocka_unit_test(test_between_steps_of_upkeep),
                                     cmocka_unit_test(test_background_work_replays)};
  if (argc > 1) cmocka_set_test_filter(argv[1]);
  return cmocka_run_group_tests(tests, NULL, NULL);
}
