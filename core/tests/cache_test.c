/* The block cache: its budget, what it evicts, and its use from threads and after a fork. */
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

#include "os/os.h"
#include "tests/index_model_parts.h"

enum { CAPACITY_BYTES = 1 << 20, BLOCK_BYTES = 1000 };

static uint64_t owner;

static int set_up(void **state) {
  (void)state;
  cache_set_capacity(0);
  cache_set_capacity(CAPACITY_BYTES);
  owner = cache_new_owner();
  return cache_stats().bytes != 0;
}

static void add(uint64_t to, uint64_t address, size_t size, BlockClass block_class) {
  uint8_t *data;
  Block *block = block_new(size, &data);
  if (!block) return;
  put_u64(data, to + address);
  cache_add(to, address, block, block_class);
  block_release(block);
}

static bool holds(uint64_t of, uint64_t address) {
  Block *block = cache_find(of, address);
  bool found = block && load_u64(block_slice(block).data) == of + address;
  block_release(block);
  return found;
}

static size_t count_held(uint64_t first, uint64_t end) {
  size_t count = 0;
  for (uint64_t address = first; address < end; address++) count += holds(owner, address);
  return count;
}

static void test_keeps_owners_apart(void **state) {
  (void)state;
  uint64_t other = owner + 64;
  for (uint64_t address = 0; address < 100; address++) {
    add(owner, address, BLOCK_BYTES, BLOCK_DATA);
    add(other, address, BLOCK_BYTES, BLOCK_INDEX);
    add(other, address, BLOCK_BYTES, BLOCK_INDEX);
  }
  CacheStats before = cache_stats();
  cache_forget(owner, 7);
  assert_int_equal(count_held(0, 100), 99);
  assert_int_equal(cache_stats().hits - before.hits, 99);
  assert_int_equal(cache_stats().misses - before.misses, 1);
  cache_forget_owner(other);
  assert_false(holds(other, 3));
  assert_int_equal(count_held(0, 100), 99);
  cache_forget_owner(owner);
  assert_int_equal(cache_stats().bytes, 0);
}

static void test_stays_within_capacity(void **state) {
  (void)state;
  uint64_t random = 1;
  add(owner, 0, BLOCK_BYTES, BLOCK_DATA);
  Block *held = cache_find(owner, 0);
  for (uint64_t address = 1; address < 5000; address++) {
    size_t size = address % 500 ? 8 + draw_below(&random, 4000) : CAPACITY_BYTES / 3;
    add(owner, address, size, address % 2 ? BLOCK_DATA : BLOCK_INDEX);
    assert_true(holds(owner, address));
    assert_in_range(cache_stats().bytes, size, CAPACITY_BYTES);
  }
  assert_false(holds(owner, 0));
  assert_int_equal(load_u64(block_slice(held).data), owner);
  block_release(held);
  cache_set_capacity(CAPACITY_BYTES / 10);
  assert_in_range(cache_stats().bytes, 0, CAPACITY_BYTES / 10);
}

static void test_index_and_hot_blocks_outlast_data(void **state) {
  (void)state;
  for (uint64_t address = 0; address < 200; address++) {
    add(owner, address, BLOCK_BYTES, address < 100 ? BLOCK_INDEX : BLOCK_DATA);
  }
  for (uint64_t address = 200; address < 3000; address++) {
    add(owner, address, BLOCK_BYTES, BLOCK_DATA);
    assert_true(holds(owner, 100));
  }
  assert_int_equal(count_held(0, 100), 100);
  assert_int_equal(count_held(101, 200), 0);
}

static void test_data_is_room_for_index_blocks_only(void **state) {
  (void)state;
  assert_true(cache_has_room(BLOCK_BYTES, BLOCK_DATA));
  for (uint64_t address = 0; address < 2000; address++)
    add(owner, address, BLOCK_BYTES, BLOCK_DATA);
  assert_false(cache_has_room(BLOCK_BYTES, BLOCK_DATA));
  assert_true(cache_has_room(BLOCK_BYTES, BLOCK_INDEX));
  for (uint64_t address = 2000; address < 4000; address++) {
    add(owner, address, BLOCK_BYTES, BLOCK_INDEX);
  }
  assert_false(cache_has_room(BLOCK_BYTES, BLOCK_INDEX));
}

static void test_admits_on_the_second_miss(void **state) {
  (void)state;
  assert_false(cache_admits(owner, 5));
  assert_true(cache_admits(owner, 5));
  cache_set_capacity(0);
  assert_false(cache_admits(owner, 5));
  add(owner, 5, 8, BLOCK_INDEX);
  assert_false(holds(owner, 5));
}

static bool fails_every_third(void) {
  static unsigned calls;
  return ++calls % 3 == 0;
}

static void test_survives_failed_allocations(void **state) {
  (void)state;
  memory_should_fail = fails_every_third;
  for (uint64_t address = 0; address < 500; address++) add(owner, address, 8, BLOCK_DATA);
  assert_in_range(count_held(0, 500), 200, 400);
  cache_forget_owner(owner);
  memory_should_fail = NULL;
  assert_int_equal(cache_stats().bytes, 0);
}

static atomic_bool stopping;

static void *churn(void *argument) {
  for (uint64_t *random = argument; !stopping;) {
    uint64_t address = draw_below(random, 3000);
    if (address == 0) cache_forget_owner(owner);
    if (!holds(owner, address)) add(owner, address, BLOCK_BYTES, BLOCK_DATA);
  }
  return NULL;
}

static void test_threads_and_forks(void **state) {
  (void)state;
  pthread_t threads[2];
  uint64_t seeds[2] = {1, 2};
  for (size_t i = 0; i < 2; i++) assert_ok(os_thread_start(&threads[i], churn, &seeds[i]));
  for (int i = 0; i < 10; i++) {
    os_sleep_us(2000);
    pid_t child = fork();
    if (child == 0) _exit(cache_stats().bytes > CAPACITY_BYTES); /* takes every lock */
    int result;
    assert_int_equal(waitpid(child, &result, 0), child);
    assert_int_equal(result, 0);
  }
  stopping = true;
  for (size_t i = 0; i < 2; i++) pthread_join(threads[i], NULL);
  cache_forget_owner(owner);
  assert_int_equal(cache_stats().bytes, 0);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test_setup(test_keeps_owners_apart, set_up),
      cmocka_unit_test_setup(test_stays_within_capacity, set_up),
      cmocka_unit_test_setup(test_index_and_hot_blocks_outlast_data, set_up),
      cmocka_unit_test_setup(test_data_is_room_for_index_blocks_only, set_up),
      cmocka_unit_test_setup(test_admits_on_the_second_miss, set_up),
      cmocka_unit_test_setup(test_survives_failed_allocations, set_up),
      cmocka_unit_test_setup(test_threads_and_forks, set_up)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
