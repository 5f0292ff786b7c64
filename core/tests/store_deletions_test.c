/* Rows that were deleted or rolled back do not slow down what comes after them. Cost is counted in
 * bytes read, blocks looked up and keys compared. */
#include <stdio.h>

#include "tests/store_fixture.h"

enum { ENGINES = 3, QUEUES = 6, JOBS = 2000, ROWS = QUEUES * JOBS, CHEAP = 1500 };

static uint64_t comparisons;

static int compare_and_count(coppice_bytes left, coppice_bytes right) {
  comparisons++;
  return slice_compare(slice_of(left.data, left.size), slice_of(right.data, right.size));
}

static coppice_db *open_counting(void) {
  static const coppice_compare comparators[] = {compare_and_count};
  coppice_open_options options = {
      .flags = COPPICE_OPEN_CREATE, .comparators = comparators, .comparator_count = 1};
  coppice_db *db = NULL;
  set_process("threads", 0);
  assert_ok(coppice_open(scratch_path("store"), &options, &db));
  return db;
}

static uint64_t cost_so_far(coppice_db *db) {
  int64_t blocks = store_stat(db, "cache_hits") + store_stat(db, "cache_misses");
  return comparisons + (uint64_t)(20 * blocks + store_stat(db, "bytes_read") / 64);
}

static coppice_table add_indexed_rows(coppice_db *db, int engine) {
  coppice_table_options options = {.engine = (coppice_engine)engine,
                                   .comparator = engine != COPPICE_WBTREE};
  coppice_table table = 0;
  coppice_txn *txn = begin_write(db);
  assert_ok(coppice_create_table(txn, "t", (coppice_bytes){0}, &options, &table));
  for (uint64_t number = 0; number < ROWS; number++) set_numbered(txn, table, number, number, 40);
  commit_and_end(txn);
  compact_store(db);
  return table;
}

static void delete_rows(coppice_txn *txn, coppice_table table, uint64_t first, uint64_t end) {
  for (; first < end; first++) assert_ok(coppice_delete(txn, table, numbered_key(first)));
}

/* The number of the row found. COPPICE_FIRST with a `from` of 1 goes by sequence number. */
static uint64_t seek_row(coppice_txn *txn, coppice_table table, coppice_seek_mode mode,
                         uint64_t from) {
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  assert_ok(coppice_cursor_open(txn, table, &cursor));
  assert_ok(ok_at_end(mode == COPPICE_FIRST && from == 1
                          ? coppice_seek_seq(cursor, mode, 0, &row)
                          : coppice_seek(cursor, mode, numbered_key(from), &row)));
  uint64_t found = row ? load_big_u64(row->key.data) : UINT64_MAX;
  coppice_cursor_close(cursor);
  return found;
}

static uint64_t cost_of_seek(coppice_table table, coppice_seek_mode mode, uint64_t from,
                             uint64_t found) {
  coppice_db *db = open_counting();
  coppice_txn *txn = begin_read(db);
  uint64_t before = cost_so_far(db);
  assert_int_equal(seek_row(txn, table, mode, from), found);
  uint64_t cost = cost_so_far(db) - before;
  coppice_end(txn);
  assert_ok(coppice_close(db));
  return cost;
}

/* The first seek may be slow. The second is on a new handle. */
static void expect_cheap_seek(coppice_table table, coppice_seek_mode mode, uint64_t from,
                              uint64_t found) {
  cost_of_seek(table, mode, from, found);
  assert_in_range(cost_of_seek(table, mode, from, found), 0, CHEAP);
}

static uint64_t cost_of_dearest_head(coppice_table table) {
  uint64_t most = 0;
  for (uint64_t head = JOBS; head < ROWS; head += JOBS) {
    most = max_u64(most, cost_of_seek(table, COPPICE_BEFORE, head - 1,
                                      head > JOBS ? head - JOBS - 1 : UINT64_MAX));
    most = max_u64(most, cost_of_seek(table, COPPICE_AT_OR_AFTER, head - JOBS, head - 1));
  }
  return most;
}

static void close_and_remove(coppice_db *db) {
  assert_ok(coppice_close(db));
  assert_int_equal(remove(scratch_path("store")), 0);
}

static void the_heads_of_queues_stay_cheap(void **state) {
  (void)state;
  for (int engine = COPPICE_HBTRIE; engine <= COPPICE_LSM; engine++) {
    coppice_db *db = open_counting();
    coppice_table table = add_indexed_rows(db, engine);
    coppice_txn *txn = begin_write(db);
    for (uint64_t head = 0; head < ROWS; head += JOBS)
      delete_rows(txn, table, head, head + JOBS - 1);
    commit_and_end(txn);
    txn = begin_write(db);
    delete_rows(txn, table, JOBS - 1, JOBS);
    coppice_end(txn);
    cost_of_dearest_head(table);
    assert_in_range(cost_of_dearest_head(table), 0, CHEAP);

    txn = begin_write(db);
    set_numbered(txn, table, 500, 500, 40);
    assert_int_equal(seek_row(txn, table, COPPICE_AT_OR_AFTER, 0), 500);
    delete_rows(txn, table, 500, 501);
    commit_and_end(txn);
    txn = begin_write(db);
    delete_rows(txn, table, JOBS - 1, JOBS);
    assert_int_equal(seek_row(txn, table, COPPICE_AT_OR_AFTER, 0), 2 * JOBS - 1);
    coppice_end(txn);
    assert_in_range(cost_of_dearest_head(table), 0, CHEAP);
    close_and_remove(db);
  }
}

static void the_first_row_stays_cheap_in_any_order(void **state) {
  (void)state;
  for (int engine = 0; engine < ENGINES; engine++) {
    coppice_db *db = open_counting();
    coppice_table table = add_indexed_rows(db, engine);
    coppice_txn *txn = begin_write(db);
    /* With merges paused, the deletions reach the index and stay there. */
    assert_ok(coppice_set_setting(txn, "auto_compact", 0));
    delete_rows(txn, table, 0, ROWS - 1);
    commit_and_end(txn);
    for (int is_indexed = 0; is_indexed < 2; is_indexed++) {
      expect_cheap_seek(table, COPPICE_FIRST, 0, ROWS - 1);
      expect_cheap_seek(table, COPPICE_LAST, 0, ROWS - 1);
      expect_cheap_seek(table, COPPICE_FIRST, 1, ROWS - 1);
      txn = begin_write(db);
      delete_rows(txn, table, 0, ROWS - 1);
      commit_and_end(txn);
      assert_ok(coppice_close(db));
      db = open_counting();
    }
    close_and_remove(db);
  }
}

static void expect_cheap_transactions(coppice_db *db, coppice_table table) {
  int64_t before = store_stat(db, "bytes_read");
  for (int i = 0; i < 10; i++) {
    coppice_txn *txn = begin_write(db);
    if (i > 3) delete_rows(txn, table, 7, 8);
    coppice_end(txn);
  }
  assert_in_range(store_stat(db, "bytes_read") - before, 0, 100 << 10);
}

static void a_large_rollback_is_not_read_again(void **state) {
  (void)state;
  coppice_db *db = open_counting();
  coppice_table table = add_indexed_rows(db, COPPICE_HBTRIE);
  coppice_txn *txn = begin_write(db);
  for (int round = 0; round < 4; round++) delete_rows(txn, table, 0, ROWS);
  coppice_end(txn);
  expect_cheap_transactions(db, table);

  /* The commit record lands on rolled-back documents. For some size it ends where one starts. */
  for (size_t size = 0; size < 32; size++) {
    txn = begin_write(db);
    assert_ok(coppice_savepoint(txn));
    delete_rows(txn, table, 0, ROWS);
    assert_ok(coppice_rollback_to(txn, 0));
    set_numbered(txn, table, 1, 1, size);
    commit_and_end(txn);
    coppice_end(begin_write(db));
    expect_cheap_transactions(db, table);
  }
  txn = begin_read(db);
  assert_int_equal(count_rows(txn, table), ROWS);
  assert_sound(txn);
  coppice_end(txn);
  close_and_remove(db);
}

int main(void) {
  const struct CMUnitTest tests[] = {store_test(the_heads_of_queues_stay_cheap),
                                     store_test(the_first_row_stays_cheap_in_any_order),
                                     store_test(a_large_rollback_is_not_read_again)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
