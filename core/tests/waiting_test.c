/* Who waits for whom, and for how long. The clock is simulated: it moves only when a thread sleeps.
 * A second descriptor that holds a lock stands for a process that has been stopped. */
#include <stdatomic.h>
#include <unistd.h>

#include "locks/private.h"
#include "os/calls.h"
#include "tests/store_fixture.h"

enum { SECOND_US = 1000 * 1000, SLACK_US = 10 * 1000 };

static OsCalls calls;
static _Atomic uint64_t now_us = SECOND_US;
static coppice_db *db;
static coppice_table table;
static OsFile *stopped;

static uint64_t read_clock(clockid_t clock) {
  return clock == CLOCK_MONOTONIC ? now_us : os_system_calls.clock_us(clock);
}

static void pass_time(uint64_t microseconds) {
  now_us += microseconds;
}

static int set_up(void **state) {
  if (store_test_set_up(state) != 0) return -1;
  set_process("threads", 0);
  db = open_store("store", COPPICE_OPEN_CREATE, 0);
  table = add_table(db, COPPICE_HBTRIE);
  return os_open(scratch_path("store"), OS_OPEN_WRITE, NULL, &stopped);
}

static int tear_down(void **state) {
  int status = coppice_close(db);
  os_close(stopped);
  return status || store_test_tear_down(state);
}

static void assert_wait(uint32_t wait_ms, int expected, uint64_t lasts_us) {
  uint64_t start_us = now_us;
  coppice_txn *txn = NULL;
  coppice_begin_options options = {.flags = COPPICE_BEGIN_WRITE, .wait_ms = wait_ms};
  assert_int_equal(coppice_begin(db, &options, &txn), expected);
  coppice_end(txn);
  assert_in_range(now_us - start_us, lasts_us, lasts_us + SLACK_US);
}

static void a_stopped_writer_costs_the_timeout(void **state) {
  (void)state;
  assert_ok(os_lock(stopped, LOCK_WRITER, 2, LOCK_MODE_EXCLUSIVE));
  assert_wait(0, COPPICE_BUSY, 0);
  assert_wait(500, COPPICE_BUSY, SECOND_US / 2);
  coppice_end(begin_read(db));
}

static void stopped_upkeep_costs_three_seconds_or_the_timeout(void **state) {
  (void)state;
  assert_ok(os_lock(stopped, LOCK_LEASE, 1, LOCK_MODE_EXCLUSIVE));
  assert_wait(0, COPPICE_BUSY, (uint64_t)3 * SECOND_US);
  for (int retries = 0; retries < 30; retries++) {
    pass_time(SECOND_US / 10);
    assert_wait(0, COPPICE_BUSY, 0);
  }
  assert_wait(200, COPPICE_BUSY, SECOND_US / 5);
  pass_time((uint64_t)60 * SECOND_US);
  assert_wait(5000, COPPICE_BUSY, (uint64_t)5 * SECOND_US);
  assert_false(os_locked_elsewhere(stopped, LOCK_WRITER, 1));
  assert_ok(os_lock(stopped, LOCK_LEASE, 1, LOCK_MODE_NONE));
  assert_wait(0, COPPICE_OK, 0);
}

static void a_stopped_creator_costs_three_seconds(void **state) {
  (void)state;
  OsFile *creator = NULL;
  coppice_db *other = NULL;
  assert_ok(os_open(scratch_path("new"), OS_OPEN_CREATE, NULL, &creator));
  assert_ok(locks_begin_creation(creator));
  uint64_t start_us = now_us;
  coppice_open_options options = {.flags = COPPICE_OPEN_CREATE};
  assert_int_equal(coppice_open(scratch_path("new"), &options, &other), COPPICE_BUSY);
  assert_in_range(now_us - start_us, 3 * SECOND_US, 3 * SECOND_US + SLACK_US);
  os_close(creator);
}

static int at_third_poll(void *polls) {
  return ++*(int *)polls % 3 == 0;
}

static void an_interrupt_ends_every_wait(void **state) {
  (void)state;
  int polls = 0;
  coppice_set_interrupt(db, at_third_poll, &polls);
  for (uint64_t lock = LOCK_WRITER; lock <= LOCK_LEASE; lock++) {
    assert_ok(os_lock(stopped, lock, 1, LOCK_MODE_EXCLUSIVE));
    assert_wait(UINT32_MAX, COPPICE_INTERRUPTED, 0);
    assert_ok(os_lock(stopped, lock, 1, LOCK_MODE_NONE));
  }
  coppice_db *other = open_store("store", 0, 0);
  coppice_txn *writer = begin_write(other);
  assert_wait(UINT32_MAX, COPPICE_INTERRUPTED, 0);
  coppice_end(writer);
  assert_ok(coppice_close(other));
  assert_wait(0, COPPICE_OK, 0);
}

static coppice_db *bystander;
static _Thread_local bool is_bystander;
static atomic_int reads_beside, failures_beside;

static void *read_a_row(void *unused) {
  is_bystander = true;
  coppice_txn *txn = NULL;
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  int status = coppice_begin(bystander, NULL, &txn);
  if (status == COPPICE_OK) status = coppice_cursor_open(txn, table, &cursor);
  if (status == COPPICE_OK) status = coppice_get(cursor, numbered_key(0), &row);
  coppice_cursor_close(cursor);
  coppice_end(txn);
  failures_beside += status != COPPICE_OK;
  reads_beside++;
  return unused;
}

/* The caller stays in its system call until a reader has come and gone. If it holds a mutex that
 * the reader needs, the test never ends. */
static void let_a_reader_pass(void) {
  pthread_t thread;
  if (!bystander || is_bystander) return;
  pass_time(reads_beside % 2 ? SECOND_US : 0);
  if (os_thread_start(&thread, read_a_row, NULL) == COPPICE_OK) pthread_join(thread, NULL);
}

static ssize_t read_slowly(int descriptor, void *data, size_t size, off_t offset) {
  let_a_reader_pass();
  return os_system_calls.read(descriptor, data, size, offset);
}

static ssize_t write_slowly(int descriptor, const void *data, size_t size, off_t offset) {
  let_a_reader_pass();
  return os_system_calls.write(descriptor, data, size, offset);
}

static int flush_slowly(int descriptor) {
  (void)descriptor;
  let_a_reader_pass();
  return 0;
}

static int truncate_slowly(int descriptor, off_t size) {
  let_a_reader_pass();
  return os_system_calls.truncate(descriptor, size);
}

static void a_reader_waits_for_no_one_elses_disk(void **state) {
  (void)state;
  enum { HANG_SECONDS = 120 };
  set_process("buffer_kb", 64);
  coppice_db *reader = open_store("store", 0, 0);
  alarm(HANG_SECONDS);
  for (uint64_t round = 0; round < 12; round++) {
    coppice_txn *txn = begin_write(db);
    for (uint64_t i = 0; i < 10; i++) set_numbered(txn, table, i, round, 2000);
    assert_ok(coppice_commit(txn, COPPICE_DURABLE));
    coppice_end(txn);
    bystander = reader;
  }
  compact_store(db);
  bystander = NULL;
  alarm(0);
  assert_true(reads_beside > 50);
  assert_int_equal(failures_beside, 0);
  assert_ok(coppice_close(reader));
}

#define waiting_test(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void) {
  calls = os_system_calls;
  calls.clock_us = read_clock;
  calls.sleep_us = pass_time;
  calls.read = read_slowly;
  calls.write = write_slowly;
  calls.flush = flush_slowly;
  calls.truncate = truncate_slowly;
  os_calls = &calls;
  const struct CMUnitTest tests[] = {
      waiting_test(a_stopped_writer_costs_the_timeout),
      waiting_test(stopped_upkeep_costs_three_seconds_or_the_timeout),
      waiting_test(a_stopped_creator_costs_three_seconds),
      waiting_test(an_interrupt_ends_every_wait),
      waiting_test(a_reader_waits_for_no_one_elses_disk)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
