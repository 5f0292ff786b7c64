/* Fails the Nth call of each kind, through coppice.h. Each plan tries an even spread of N that
 * depends on the seed; COPPICE_ROUNDS makes it denser. With the argument `every`, it tries every N
 * in shorter workloads. Any other argument is a pattern of names. */
#include "tests/trial.h"

static size_t fail_plans(SimCall call, SimFault fault, unsigned threads) {
  size_t reported = 0;
  for (size_t number = 0; number < STORE_PLANS; number++) {
    Plan plan = store_plan(number, 80, 12);
    plan.threads = threads;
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
    size_t runs = test_setting("COPPICE_ROUNDS", 1);
    reported += trial_faults(&plan, SIM_WRITE, FAULT_ONCE, 16 * runs);
    reported += trial_faults(&plan, SIM_FLUSH, FAULT_ONCE, 6 * runs);
  }
  assert_true(reported > 0);
}

static void test_every_call(void **state) {
  (void)state;
  size_t runs = 0;
  for (size_t number = 0; number < STORE_PLANS; number++) {
    Plan plan = store_plan(number, 60, 5);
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
      cmocka_unit_test(test_writers_do_the_work_of_threads_that_fail_to_start),
      cmocka_unit_test(test_failures_beside_background_work),
      cmocka_unit_test(test_failures_of_background_work)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
