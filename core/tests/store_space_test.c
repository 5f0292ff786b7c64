/* The file stays small and reads stay cheap. Cost is counted in bytes read, never timed. */
#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>

#include "os/calls.h"
#include "tests/store_fixture.h"

enum { KB = 1 << 10, MB = 1 << 20, SMALL_SEGMENT = 16 * KB, ENGINES = 3 };

static void fill(coppice_db *db, coppice_table table, uint64_t rows, uint64_t step, size_t size) {
  coppice_txn *txn = begin_write(db);
  for (uint64_t number = 0; number < rows; number += step) {
    set_numbered(txn, table, number, number, size);
  }
  commit_and_end(txn);
}

/* Returns the largest size that the file reached. */
static uint64_t overwrite(coppice_db *db, coppice_table table, uint64_t rows, size_t size,
                          int commits, int per_commit) {
  static uint64_t random;
  uint64_t largest = 0;
  for (int i = 0; i < commits; i++) {
    coppice_txn *txn = begin_write(db);
    for (int j = 0; j < per_commit; j++) {
      uint64_t number = draw_below(&random, rows);
      set_numbered(txn, table, number, number, size);
    }
    commit_and_end(txn);
    largest = max_u64(largest, scratch_file_bytes("store"));
  }
  return largest;
}

static void close_and_remove(coppice_db *db, const char *name) {
  coppice_txn *txn = begin_read(db);
  assert_sound(txn);
  coppice_end(txn);
  assert_ok(coppice_close(db));
  assert_int_equal(remove(scratch_path(name)), 0);
}

static void ten_rows_take_kilobytes(void **state) {
  (void)state;
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  overwrite(db, table, 10, 100, 100, 1);
  assert_ok(coppice_close(db));
  assert_in_range(scratch_file_bytes("store"), 1, 48 * KB);
  db = open_store("store", 0, 0);
  for (int round = 0; round < 2; round++) {
    overwrite(db, table, 10, 100, 20, 100);
    assert_true(compact_store(db) > 0);
    assert_in_range(scratch_file_bytes("store"), 1, 24 * KB);
  }
  close_and_remove(db, "store");
}

static void a_few_megabytes_stay_a_few(void **state) {
  (void)state;
  for (int engine = 0; engine < ENGINES; engine++) {
    coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
    coppice_table table = add_table(db, (coppice_engine)engine);
    uint64_t largest = overwrite(db, table, 3000, 1000, 800, 100);
    assert_in_range(largest, 1, 24 * MB);
    assert_int_equal(scratch_file_count(), 1);
    close_and_remove(db, "store");
  }
}

/* With segments a sixteenth of the default and a small buffer, the slack is a sixteenth of 32 MB.
 */
static void overwrites_stay_within_twice_the_live_data(void **state) {
  (void)state;
  set_process("buffer_kb", 256);
  for (int run = 0; run < 2 * ENGINES; run++) {
    set_process("threads", run % 2);
    coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, SMALL_SEGMENT);
    coppice_table table = add_table(db, (coppice_engine)(run / 2));
    size_t size = run < 2 ? 1000 : 300;
    fill(db, table, 4000, 1, size);
    uint64_t largest = overwrite(db, table, 4000, size, 400, 50);
    assert_in_range(largest, 1, 2 * 4000 * size + 2 * MB);
    assert_true(run >= 2 || store_stat(db, "compaction_bytes_moved") > 0);
    close_and_remove(db, "store");
  }
}

static void compaction_keeps_up_with_one_row_commits(void **state) {
  (void)state;
  set_process("buffer_kb", 256);
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, SMALL_SEGMENT);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  assert_in_range(overwrite(db, table, 1000, 1000, 15000, 1), 1, 4 * MB);
  close_and_remove(db, "store");
}

static void short_lived_programs_get_compaction_done(void **state) {
  (void)state;
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  for (int run = 0; run < 150; run++) {
    assert_in_range(overwrite(db, table, 200, 10000, 1, 20), 1, 8 * MB);
    assert_ok(coppice_close(db));
    db = open_store("store", 0, 0);
  }
  close_and_remove(db, "store");
}

static void compacting_comes_close_to_a_fresh_load(void **state) {
  (void)state;
  for (int engine = 0; engine < ENGINES; engine++) {
    coppice_db *db = open_store("fresh", COPPICE_OPEN_CREATE, 0);
    fill(db, add_table(db, (coppice_engine)engine), 30000, 10, 400);
    uint64_t fresh_bytes = scratch_file_bytes("fresh");
    close_and_remove(db, "fresh");

    db = open_store("store", COPPICE_OPEN_CREATE, 0);
    coppice_table table = add_table(db, (coppice_engine)engine);
    coppice_table dropped = add_table(db, (coppice_engine)engine);
    set_in_file(db, "tombstone_seconds", 0);
    fill(db, table, 30000, 1, 400);
    fill(db, dropped, 3000, 1, 1000);
    coppice_txn *txn = begin_write(db);
    assert_ok(coppice_drop_table(txn, dropped));
    for (uint64_t number = 0; number < 30000; number++) {
      if (number % 10) assert_ok(coppice_delete(txn, table, numbered_key(number)));
    }
    commit_and_end(txn);
    compact_store(db);
    assert_in_range(scratch_file_bytes("store"), 1, fresh_bytes * 115 / 100);
    txn = begin_read(db);
    assert_int_equal(count_rows(txn, table), 3000);
    assert_numbered(txn, table, 29990, 29990, 400);
    coppice_end(txn);
    close_and_remove(db, "store");
  }
}

/* Free slots early in the file draw the streams' last segments, which are mostly empty. */
static void compacting_leaves_no_slot_half_used(void **state) {
  (void)state;
  set_process("threads", 0);
  for (int engine = 0; engine < ENGINES; engine++) {
    coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
    coppice_table table = add_table(db, (coppice_engine)engine);
    for (int round = 0; round < 6; round++) {
      overwrite(db, table, 1000, 1000, 20 + 7 * round, 100);
      compact_store(db);
      assert_in_range(scratch_file_bytes("store") - store_stat(db, "live_bytes"), 0, 32 * KB);
    }
    close_and_remove(db, "store");
  }
}

static atomic_int flushes_left;

static int flush_while_allowed(int descriptor) {
  (void)descriptor;
  errno = EIO;
  return flushes_left-- > 0 ? 0 : -1;
}

/* With these segments a checkpoint fills several, as it does in a default file of 20 GB. The
 * limit on flushes turns endless work into an error. */
static void shrinking_does_not_chase_its_own_checkpoints(void **state) {
  (void)state;
  static OsCalls calls;
  calls = os_system_calls;
  calls.flush = flush_while_allowed;
  os_calls = &calls;
  set_process("buffer_kb", 256);
  for (int run = 0; run < 6; run++) {
    flushes_left = 2000;
    set_process("threads", run == 0);
    coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 4 * KB);
    coppice_table dropped = add_table(db, COPPICE_HBTRIE);
    fill(db, dropped, 12000, 1, 1000);
    coppice_table table = add_table(db, COPPICE_HBTRIE);
    fill(db, table, 6000, 1, 1000);
    coppice_txn *txn = begin_write(db);
    assert_ok(coppice_drop_table(txn, dropped));
    commit_and_end(txn);
    if (run >= 2) compact_store(db);
    if (run >= 3) set_in_file(db, "history_seconds", 1000);
    for (int i = 2; i < run; i++) {
      overwrite(db, table, 6000, 1000, 1, 100);
      compact_store(db);
    }
    assert_ok(coppice_close(db));
    assert_in_range(scratch_file_bytes("store"), 6 * MB, 9 * MB);
    close_and_remove(open_store("store", 0, 0), "store");
  }
  os_calls = &os_system_calls;
}

static void only_an_open_reader_holds_space_back(void **state) {
  (void)state;
  assert_ok(coppice_close(open_store("store", COPPICE_OPEN_CREATE, SMALL_SEGMENT)));
  coppice_db *other = open_store("store", COPPICE_OPEN_READ_ONLY, 0);
  coppice_db *db = open_store("store", 0, 0);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  fill(db, table, 1000, 1, 1000);
  compact_store(db);
  uint64_t compact_bytes = scratch_file_bytes("store");

  coppice_txn *reader = begin_read(other);
  for (int round = 0; round < 3; round++) {
    overwrite(db, table, 1000, 1000, 10, 100);
    compact_store(db);
  }
  /* It keeps its own copy, and none of those in between. */
  assert_in_range(scratch_file_bytes("store"), compact_bytes * 3 / 2, compact_bytes * 7 / 2);
  assert_sound(reader);
  coppice_end(reader);

  for (int round = 0; round < 3; round++) compact_store(db);
  assert_in_range(scratch_file_bytes("store"), 1, compact_bytes * 105 / 100);
  reader = begin_read(other);
  assert_int_equal(count_rows(reader, table), 1000);
  coppice_end(reader);
  assert_ok(coppice_close(other));
  close_and_remove(db, "store");
}

static void paused_compaction_resumes(void **state) {
  (void)state;
  set_process("buffer_kb", 256);
  set_process("threads", 0);
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, SMALL_SEGMENT);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  set_in_file(db, "auto_compact", 0);
  assert_true(overwrite(db, table, 500, 1000, 100, 100) > 10 * MB);
  set_in_file(db, "auto_compact", 1);
  assert_ok(coppice_close(db));
  assert_in_range(scratch_file_bytes("store"), 1, 4 * MB);
}

static uint64_t first_key(coppice_txn *txn, coppice_table table) {
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  assert_ok(coppice_cursor_open(txn, table, &cursor));
  assert_ok(coppice_seek(cursor, COPPICE_FIRST, (coppice_bytes){0}, &row));
  uint64_t number = load_big_u64(row->key.data);
  coppice_cursor_close(cursor);
  return number;
}

static void a_queue_does_not_pass_its_deleted_rows_again(void **state) {
  (void)state;
  enum { DELETED = 100000, TAKEN = 2000 };
  set_process("cache_mb", 0);
  for (int engine = COPPICE_HBTRIE; engine <= COPPICE_LSM; engine++) {
    coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
    coppice_table table = add_table(db, (coppice_engine)engine);
    fill(db, table, DELETED + TAKEN + 1, 1, 200);
    compact_store(db);
    coppice_txn *txn = begin_write(db);
    for (uint64_t number = 0; number < DELETED; number++) {
      assert_ok(coppice_delete(txn, table, numbered_key(number)));
    }
    commit_and_end(txn);
    int64_t before = store_stat(db, "bytes_read");
    for (uint64_t number = DELETED; number < DELETED + TAKEN; number++) {
      txn = begin_write(db);
      assert_int_equal(first_key(txn, table), number);
      assert_ok(coppice_delete(txn, table, numbered_key(number)));
      commit_and_end(txn);
    }
    /* Passing them each time would read 20 MB a row. */
    assert_in_range(store_stat(db, "bytes_read") - before, 0, (int64_t)TAKEN * 200 * KB);
    close_and_remove(db, "store");
  }
}

static void opening_and_the_feed_read_little(void **state) {
  (void)state;
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  fill(db, table, 30000, 1, 500);
  fill(db, table, 30000, 3000, 500);
  assert_ok(coppice_close(db));

  db = open_store("store", 0, 0);
  coppice_txn *txn = begin_read(db);
  assert_numbered(txn, table, 12345, 12345, 500);
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  size_t changes = 0;
  assert_ok(coppice_cursor_open(txn, table, &cursor));
  int status = coppice_seek_changes(cursor, 30000, &row);
  for (; status == COPPICE_OK; status = coppice_next(cursor, &row)) changes++;
  assert_int_equal(changes, 10);
  coppice_cursor_close(cursor);
  coppice_end(txn);
  assert_in_range(store_stat(db, "bytes_read"), 1, MB);
  close_and_remove(db, "store");
}

int main(void) {
  const struct CMUnitTest tests[] = {store_test(ten_rows_take_kilobytes),
                                     store_test(a_few_megabytes_stay_a_few),
                                     store_test(overwrites_stay_within_twice_the_live_data),
                                     store_test(compaction_keeps_up_with_one_row_commits),
                                     store_test(short_lived_programs_get_compaction_done),
                                     store_test(compacting_comes_close_to_a_fresh_load),
                                     store_test(compacting_leaves_no_slot_half_used),
                                     store_test(shrinking_does_not_chase_its_own_checkpoints),
                                     store_test(only_an_open_reader_holds_space_back),
                                     store_test(paused_compaction_resumes),
                                     store_test(a_queue_does_not_pass_its_deleted_rows_again),
                                     store_test(opening_and_the_feed_read_little)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
