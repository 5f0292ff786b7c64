/* Power cuts and killed processes, through coppice.h. COPPICE_ROUNDS repeats it with more seeds. */
#include "tests/trial.h"

static size_t crash_plans(size_t keys, size_t steps, unsigned one_in, const StoreOptions *options) {
  size_t states = 0;
  for (size_t number = 0; number < STORE_PLANS * model_setting("COPPICE_ROUNDS", 1); number++) {
    Plan plan = store_plan(number, keys, steps);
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
  assert_true(crash_plans(TRIAL_KEYS_MAX, 100, 60, NULL) > 100);
}

static void test_with_the_file_as_a_value(void **state) {
  (void)state;
  assert_true(crash_plans(10, 8, 4, &(StoreOptions){.stores_itself = true}) > 100);
}

static void test_after_background_work(void **state) {
  (void)state;
  for (size_t number = 0; number < STORE_PLANS; number++) {
    Plan plan = store_plan(number, TRIAL_KEYS_MAX, 40);
    plan.threads = 2;
    assert_true(trial_crashes(&plan, 60) > 0);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(test_at_every_change),
                                     cmocka_unit_test(test_at_random_in_long_workloads),
                                     cmocka_unit_test(test_with_the_file_as_a_value),
                                     cmocka_unit_test(test_after_background_work)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
