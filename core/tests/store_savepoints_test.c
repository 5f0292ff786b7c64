/* Deep stacks of savepoints in transactions that spill again and again, against a model. */
#include <errno.h>

#include "os/calls.h"
#include "tests/store_state.h"

enum { MAX_SAVEPOINTS = 40, STEPS = 400 };

static State state, saved[MAX_SAVEPOINTS];
static uint64_t random_state;

static size_t pick(size_t limit) {
  return draw_below(&random_state, limit);
}

static void replace_table(coppice_txn *txn, int table) {
  if (state.tables[table]) assert_ok(coppice_drop_table(txn, state.tables[table]));
  assert_ok(coppice_create_table(txn, "t", (coppice_bytes){0}, &state_table_options[table],
                                 &state.tables[table]));
  memset(state.rows[table], 0, sizeof state.rows[table]);
}

static coppice_db *open_with_tables(int64_t buffer_kb) {
  static const coppice_compare comparators[] = {state_compare};
  coppice_open_options options = {.flags = COPPICE_OPEN_CREATE,
                                  .segment_bytes = 16 << 10,
                                  .comparators = comparators,
                                  .comparator_count = 1};
  coppice_db *db = NULL;
  set_process("buffer_kb", buffer_kb);
  assert_ok(coppice_open(scratch_path("store"), &options, &db));
  coppice_txn *txn = begin_write(db);
  memset(&state, 0, sizeof state);
  for (int table = 0; table < STATE_TABLES; table++) replace_table(txn, table);
  commit_and_end(txn);
  return db;
}

static void write_rows(coppice_txn *txn, size_t count) {
  for (; count > 0; count--) {
    uint64_t version = pick(5) ? draw(&random_state) >> 8 | 1U << 20 : 0;
    state_write(&state, txn, (int)pick(STATE_TABLES), pick(STATE_KEYS), version);
  }
}

static void set_savepoint(coppice_txn *txn) {
  saved[coppice_savepoint_count(txn)] = state;
  assert_ok(coppice_savepoint(txn));
}

static void roll_back_to(coppice_txn *txn, size_t level) {
  assert_ok(coppice_rollback_to(txn, level));
  state = saved[level];
}

static void take_step(coppice_txn *txn) {
  size_t depth = coppice_savepoint_count(txn);
  size_t level = depth - 1 - pick(pick(6) ? min_size(depth, 3) : depth);
  size_t choice = pick(100);
  if (choice < 40 && depth < MAX_SAVEPOINTS) {
    set_savepoint(txn);
  } else if (choice < 46 && depth > 0) {
    roll_back_to(txn, level);
    if (pick(2)) state_check(&state, txn, true, &random_state);
  } else if (choice < 48 && depth > 0) {
    coppice_release(txn, level);
  } else if (choice == 48) {
    replace_table(txn, (int)pick(STATE_TABLES));
  } else {
    write_rows(txn, pick(40));
  }
}

static void commit_and_check(coppice_db *db, coppice_txn *txn) {
  commit_and_end(txn);
  txn = begin_read(db);
  state_check(&state, txn, true, &random_state);
  assert_sound(txn);
  coppice_end(txn);
}

static void any_savepoint_can_be_rolled_back_to(void **unused) {
  (void)unused;
  random_state = test_setting("COPPICE_SEED", 1);
  coppice_db *db = open_with_tables(48);
  for (uint64_t round = test_setting("COPPICE_ROUNDS", 3); round > 0; round--) {
    coppice_txn *txn = begin_write(db);
    for (int step = 0; step < STEPS; step++) take_step(txn);
    commit_and_check(db, txn);
  }
  assert_ok(coppice_close(db));
}

static ssize_t find_no_space(int descriptor, const void *data, size_t size, off_t offset) {
  (void)descriptor;
  (void)data;
  (void)size;
  (void)offset;
  errno = ENOSPC;
  return -1;
}

static void a_full_disk_does_not_stop_a_rollback(void **unused) {
  (void)unused;
  set_process("threads", 0);
  coppice_db *db = open_with_tables(48);
  coppice_txn *txn = begin_write(db);
  for (int level = 0; level < MAX_SAVEPOINTS; level++) {
    set_savepoint(txn);
    write_rows(txn, 50);
  }
  const OsCalls *real_calls = os_calls;
  OsCalls full = *real_calls;
  full.write = find_no_space;
  for (size_t level = MAX_SAVEPOINTS - 1; level > 7; level -= 7) {
    os_calls = &full;
    int status = COPPICE_OK;
    for (uint64_t number = 0; status == COPPICE_OK; number++) {
      status = coppice_set(txn, state.tables[0], numbered_key(number), (coppice_bytes){0},
                           versioned_body(number, 20));
    }
    assert_int_equal(status, COPPICE_FULL);
    roll_back_to(txn, level);
    os_calls = real_calls;
    state_check(&state, txn, true, &random_state);
  }
  commit_and_check(db, txn);
  assert_ok(coppice_close(db));
}

int main(void) {
  const struct CMUnitTest tests[] = {store_test(any_savepoint_can_be_rolled_back_to),
                                     store_test(a_full_disk_does_not_stop_a_rollback)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
