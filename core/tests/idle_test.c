/* What a store does by itself once it is left alone. Each test waits until it has, however long
 * that takes, so none depends on the machine's speed. */
#include <stdatomic.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "api/private.h"
#include "tests/store_fixture.h"
#include "tests/thread_count.h"

enum { HANG_SECONDS = 120, ROWS = 20000, BODY_BYTES = 8 };

static OsCalls calls;
static atomic_int flushes;
static _Atomic uint64_t skipped_us;
static coppice_table table;

static int count_flush(int descriptor) {
  (void)descriptor;
  flushes++;
  return 0;
}

static uint64_t read_clock(clockid_t clock) {
  return os_system_calls.clock_us(clock) + skipped_us;
}

static void write_rows(coppice_db *db, uint64_t count, uint64_t version, size_t size) {
  coppice_txn *txn = begin_write(db);
  for (uint64_t i = 0; i < count; i++) set_numbered(txn, table, i, version, size);
  commit_and_end(txn);
}

static void assert_rows(coppice_db *db, uint64_t number, uint64_t version) {
  coppice_txn *txn = begin_read(db);
  assert_int_equal(count_rows(txn, table), ROWS);
  assert_numbered(txn, table, number, version, BODY_BYTES);
  coppice_end(txn);
}

static void many_stores_share_the_threads_and_idle_ones_have_none(void **state) {
  (void)state;
  enum { STORES = 12, THREADS = 2 };
  set_process("threads", THREADS);
  set_process("buffer_kb", 256);
  coppice_db *stores[STORES];
  for (size_t i = 0; i < STORES; i++) {
    char name[] = {(char)('a' + i), 0};
    stores[i] = open_store(name, COPPICE_OPEN_CREATE, 4096);
    table = add_table(stores[i], COPPICE_HBTRIE);
    for (uint64_t round = 0; round < 5; round++) write_rows(stores[i], 100, round, 1000);
    for (int reads = 0; reads < 100; reads++) coppice_end(begin_read(stores[i]));
  }
  while (counted_threads() > 0) os_sleep_us(1000);
  /* A thread that is ending still counts while its successor starts. */
  assert_in_range(most_counted_threads(), 1, 2 * THREADS);
  for (size_t i = 0; i < STORES; i++) {
    StateSummary summary = state_summary(stores[i]->store->state);
    assert_true(summary.checkpoint > 0 && !summary.has_frozen && !summary.has_lease);
    assert_ok(coppice_close(stores[i]));
  }
}

static coppice_db *open_with_long_tail(void) {
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  table = add_table(db, COPPICE_HBTRIE);
  write_rows(db, ROWS, 1, BODY_BYTES);
  assert_true(state_tail_memory_bytes(db->store->state) > 1 << 19);
  return db;
}

static void an_idle_store_lets_go_of_its_tail(void **state) {
  (void)state;
  coppice_db *db = open_with_long_tail();
  while (state_tail_memory_bytes(db->store->state) > 1 << 17) os_sleep_us(1000);
  assert_rows(db, ROWS - 1, 1);
  assert_ok(coppice_close(db));
  assert_int_equal(counted_threads(), 0);
}

static void write_in_another_process(coppice_db *db, uint64_t version, bool compacts) {
  if (fork() == 0) {
    write_rows(db, 1, version, BODY_BYTES);
    if (compacts) compact_store(db);
    _exit(0);
  }
  int outcome = -1;
  assert_true(wait(&outcome) > 0);
  assert_int_equal(outcome, 0);
}

static void a_store_wakes_to_what_the_file_holds(void **state) {
  (void)state;
  set_process("threads", 0);
  coppice_db *db = open_with_long_tail();
  coppice_txn *reader = begin_read(db);
  assert_false(state_rest(db->store->state));
  coppice_end(reader);
  for (uint64_t version = 2; version <= 4; version++) {
    assert_true(state_rest(db->store->state));
    assert_int_equal(state_summary(db->store->state).active_rows, 0);
    if (version == 2) write_rows(db, 1, version, BODY_BYTES);
    if (version > 2) write_in_another_process(db, version, version == 4);
    assert_rows(db, 0, version);
  }
  write_rows(db, 1, 5, BODY_BYTES);
  assert_true(state_rest(db->store->state));
  assert_ok(coppice_close(db));
  db = open_store("store", 0, 0);
  assert_rows(db, 0, 5);
  assert_ok(coppice_close(db));
}

static void a_resting_store_notices_an_older_copy(void **state) {
  (void)state;
  set_process("threads", 0);
  coppice_db *db = open_with_long_tail();
  uint64_t older_bytes = scratch_file_bytes("store");
  write_rows(db, 1, 2, BODY_BYTES);
  assert_true(state_rest(db->store->state));
  assert_int_equal(truncate(scratch_path("store"), (off_t)older_bytes), 0);
  coppice_txn *txn = NULL;
  assert_int_equal(coppice_begin(db, NULL, &txn), COPPICE_REPLACED);
  assert_ok(coppice_close(db));
}

static void a_commit_is_flushed_soon_if_asked(void **state) {
  (void)state;
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  table = add_table(db, COPPICE_HBTRIE);
  flushes = 0;
  coppice_flush_soon(db);
  while (flushes == 0) os_sleep_us(1000);

  set_process("threads", 0);
  write_rows(db, 1, 1, BODY_BYTES);
  coppice_flush_soon(db);
  int before = flushes;
  skipped_us += 1000 * 1000;
  coppice_flush_soon(db);
  assert_int_equal(flushes, before + 1);
  assert_ok(coppice_close(db));

  db = open_store("store", 0, 0);
  before = flushes;
  coppice_flush_soon(db);
  assert_ok(coppice_close(db));
  assert_int_equal(flushes, before + 1);
}

int main(void) {
  alarm(HANG_SECONDS);
  calls = os_system_calls;
  calls.start_thread = start_counted_thread;
  calls.flush = count_flush;
  calls.clock_us = read_clock;
  os_calls = &calls;
  const struct CMUnitTest tests[] = {
      store_test(many_stores_share_the_threads_and_idle_ones_have_none),
      store_test(an_idle_store_lets_go_of_its_tail),
      store_test(a_store_wakes_to_what_the_file_holds),
      store_test(a_resting_store_notices_an_older_copy),
      store_test(a_commit_is_flushed_soon_if_asked)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
