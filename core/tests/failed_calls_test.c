/* Fails the Nth call of each kind, through coppice.h. Each plan tries an even spread of N that
 * depends on the seed; COPPICE_ROUNDS makes it denser. With the argument `every`, it tries every N
 * in shorter workloads. Any other argument is a pattern of names. */
#include "tests/trial.h"

static size_t fail_plans(SimCall call, SimFault fault, unsigned threads) {
  size_t reported = 0;
  for (size_t number = 0; number < STORE_PLANS; number++) {
    Plan plan = store_plan(number, 80, 12);
    plan.threads = threads;
    plan.has_format_2 = (test_setting("COPPICE_SEED", 1) + number) % 2;
    reported += trial_faults(&plan, call, fault, 6 * test_setting("COPPICE_ROUNDS", 1));
  }
  return reported;
}

static void test_failing(void **state) {
  SimCall call = *(const SimCall *)*state;
  assert_true(fail_plans(call, FAULT_ONCE, 0) > 0);
  assert_true(fail_plans(call, FAULT_FOR_GOOD, 0) > 0);
}

static void test_full_disk(void **state) {
  (void)state;
  assert_true(fail_plans(SIM_WRITE, FAULT_FULL_DISK, 0) > 0);
}

static void test_writers_do_the_work_of_threads_that_fail_to_start(void **state) {
  (void)state;
  assert_int_equal(fail_plans(SIM_THREAD, FAULT_ONCE, 2), 0);
  assert_int_equal(fail_plans(SIM_THREAD, FAULT_FOR_GOOD, 2), 0);
}

static void test_failures_beside_background_work(void **state) {
  (void)state;
  assert_true(fail_plans(SIM_WRITE, FAULT_FOR_GOOD, 2) > 0);
  assert_true(fail_plans(SIM_WRITE, FAULT_FULL_DISK, 1) > 0);
  for (SimCall call = SIM_ALLOCATE; call <= SIM_FLUSH; call++) {
    assert_true(fail_plans(call, FAULT_ONCE, 1) > 0);
  }
}

/* The writer is in the middle of a long transaction then, and knows nothing of the failure. */
static void test_failures_of_background_work(void **state) {
  (void)state;
  size_t reported = 0;
  for (size_t number = 0; number < STORE_PLANS; number++) {
    Plan plan = store_plan(number, 100, 6);
    plan.threads = 1;
    plan.large_percent = 60;
    plan.fails_in_background = true;
    plan.has_format_2 = number % 2;
    size_t runs = test_setting("COPPICE_ROUNDS", 1);
    reported += trial_faults(&plan, SIM_WRITE, FAULT_ONCE, 16 * runs);
    reported += trial_faults(&plan, SIM_FLUSH, FAULT_ONCE, 6 * runs);
  }
  assert_true(reported > 0);
}

static int act(Client *clients, unsigned who, Verb verb, uint32_t version, State *seen) {
  sim.process = sim.process / 2 * 2 + who;
  return store_subject(&clients[who], (Action){.verb = verb, .version = version, .state = seen});
}

static bool commit_version(Client *clients, unsigned who, uint32_t version) {
  bool is_acknowledged = act(clients, who, DO_BEGIN_WRITE, 0, NULL) == COPPICE_OK &&
                         (version > 1 || act(clients, who, DO_CREATE, 0, NULL) == COPPICE_OK) &&
                         act(clients, who, DO_SET, version, NULL) == COPPICE_OK &&
                         act(clients, who, DO_COMMIT, 0, NULL) == COPPICE_OK;
  (void)act(clients, who, DO_END, 0, NULL);
  return is_acknowledged;
}

static uint32_t read_version(Client *clients, unsigned who) {
  State seen = {0};
  assert_ok(act(clients, who, DO_BEGIN_READ, 0, NULL));
  assert_ok(act(clients, who, DO_SCAN, 0, &seen));
  (void)act(clients, who, DO_END, 0, NULL);
  return seen.rows.versions[0][0];
}

/* The last writes of a commit only tell other processes of it. */
static void read_what_was_acknowledged(int format) {
  Plan plan = store_plan(0, 1, 0);
  assert_ok(coppice_set_setting(NULL, "threads", 0));
  assert_ok(coppice_set_setting(NULL, "format", format));
  bool has_failed = true;
  for (uint64_t run = 0; has_failed; run++) {
    Client clients[] = {{.plan = &plan}, {.plan = &plan}};
    SimDisk *disk = sim_disk_new();
    sim_start(disk, run);
    for (unsigned who = 0; who < 2; who++) {
      assert_ok(act(clients, who, DO_OPEN, 0, NULL));
      assert_true(commit_version(clients, who, 1 + who));
    }
    sim_fail(SIM_WRITE, 1 + run / 2, run % 2 ? FAULT_ONCE : FAULT_FOR_GOOD);
    if (commit_version(clients, 0, 3)) assert_int_equal(read_version(clients, 1), 3);
    has_failed = sim_heal();

    for (unsigned who = 0; who < 2; who++) (void)act(clients, who, DO_CLOSE, 0, NULL);
    assert_int_equal(sim_stop(), 0);
    sim_disk_free(disk);
  }
}

static void test_another_process_reads_what_was_acknowledged(void **state) {
  (void)state;
  for (int format = 1; format <= 2; format++) read_what_was_acknowledged(format);
}

static void test_every_call(void **state) {
  (void)state;
  size_t runs = 0;
  for (size_t number = 0; number < STORE_PLANS; number++) {
    Plan plan = store_plan(number, 60, 5);
    plan.has_format_2 = (test_setting("COPPICE_SEED", 1) + number) % 2;
    runs += trial_every_fault(&plan);
  }
  print_message("%zu failed calls\n", runs);
  assert_true(runs > 1000);
}

#define failing(name, call)                                      \
  {                                                              \
    "test_failing_" name, test_failing, NULL, NULL, &(SimCall) { \
      call                                                       \
    }                                                            \
  }

int main(int argc, char **argv) {
  const struct CMUnitTest every[] = {cmocka_unit_test(test_every_call)};
  if (argc > 1 && strcmp(argv[1], "every") == 0) return cmocka_run_group_tests(every, NULL, NULL);
  if (argc > 1) cmocka_set_test_filter(argv[1]);
  const struct CMUnitTest tests[] = {
      failing("allocations", SIM_ALLOCATE),
      failing("reads", SIM_READ),
      failing("writes", SIM_WRITE),
      failing("flushes", SIM_FLUSH),
      failing("other_calls", SIM_OTHER),
      cmocka_unit_test(test_full_disk),
      cmocka_unit_test(test_another_process_reads_what_was_acknowledged),
      cmocka_unit_test(test_writers_do_the_work_of_threads_that_fail_to_start),
      cmocka_unit_test(test_failures_beside_background_work),
      cmocka_unit_test(test_failures_of_background_work)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
