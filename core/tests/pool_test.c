/* The pool of threads. No test depends on how long anything takes. */
#include "os/pool.h"

#include <errno.h>
#include <stdatomic.h>

#include "tests/index_model_parts.h"
#include "tests/thread_count.h"

enum { JOBS = 40, HOUR_MS = 3600 * 1000 };

static atomic_int running, most_running;
static atomic_bool refuses_threads;

static int start_unless_refused(pthread_t *thread, void *(*run)(void *), void *argument) {
  return refuses_threads ? EAGAIN : start_counted_thread(thread, run, argument);
}

static void wait_until_it_is(const atomic_int *value, int wanted) {
  while (*value != wanted) os_sleep_us(200);
}

typedef struct Counter {
  Job job;
  atomic_int runs, inside, overlaps;
  int repeats;
} Counter;

static void count(void *context) {
  Counter *counter = context;
  counter->overlaps += counter->inside++;
  int now = ++running;
  for (int most = most_running; now > most;) {
    if (atomic_compare_exchange_weak(&most_running, &most, now)) break;
  }
  if (counter->repeats-- > 0) (void)pool_submit(&counter->job, (uint32_t)counter->repeats % 2);
  os_sleep_us(100);
  running--;
  counter->inside--;
  counter->runs++;
}

static void init_counter(Counter *counter, int repeats) {
  *counter = (Counter){.job = {.run = count, .context = counter}, .repeats = repeats};
}

static void every_job_runs_within_the_size_and_the_threads_end(void **state) {
  (void)state;
  static Counter counters[JOBS];
  for (unsigned size = 1; size <= 4; size += 3) {
    pool_set_size(size);
    for (int i = 0; i < JOBS; i++) {
      init_counter(&counters[i], i % 4);
      counters[i].job.is_urgent = i % 3 == 0;
      assert_true(pool_submit(&counters[i].job, (uint32_t)i % 5));
    }
    for (int i = 0; i < JOBS; i++) {
      wait_until_it_is(&counters[i].runs, i % 4 + 1);
      pool_cancel(&counters[i].job);
      assert_int_equal(counters[i].overlaps, 0);
    }
    assert_in_range(most_running, 1, size);
  }
  while (counted_threads() > 0) os_sleep_us(1000);
}

static void a_job_can_be_hastened_or_cancelled(void **state) {
  (void)state;
  Counter hastened;
  Counter dropped;
  Counter endless;
  init_counter(&hastened, 0);
  init_counter(&dropped, 0);
  init_counter(&endless, INT32_MAX);
  assert_true(pool_submit(&hastened.job, HOUR_MS));
  assert_true(pool_submit(&dropped.job, HOUR_MS));
  assert_true(pool_submit(&endless.job, 0));
  assert_true(pool_submit(&hastened.job, 0));
  wait_until_it_is(&hastened.runs, 1);
  pool_cancel(&hastened.job);
  pool_cancel(&dropped.job);
  pool_cancel(&endless.job);
  pool_end_idle_threads();
  assert_int_equal(counted_threads(), 0);
  assert_int_equal(dropped.runs, 0);
}

static void a_job_is_refused_only_if_it_would_never_run(void **state) {
  (void)state;
  Counter counter;
  init_counter(&counter, 0);
  refuses_threads = true;
  assert_false(pool_submit(&counter.job, 0));
  refuses_threads = false;
  assert_true(pool_submit(&counter.job, 5));
  pool_set_size(0);
  wait_until_it_is(&counter.runs, 1);
  assert_false(pool_submit(&counter.job, 0));
  pool_cancel(&counter.job);
  pool_end_idle_threads();
  assert_int_equal(counted_threads(), 0);
}

int main(void) {
  static OsCalls calls;
  calls = os_system_calls;
  calls.start_thread = start_unless_refused;
  os_calls = &calls;
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(every_job_runs_within_the_size_and_the_threads_end),
      cmocka_unit_test(a_job_can_be_hastened_or_cancelled),
      cmocka_unit_test(a_job_is_refused_only_if_it_would_never_run)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
