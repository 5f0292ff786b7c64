/* The Bloom filter: no false negatives, few false positives, and slices that answer alike. */
#include "util/bloom.h"

#include "tests/index_model_parts.h"

enum { HASHES = 20000, TRIALS = 400000 };

/* Fills a filter with random hashes from `low` to `low + mask`. */
static void check_range(uint64_t low, uint64_t mask) {
  static uint64_t hashes[HASHES];
  uint64_t random = test_setting("COPPICE_SEED", 1);
  for (size_t i = 0; i < HASHES; i++) hashes[i] = low + (draw(&random) & mask);
  Buffer filter = {0};
  assert_ok(bloom_build(hashes, HASHES, &filter));
  assert_true(bloom_is_valid(buffer_slice(&filter)));
  assert_in_range(filter.size, HASHES * 10 / 8, HASHES * 10 / 8 + 200);
  for (size_t i = 0; i < HASHES; i++) assert_true(bloom_may_hold(buffer_slice(&filter), hashes[i]));

  uint64_t from = low + mask / 4;
  uint64_t to = low + mask / 2;
  Buffer part = {0};
  assert_ok(bloom_slice(buffer_slice(&filter), from, to, &part));
  assert_in_range(part.size, filter.size / 4 - 200, filter.size / 4 + 200);
  size_t positives = 0;
  for (size_t i = 0; i < TRIALS; i++) {
    uint64_t hash = low + (draw(&random) & mask);
    bool held = bloom_may_hold(buffer_slice(&filter), hash);
    positives += held;
    if (hash >= from && hash <= to) assert_true(bloom_may_hold(buffer_slice(&part), hash) == held);
  }
  /* Theory gives 0.96% for 7 bits within a line of 512. */
  assert_in_range(positives, TRIALS * 8 / 1000, TRIALS * 11 / 1000);
  buffer_free(&filter);
  buffer_free(&part);
}

static void about_one_in_a_hundred_is_a_false_positive(void **state) {
  (void)state;
  check_range(0, UINT64_MAX);
}

static void a_narrow_range_of_hashes_does_as_well(void **state) {
  (void)state;
  check_range(UINT64_MAX / 3, UINT64_MAX >> 20);
}

static void equal_and_extreme_hashes_are_held(void **state) {
  (void)state;
  const uint64_t sets[][2] = {{0, 0}, {0, 1}, {0, UINT64_MAX}, {UINT64_MAX, UINT64_MAX}};
  Buffer filter = {0};
  for (size_t i = 0; i < sizeof sets / sizeof *sets; i++) {
    assert_ok(bloom_build(sets[i], 2, &filter));
    assert_true(bloom_may_hold(buffer_slice(&filter), sets[i][0]));
    assert_true(bloom_may_hold(buffer_slice(&filter), sets[i][1]));
    assert_false(bloom_may_hold(buffer_slice(&filter), 12345));
  }
  buffer_free(&filter);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(about_one_in_a_hundred_is_a_false_positive),
      cmocka_unit_test(a_narrow_range_of_hashes_does_as_well),
      cmocka_unit_test(equal_and_extreme_hashes_are_held),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
