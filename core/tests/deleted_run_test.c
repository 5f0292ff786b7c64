/* Scans that jump over deleted keys: they never miss a row, and take few steps. The scan here goes
 * through numbered keys, of which some lie beneath the memtable as rows or as deletions. */
#include "memtable/deleted_run.h"

#include "tests/index_model_parts.h"

enum { KEYS = 20000, TABLES = 2, NO_ROW = -1, FEW_STEPS = 100 };

typedef enum Version { ABSENT, LIVE, DELETED } Version;

static Memtable *memtable;
static DeletedRun run;
static Version beneath[KEYS];
static long key_count;
static size_t steps;

static int set_up(void **state) {
  (void)state;
  key_count = KEYS;
  for (long key = 0; key < KEYS; key++) beneath[key] = LIVE;
  return memtable_new(&memtable);
}

static int tear_down(void **state) {
  (void)state;
  memory_should_fail = NULL;
  memtable_release(memtable);
  deleted_run_free(&run);
  return 0;
}

static Slice bytes_of(long key) {
  static uint8_t bytes[8];
  put_big_u64(bytes, (uint64_t)key);
  return slice_of(bytes, sizeof bytes);
}

static void write_key(coppice_table table, long key, bool deleted) {
  IndexRow row = {.key = bytes_of(key), .seq = memtable_count(memtable) + 1, .deleted = deleted};
  assert_ok(memtable_add(memtable, table, &row, false));
}

static void delete_keys(long first, long end) {
  for (long key = first; key < end; key++) write_key(1, key, true);
}

static Version version_of(size_t limit, coppice_table table, long key) {
  const MemtableEntry *entry = memtable_find(memtable, limit, table, bytes_of(key));
  if (!entry) return beneath[key];
  IndexRow row;
  memtable_entry_row(entry, &row);
  return row.deleted ? DELETED : LIVE;
}

static long walk(size_t limit, coppice_table table, long key, Direction direction) {
  while (key >= 0 && key < key_count && version_of(limit, table, key) != LIVE) key += direction;
  return key < key_count ? key : NO_ROW;
}

static long scan_on(size_t limit, coppice_table table, long key, Direction direction) {
  for (steps = 0; key >= 0 && key < key_count; steps++) {
    Version version = version_of(limit, table, key);
    if (version == LIVE) break;
    Slice landing;
    bool jumps =
        version == DELETED && deleted_run_pass(&run, bytes_of(key), bytes_of(key), &landing);
    key = jumps ? (long)load_big_u64(landing.data) : key + direction;
  }
  deleted_run_end(&run);
  return key < key_count ? key : NO_ROW;
}

static long seek(size_t limit, coppice_table table, long key, Direction direction) {
  deleted_run_restart(&run, memtable, limit, &(ScanOrder){.table = table}, direction);
  return scan_on(limit, table, key, direction);
}

static void expect_quick_seek(size_t limit, long from, long found) {
  assert_int_equal(seek(limit, 1, from, found < from ? BACKWARD : FORWARD), found);
  assert_in_range(steps, 0, FEW_STEPS);
}

static uint64_t random_state;

static bool fails_now_and_then(void) {
  return draw_below(&random_state, 16) == 0;
}

static long random_key(void) {
  return (long)draw_below(&random_state, (size_t)key_count);
}

static void change_at_random(void) {
  coppice_table table = 1 + draw_below(&random_state, TABLES);
  size_t choice = draw_below(&random_state, 10);
  if (choice < 4) {
    long key = random_key();
    for (size_t left = draw_below(&random_state, 100); left && key < key_count; left--) {
      write_key(table, key++, true);
    }
  } else if (choice < 8) {
    write_key(table, random_key(), false);
  } else {
    size_t end = memtable_count(memtable) -
                 (choice == 8 ? 0 : draw_below(&random_state, memtable_count(memtable)));
    size_t depth = draw_below(&random_state, (size_t)1 << draw_below(&random_state, 10));
    memtable_cancel(memtable, end - min_size(end, depth), end);
  }
}

static void seek_at_random(void) {
  size_t limit = memtable_count(memtable);
  if (draw_below(&random_state, 3) == 0) limit -= draw_below(&random_state, min_size(limit, 500));
  coppice_table table = 1 + draw_below(&random_state, TABLES);
  Direction direction = draw_below(&random_state, 2) ? FORWARD : BACKWARD;
  long key = random_key();
  memory_should_fail = draw_below(&random_state, 4) ? NULL : fails_now_and_then;
  assert_int_equal(seek(limit, table, key, direction), walk(limit, table, key, direction));
  memory_should_fail = NULL;
}

static void no_row_is_ever_missed(void **state) {
  random_state = test_setting("COPPICE_SEED", 1);
  for (uint64_t round = test_setting("COPPICE_ROUNDS", 20); round > 0; round--) {
    assert_int_equal(tear_down(state) || set_up(state), 0);
    key_count = 50 + (long)draw_below(&random_state, 600);
    size_t live_one_in = (size_t)1 << draw_below(&random_state, 8);
    for (long key = 0; key < key_count; key++) {
      Version dead = draw_below(&random_state, 2) ? ABSENT : DELETED;
      beneath[key] = draw_below(&random_state, live_one_in) ? dead : LIVE;
    }
    for (int change = 0; change < 300; change++) {
      change_at_random();
      for (int i = 0; i < 10; i++) seek_at_random();
    }
  }
}

static void many_queues_are_each_walked_once(void **state) {
  (void)state;
  enum { JOBS = 200 };
  for (long head = 0; head < KEYS; head += JOBS) delete_keys(head, head + JOBS - 1);
  for (long head = 0; head < KEYS; head += JOBS) seek(memtable_count(memtable), 1, head, FORWARD);
  for (long head = 0; head < KEYS; head += JOBS) {
    expect_quick_seek(memtable_count(memtable), head, head + JOBS - 1);
    expect_quick_seek(memtable_count(memtable), head + JOBS - 2, head - 1);
  }
}

static void urgent_jobs_keep_the_range(void **state) {
  (void)state;
  delete_keys(0, KEYS - 1);
  seek(memtable_count(memtable), 1, 0, FORWARD);
  for (long key = 7; key < KEYS - 1; key += 13) {
    write_key(1, key, false);
    expect_quick_seek(memtable_count(memtable), 0, key);
    write_key(1, key, true);
    expect_quick_seek(memtable_count(memtable), 0, KEYS - 1);
  }
}

static void a_rollback_costs_what_it_cancels(void **state) {
  (void)state;
  enum { TAKEN = 40 };
  size_t all_steps = 0;
  for (long head = 0; head + TAKEN < KEYS; head += TAKEN) {
    size_t committed = memtable_count(memtable);
    delete_keys(head, head + TAKEN);
    assert_int_equal(seek(memtable_count(memtable), 1, 0, FORWARD), head + TAKEN);
    all_steps += steps;
    memtable_cancel(memtable, committed, memtable_count(memtable));
    assert_int_equal(seek(committed, 1, 0, FORWARD), head);
    all_steps += steps;
    delete_keys(head, head + TAKEN);
  }
  assert_in_range(all_steps, 0, 20 * KEYS);
}

static void an_old_reader_has_ranges_of_its_own(void **state) {
  (void)state;
  enum { HALF = KEYS / 2 };
  delete_keys(0, HALF + 100);
  seek(memtable_count(memtable), 1, 0, FORWARD);
  seek(HALF, 1, 0, FORWARD);
  for (long head = HALF + 100; head < HALF + 1000; head++) {
    delete_keys(head, head + 1);
    expect_quick_seek(memtable_count(memtable), 0, head + 1);
    expect_quick_seek(HALF, 0, HALF);
  }
}

static void a_scan_that_a_cancellation_overtakes_records_nothing(void **state) {
  (void)state;
  delete_keys(0, 100);
  deleted_run_restart(&run, memtable, 100, &(ScanOrder){.table = 1}, FORWARD);
  Slice landing;
  for (long key = 0; key < 100; key++) {
    if (key == 50) memtable_cancel(memtable, 50, 100);
    assert_false(deleted_run_pass(&run, bytes_of(key), bytes_of(key), &landing));
  }
  deleted_run_end(&run);
  assert_int_equal(seek(100, 1, 0, FORWARD), 50);
}

#define scan_test(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void) {
  const struct CMUnitTest tests[] = {
      scan_test(no_row_is_ever_missed),
      scan_test(many_queues_are_each_walked_once),
      scan_test(urgent_jobs_keep_the_range),
      scan_test(a_rollback_costs_what_it_cancels),
      scan_test(an_old_reader_has_ranges_of_its_own),
      scan_test(a_scan_that_a_cancellation_overtakes_records_nothing)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
