/* Files whose checksums are valid and whose contents are not. Any error will do, but no crash,
 * hang or great use of memory. The fuzzer goes further with the same parts. */
#include "tests/exercise.h"
#include "tests/store_fixture.h"
#include "tests/tamper.h"

static void the_samples_are_sound(void **state) {
  (void)state;
  exercise_set_up();
  for (unsigned i = 0; i < SAMPLE_STORES; i++) {
    Tampering tampering;
    assert_ok(exercise_make_sample(scratch_path("store"), i));
    assert_ok(tamper_open(&tampering, scratch_path("store")));
    for (size_t j = 0; j < tampering.count; j++) {
      if (tamper_load(&tampering, &tampering.records[j]) != COPPICE_OK) continue;
      assert_ok(tamper_store(&tampering, &tampering.records[j]));
    }
    tamper_close(&tampering);
    assert_int_equal(exercise_store(scratch_path("store"), scratch_path("copy")), 0);
    assert_ok(os_remove(scratch_path("store")));
  }
}

static void altered_records_give_errors_at_worst(void **state) {
  (void)state;
  uint64_t random = test_number_from("COPPICE_SEED", 1);
  uint64_t rounds = test_number_from("COPPICE_ROUNDS", 6);
  unsigned noticed = 0;
  Buffer sample = {0};
  exercise_set_up();
  for (unsigned i = 0; i < SAMPLE_STORES; i++) {
    assert_ok(os_remove(scratch_path("store")));
    assert_ok(exercise_make_sample(scratch_path("store"), i));
    assert_ok(exercise_read_file(scratch_path("store"), &sample));
    for (uint64_t round = 0; round < rounds; round++) {
      Tampering tampering;
      assert_ok(exercise_write_file(scratch_path("store"), buffer_slice(&sample)));
      assert_ok(tamper_open(&tampering, scratch_path("store")));
      for (int j = 0; j < 3; j++) (void)tamper_at_random(&tampering, &random, tamper_lightly);
      tamper_close(&tampering);
      noticed += exercise_store(scratch_path("store"), round % 4 ? NULL : scratch_path("copy")) > 0;
    }
  }
  buffer_free(&sample);
  assert_true(noticed > 0);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      store_test(the_samples_are_sound),
      store_test(altered_records_give_errors_at_worst),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
