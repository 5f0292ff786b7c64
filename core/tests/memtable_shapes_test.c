/* The memtable in shapes where a naive one takes quadratic time, and beside a reading thread. */
#include <stdatomic.h>

#include "memtable/memtable.h"
#include "os/os.h"
#include "tests/index_model_parts.h"

enum { TABLE = 7, MANY = 100000 };

static const KeyOrder by_bytes;
static Memtable *memtable;
static MemtableCursor *cursor;

static int set_up(void **state) {
  (void)state;
  return memtable_new(&memtable) || memtable_cursor_new(&cursor);
}

static int tear_down(void **state) {
  (void)state;
  memtable_release(memtable);
  memtable_cursor_free(cursor);
  return 0;
}

static void add(uint64_t key, uint64_t seq) {
  uint8_t bytes[8];
  put_big_u64(bytes, key);
  IndexRow row = {.key = {bytes, 8}, .seq = seq, .document = {1, 1}};
  assert_ok(memtable_add(memtable, TABLE, &row, false));
}

static uint64_t seq_of(const MemtableEntry *entry) {
  IndexRow row = {0};
  if (entry) memtable_entry_row(entry, &row);
  return row.seq;
}

static uint64_t find(size_t limit, uint64_t key) {
  uint8_t bytes[8];
  put_big_u64(bytes, key);
  return seq_of(memtable_find(memtable, limit, TABLE, slice_of(bytes, 8)));
}

static uint64_t seek(size_t limit, uint64_t key) {
  uint8_t bytes[8];
  put_big_u64(bytes, key);
  const MemtableEntry *entry;
  int status =
      memtable_seek(cursor, memtable, limit, TABLE, &by_bytes, &(Slice){bytes, 8}, FORWARD, &entry);
  return status == COPPICE_OK ? seq_of(entry) : 0;
}

static void test_one_row_costs_kilobytes(void **state) {
  (void)state;
  add(1, 1);
  assert_in_range(memtable_memory_bytes(memtable), 1024, 10 * 1024);
}

static void test_one_key_overwritten(void **state) {
  (void)state;
  for (uint64_t seq = 1; seq <= MANY; seq++) add(5, seq);
  for (size_t limit = 1; limit <= MANY; limit++) {
    assert_int_equal(find(limit, 5), limit);
    assert_int_equal(seek(limit, 0), limit);
    assert_null(memtable_step(cursor));
  }
  memtable_cancel(memtable, 1, MANY);
  for (size_t limit = 1; limit <= MANY; limit++) assert_int_equal(find(limit, 5), 1);
}

static void test_savepoint_rolled_back_again_and_again(void **state) {
  (void)state;
  add(UINT64_MAX, 1);
  for (uint64_t i = 0; i < MANY; i++) {
    add(i % 2 ? i : 0, 2);
    assert_int_equal(seek(memtable_count(memtable), 0), 2);
    memtable_cancel(memtable, 1, memtable_count(memtable));
    assert_int_equal(
        seq_of(memtable_find_seq(memtable, memtable_count(memtable), TABLE, 9, BACKWARD)), 1);
    assert_null(memtable_find_seq(memtable, memtable_count(memtable), TABLE, 2, FORWARD));
  }
}

static void test_seeks_among_cancelled_keys(void **state) {
  (void)state;
  add(UINT64_MAX, 1);
  for (uint64_t i = 0; i < MANY; i++) add(i, i + 2);
  assert_int_equal(seek(memtable_count(memtable), 0), 2);
  memtable_cancel(memtable, 1, memtable_count(memtable));
  for (uint64_t i = 0; i < MANY; i++) assert_int_equal(seek(memtable_count(memtable), i), 1);
}

static void test_reads_after_a_large_rollback(void **state) {
  (void)state;
  add(UINT64_MAX, 1);
  for (uint64_t i = 0; i < MANY; i++) add(i, i + 2);
  assert_int_equal(seek(memtable_count(memtable), 0), 2);
  memtable_cancel(memtable, 1, memtable_count(memtable));
  for (uint64_t i = 0; i < MANY; i++) assert_int_equal(seek(1, 0), 1);
  add(0, 2);
  for (uint64_t i = 0; i < MANY; i++) {
    size_t index = 1;
    assert_int_equal(seq_of(memtable_table_next(memtable, MANY + 2, TABLE, &index)), 2);
  }
}

static void test_a_table_for_each_row(void **state) {
  (void)state;
  IndexRow row = {.key = {(const uint8_t *)"key", 3}};
  for (row.seq = 1; row.seq <= MANY / 4; row.seq++) {
    coppice_table table = row.seq << 16;
    assert_ok(memtable_add(memtable, table, &row, false));
    assert_ok(memtable_add(memtable, table + 1, &row, false));
    memtable_cancel(memtable, memtable_count(memtable) - 1, memtable_count(memtable));
  }
  for (uint64_t seq = 1; seq <= MANY / 4; seq++) {
    assert_int_equal(seq_of(memtable_find(memtable, memtable_count(memtable), seq << 16, row.key)),
                     seq);
    assert_null(memtable_find(memtable, memtable_count(memtable), (seq << 16) + 1, row.key));
  }
}

static void test_nested_prefixes(void **state) {
  (void)state;
  enum { KEYS = 2000, STEP_BYTES = 9 };
  static uint8_t bytes[KEYS * STEP_BYTES];
  memset(bytes, 'x', sizeof bytes);
  for (size_t i = 0; i < KEYS; i++) {
    size_t steps = i * 7 % KEYS + 1;
    IndexRow row = {.key = {bytes, steps * STEP_BYTES}, .seq = i + 1};
    assert_ok(memtable_add(memtable, TABLE, &row, false));
  }
  const MemtableEntry *entry;
  assert_ok(memtable_seek(cursor, memtable, KEYS, TABLE, &by_bytes, NULL, FORWARD, &entry));
  for (size_t steps = 1; steps <= KEYS; steps++, entry = memtable_step(cursor)) {
    assert_int_equal((seq_of(entry) - 1) * 7 % KEYS + 1, steps);
  }
}

/* Row n has the nth of KEYS scattered keys, in turn. Uncommitted rows in between are cancelled. */
enum { KEYS = 20000, ROWS = 3 * KEYS };
static _Atomic uint64_t committed; /* the limit, and the last row in the low half */
static atomic_size_t wrong_answers, answers;

static uint64_t key_of(uint64_t seq) {
  return seq % KEYS * 0x9e3779b97f4a7c15U;
}

static void *read_along(void *argument) {
  uint64_t random = 1;
  for (uint64_t last = 0; last < ROWS; answers++) {
    uint64_t snapshot = committed;
    size_t limit = snapshot >> 32;
    last = (uint32_t)snapshot;
    uint64_t seq = last - draw_below(&random, min_u64(last, KEYS));
    wrong_answers += find(limit, key_of(seq)) != seq;
    wrong_answers += seq_of(memtable_find_seq(memtable, limit, TABLE, seq, FORWARD)) != seq;
    if (argument) wrong_answers += seek(limit, key_of(seq)) != seq;
  }
  return NULL;
}

static void test_readers_beside_the_writer(void **state) {
  (void)state;
  pthread_t readers[2];
  assert_ok(os_thread_start(&readers[0], read_along, NULL));
  assert_ok(os_thread_start(&readers[1], read_along, cursor));
  MemtableCursor *own;
  assert_ok(memtable_cursor_new(&own));
  for (uint64_t seq = 1; seq <= ROWS; seq++) {
    if (seq % 16 == 0) {
      const MemtableEntry *entry;
      add(key_of(seq * 3), seq);
      assert_ok(memtable_seek(own, memtable, memtable_count(memtable), TABLE, &by_bytes, NULL,
                              FORWARD, &entry));
      memtable_cancel(memtable, memtable_count(memtable) - 1, memtable_count(memtable));
    }
    add(key_of(seq), seq);
    committed = (uint64_t)memtable_count(memtable) << 32 | seq;
    while (answers < seq / 8 && seq < ROWS) os_sleep_us(50);
  }
  for (size_t i = 0; i < 2; i++) pthread_join(readers[i], NULL);
  memtable_cursor_free(own);
  assert_int_equal(wrong_answers, 0);
}

#define memtable_test(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void) {
  const struct CMUnitTest tests[] = {memtable_test(test_one_row_costs_kilobytes),
                                     memtable_test(test_one_key_overwritten),
                                     memtable_test(test_savepoint_rolled_back_again_and_again),
                                     memtable_test(test_seeks_among_cancelled_keys),
                                     memtable_test(test_reads_after_a_large_rollback),
                                     memtable_test(test_a_table_for_each_row),
                                     memtable_test(test_nested_prefixes),
                                     memtable_test(test_readers_beside_the_writer)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
