/* Upkeep taken one step at a time, by the test, between and within transactions. */
#include <unistd.h>

#include "api/private.h"
#include "tests/store_fixture.h"

enum { KEYS = 300, ROW_BYTES = 200, MAX_COMMITS_TO_FREEZE = 2000 };

static int set_up(void **state) {
  int result = store_test_set_up(state);
  set_process("buffer_kb", 64);
  upkeep_leave_steps_to_test(true);
  return result;
}

static int tear_down(void **state) {
  upkeep_leave_steps_to_test(false);
  return store_test_tear_down(state);
}

static void write_until_frozen(coppice_db *db, coppice_table table) {
  for (uint64_t i = 0; !state_summary(db->store->state).has_frozen; i++) {
    assert_true(i < MAX_COMMITS_TO_FREEZE);
    coppice_txn *txn = begin_write(db);
    set_numbered(txn, table, i, i, ROW_BYTES);
    commit_and_end(txn);
  }
}

/* A second open file stands for another process. */
static bool lease_is_free(void) {
  OsFile *file = NULL;
  Locks *locks = NULL;
  assert_ok(os_open(scratch_path("store"), OS_OPEN_WRITE, NULL, &file));
  assert_ok(locks_new(file, &locks));
  int status = locks_try_lease(locks);
  assert_true(status == COPPICE_OK || status == COPPICE_BUSY);
  locks_free(locks);
  os_close(file);
  return status == COPPICE_OK;
}

static void the_lease_stays_just_while_steps_are_due(void **state) {
  (void)state;
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 4096);
  Upkeep *upkeep = db->store->upkeep;
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  assert_false(upkeep_step(upkeep));
  assert_true(lease_is_free());

  write_until_frozen(db, table);
  assert_int_equal(store_stat(db, "checkpoints"), 0);
  assert_false(lease_is_free());
  assert_true(upkeep_step(upkeep));
  assert_int_equal(store_stat(db, "checkpoints"), 1);

  for (int steps = 0; upkeep_step(upkeep); steps++) assert_true(steps < 100);
  assert_false(state_summary(db->store->state).has_frozen);
  assert_true(lease_is_free());
  assert_ok(coppice_close(db));
}

static void no_step_is_taken_under_a_claim(void **state) {
  (void)state;
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 4096);
  Upkeep *upkeep = db->store->upkeep;
  write_until_frozen(db, add_table(db, COPPICE_HBTRIE));
  upkeep_claim(upkeep);
  assert_false(upkeep_step(upkeep));
  upkeep_unclaim(upkeep);
  assert_true(upkeep_step(upkeep));
  assert_ok(coppice_close(db));
}

static void wait_to_be_let_go(void *is_held) {
  while (*(atomic_bool *)is_held) usleep(1000);
}

/* The pool's one thread is taken, as by another store's piece. */
static void a_step_that_waits_its_turn_keeps_no_lease(void **state) {
  (void)state;
  upkeep_leave_steps_to_test(false);
  set_process("threads", 1);
  static atomic_bool is_held = true;
  static Job other = {.run = wait_to_be_let_go, .context = &is_held};
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 4096);
  assert_true(pool_submit(&other, 0));
  write_until_frozen(db, add_table(db, COPPICE_HBTRIE));
  bool was_free = lease_is_free();
  is_held = false;
  while (store_stat(db, "upkeep_running")) usleep(1000);
  pool_cancel(&other);
  assert_true(was_free);
  assert_false(state_summary(db->store->state).has_frozen);
  assert_ok(coppice_close(db));
}

static void drop_table(coppice_db *db, coppice_table table) {
  coppice_txn *txn = begin_write(db);
  assert_ok(coppice_drop_table(txn, table));
  commit_and_end(txn);
}

static void take_all_steps(coppice_db *db) {
  while (upkeep_step(db->store->upkeep)) continue;
}

static void a_drop_behind_a_frozen_tail_frees_its_space(void **state) {
  (void)state;
  enum { ROWS = 3000 };
  for (int closes = 0; closes < 2; closes++) {
    coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 4096);
    coppice_table kept = add_table(db, COPPICE_HBTRIE);
    coppice_table dropped = add_table(db, COPPICE_HBTRIE);
    coppice_txn *txn = begin_write(db);
    for (uint64_t i = 0; i < ROWS; i++) set_numbered(txn, dropped, i, i, 1000);
    commit_and_end(txn);
    write_until_frozen(db, dropped);
    drop_table(db, dropped);
    for (uint64_t i = 0; i < 4 && !closes; i++) {
      take_all_steps(db);
      txn = begin_write(db);
      set_numbered(txn, kept, i, i, 10);
      commit_and_end(txn);
    }
    if (!closes) assert_in_range(state_summary(db->store->state).live_bytes, 1, ROWS * 10);
    assert_ok(coppice_close(db));
    assert_in_range(scratch_file_bytes("store"), 1, ROWS * 100);
  }
}

static void drops_in_a_row_share_their_checkpoints(void **state) {
  (void)state;
  enum { TABLES = 640, DROPS = 200 };
  coppice_table tables[TABLES];
  set_process("buffer_mb", 1);
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 4096);
  for (size_t i = 0; i < TABLES; i++) tables[i] = add_table(db, COPPICE_HBTRIE);
  compact_store(db);
  int64_t before = store_stat(db, "checkpoints");
  for (size_t i = 0; i < DROPS; i++) {
    drop_table(db, tables[i]);
    take_all_steps(db);
    assert_true(store_stat(db, "checkpoints") > before);
  }
  assert_in_range(store_stat(db, "checkpoints") - before, 2, DROPS / 5);
  assert_ok(coppice_close(db));
}

/* The version of each key's row; 0 if it has none. */
typedef struct Rows {
  uint64_t versions[KEYS];
} Rows;

typedef struct Run {
  coppice_db *db;
  coppice_table table;
  uint64_t random, last_version;
  size_t steps;
  Rows committed;
} Run;

static void maybe_step(Run *run) {
  if (draw_below(&run->random, 8) == 0) run->steps += upkeep_step(run->db->store->upkeep);
}

static void assert_rows(const Run *run, coppice_txn *txn, const Rows *rows) {
  size_t count = 0;
  for (size_t key = 0; key < KEYS; key++) {
    if (rows->versions[key] == 0) continue;
    assert_numbered(txn, run->table, key, rows->versions[key], ROW_BYTES);
    count++;
  }
  assert_int_equal(count_rows(txn, run->table), count);
}

static void write_among_steps(Run *run) {
  Rows rows = run->committed;
  coppice_txn *txn = begin_write(run->db);
  for (uint64_t left = 1 + draw_below(&run->random, 20); left > 0; left--) {
    maybe_step(run);
    uint64_t key = draw_below(&run->random, KEYS);
    rows.versions[key] = draw_below(&run->random, 5) ? ++run->last_version : 0;
    if (rows.versions[key]) {
      set_numbered(txn, run->table, key, rows.versions[key], ROW_BYTES);
    } else {
      assert_ok(coppice_delete(txn, run->table, numbered_key(key)));
    }
  }
  maybe_step(run);
  if (draw_below(&run->random, 6) == 0) {
    coppice_end(txn);
  } else {
    commit_and_end(txn);
    run->committed = rows;
  }
}

static void interleave(const char *name, coppice_engine engine, uint64_t seed) {
  Run run = {.db = open_store(name, COPPICE_OPEN_CREATE, 4096), .random = seed};
  run.table = add_table(run.db, engine);
  for (int round = 0; round < 10; round++) {
    Rows old_rows = run.committed;
    coppice_txn *old_reader = begin_read(run.db);
    for (int i = 0; i < 25; i++) write_among_steps(&run);
    assert_rows(&run, old_reader, &old_rows);
    coppice_end(old_reader);
  }
  assert_true(run.steps >= 5);
  assert_ok(coppice_close(run.db));
  coppice_db *db = open_store(name, 0, 0);
  coppice_txn *txn = begin_read(db);
  assert_rows(&run, txn, &run.committed);
  assert_sound(txn);
  coppice_end(txn);
  assert_ok(coppice_close(db));
}

static void steps_among_writes_change_no_row(void **state) {
  (void)state;
  uint64_t seed = test_setting("COPPICE_SEED", 1);
  interleave("hbtrie", COPPICE_HBTRIE, seed);
  interleave("lsm", COPPICE_LSM, seed + 1);
  interleave("wbtree", COPPICE_WBTREE, seed + 2);
}

#define step_test(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void) {
  const struct CMUnitTest tests[] = {step_test(the_lease_stays_just_while_steps_are_due),
                                     step_test(no_step_is_taken_under_a_claim),
                                     step_test(a_step_that_waits_its_turn_keeps_no_lease),
                                     step_test(a_drop_behind_a_frozen_tail_frees_its_space),
                                     step_test(drops_in_a_row_share_their_checkpoints),
                                     step_test(steps_among_writes_change_no_row)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
