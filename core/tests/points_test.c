/* Times, sequence numbers and feed positions that do not name what they once did. */
#include "os/calls.h"
#include "tests/store_fixture.h"

enum { HOUR_S = 3600, YEAR_S = 365 * 24 * HOUR_S, START_S = 50 * YEAR_S };

static OsCalls calls;
static _Atomic int64_t clock_s;
static coppice_db *db;
static coppice_table table;

static uint64_t read_clock(clockid_t clock) {
  if (clock != CLOCK_REALTIME) return os_system_calls.clock_us(clock);
  return (uint64_t)(START_S + clock_s) * 1000000;
}

static int set_up(void **state) {
  if (store_test_set_up(state) != 0) return -1;
  clock_s = 0;
  db = open_store("store", COPPICE_OPEN_CREATE | COPPICE_OPEN_NAMED_FEEDS, 4096);
  table = add_table(db, COPPICE_HBTRIE);
  return 0;
}

static int tear_down(void **state) {
  return coppice_close(db) || store_test_tear_down(state);
}

/* Returns the commit's sequence number. */
static uint64_t write_at(int64_t time_s, size_t size) {
  clock_s = time_s;
  coppice_txn *txn = begin_write(db);
  set_numbered(txn, table, 0, (uint64_t)time_s, size);
  assert_ok(coppice_commit(txn, COPPICE_BUFFERED));
  uint64_t seq = coppice_txn_point(txn).seq;
  coppice_end(txn);
  return seq;
}

/* 0 if the time is refused. */
static uint64_t seq_at(int64_t time_s) {
  coppice_point point = {0};
  coppice_txn *txn = begin_read(db);
  int status = coppice_point_at_time(txn, (START_S + time_s) * 1000, &point);
  coppice_end(txn);
  if (status != COPPICE_GONE) assert_ok(status);
  return status == COPPICE_OK ? point.seq : 0;
}

static int feed_from(coppice_txn *txn, uint64_t position) {
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  assert_ok(coppice_cursor_open(txn, table, &cursor));
  int status = coppice_seek_changes(cursor, position, &row);
  coppice_cursor_close(cursor);
  return status;
}

static int feed_now_from(uint64_t position) {
  coppice_txn *txn = begin_read(db);
  int status = feed_from(txn, position);
  coppice_end(txn);
  return status;
}

static void a_clock_that_was_ahead_holds_nothing_back(void **state) {
  (void)state;
  set_in_file(db, "history_seconds", 60);
  write_at(YEAR_S, 10);
  compact_store(db);
  uint64_t first = write_at(100, 10);
  uint64_t second = write_at(120, 10);
  assert_int_equal(seq_at(110), first);
  assert_int_equal(seq_at(120), second);
  for (int64_t hour = 1; hour <= 10; hour++) write_at(hour * HOUR_S, 100000);
  clock_s += HOUR_S;
  compact_store(db);
  assert_in_range(scratch_file_bytes("store"), 100000, 200000);
}

static void a_clock_that_was_behind_loses_no_history(void **state) {
  (void)state;
  set_in_file(db, "history_seconds", HOUR_S);
  uint64_t first = write_at(100, 10000);
  write_at(200, 10000);
  compact_store(db);
  write_at(-YEAR_S, 10000);
  compact_store(db);
  uint64_t last = write_at(300, 10000);
  compact_store(db);
  coppice_txn *txn = begin_read(db);
  coppice_txn *past = NULL;
  assert_ok(coppice_begin_at_seq(txn, first, &past));
  assert_numbered(past, table, 0, 100, 10000);
  coppice_end(past);
  coppice_end(txn);
  clock_s = 400;
  assert_int_equal(seq_at(150), 0);
  assert_non_null(strstr(coppice_error(), "set back"));
  assert_int_equal(seq_at(350), last);
}

static void a_deletion_is_kept_for_its_time_whatever_follows(void **state) {
  (void)state;
  static const int64_t wrong_times_s[] = {-YEAR_S, YEAR_S};
  set_in_file(db, "tombstone_seconds", HOUR_S);
  for (int64_t i = 0; i < 2; i++) {
    int64_t now_s = i * 10 * HOUR_S;
    uint64_t position = write_at(now_s, 10);
    coppice_txn *txn = begin_write(db);
    assert_ok(coppice_delete(txn, table, numbered_key(7)));
    commit_and_end(txn);
    write_at(wrong_times_s[i], 10);
    clock_s = now_s + 10;
    compact_store(db);
    assert_ok(feed_now_from(position));
    clock_s = now_s + (int64_t)2 * HOUR_S;
    compact_store(db);
    assert_int_equal(feed_now_from(position), COPPICE_GONE);
  }
}

static void a_snapshot_keeps_its_number_usable(void **state) {
  (void)state;
  write_at(1, 10);
  uint64_t seq = write_at(2, 10);
  coppice_txn *txn = begin_write(db);
  assert_ok(coppice_create_snapshot(txn, "kept"));
  commit_and_end(txn);
  for (int64_t i = 3; i < 9; i++) write_at(i, 20000);
  compact_store(db);
  txn = begin_read(db);
  coppice_txn *past = NULL;
  assert_int_equal(coppice_begin_at_seq(txn, seq + 1, &past), COPPICE_GONE);
  assert_ok(coppice_begin_at_seq(txn, seq, &past));
  assert_numbered(past, table, 0, 2, 10);
  coppice_end(past);
  coppice_end(txn);
}

static void a_position_beyond_the_last_commit_is_refused(void **state) {
  (void)state;
  uint64_t first = write_at(1, 10);
  coppice_txn *early = begin_read(db);
  uint64_t last = write_at(2, 10);
  assert_ok(feed_now_from(first));
  assert_int_equal(feed_now_from(last), COPPICE_NOT_FOUND);
  assert_int_equal(feed_now_from(last + 1), COPPICE_GONE);
  assert_int_equal(feed_from(early, last), COPPICE_NOT_FOUND);
  assert_int_equal(feed_from(early, last + 1), COPPICE_GONE);
  coppice_end(early);
}

static void a_position_of_an_earlier_table_is_refused(void **state) {
  (void)state;
  for (int is_renamed = 0; is_renamed < 2; is_renamed++) {
    uint64_t position = write_at(1, 10);
    coppice_txn *txn = begin_write(db);
    coppice_table earlier = table;
    assert_ok(coppice_create_table(txn, is_renamed ? "u" : "v", (coppice_bytes){0}, NULL, &table));
    assert_int_equal(feed_from(txn, position), COPPICE_NOT_FOUND);
    assert_ok(is_renamed ? coppice_describe_table(txn, earlier, "old", (coppice_bytes){0})
                         : coppice_drop_table(txn, earlier));
    assert_ok(coppice_describe_table(txn, table, "t", (coppice_bytes){0}));
    assert_ok(coppice_commit(txn, COPPICE_BUFFERED));
    uint64_t start = coppice_txn_point(txn).seq;
    coppice_end(txn);
    write_at(2, 10);
    compact_store(db);
    assert_int_equal(feed_now_from(position), COPPICE_GONE);
    assert_ok(feed_now_from(start));
    assert_ok(feed_now_from(0));
  }
}

static void a_position_that_salvage_lost_is_refused(void **state) {
  (void)state;
  uint64_t position = write_at(1, 10);
  coppice_salvage_result result;
  assert_ok(coppice_salvage(scratch_path("store"), scratch_path("new"), NULL, &result));
  assert_ok(coppice_close(db));
  db = open_store("new", 0, 0);
  uint64_t last = 0;
  for (int64_t i = 0; i < 20; i++) last = write_at(i, 10);
  for (uint64_t lost = 0; lost < 20; lost++) {
    assert_int_equal(feed_now_from(position + lost), COPPICE_GONE);
  }
  assert_ok(feed_now_from(last - 1));
}

#define point_test(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void) {
  calls = os_system_calls;
  calls.clock_us = read_clock;
  os_calls = &calls;
  const struct CMUnitTest tests[] = {point_test(a_clock_that_was_ahead_holds_nothing_back),
                                     point_test(a_clock_that_was_behind_loses_no_history),
                                     point_test(a_deletion_is_kept_for_its_time_whatever_follows),
                                     point_test(a_snapshot_keeps_its_number_usable),
                                     point_test(a_position_beyond_the_last_commit_is_refused),
                                     point_test(a_position_of_an_earlier_table_is_refused),
                                     point_test(a_position_that_salvage_lost_is_refused)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
