/* Space comes back with no call of coppice_compact, however few bytes it took to make it stale. */
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/store_fixture.h"
#include "upkeep/upkeep.h"

enum { KB = 1 << 10, MB = 1 << 20, ENGINES = 3, RUNS = 2 * ENGINES };

static coppice_db *db;
static coppice_table table;

static void write_rows(uint64_t first, uint64_t end, uint64_t step, size_t size) {
  coppice_txn *txn = begin_write(db);
  for (uint64_t number = first; number < end; number += step) {
    if (size == 0) {
      assert_ok(coppice_delete(txn, table, numbered_key(number)));
    } else {
      set_numbered(txn, table, number, number, size);
    }
  }
  commit_and_end(txn);
}

static void reopen(void) {
  assert_ok(coppice_close(db));
  db = open_store("store", 0, 0);
}

/* The runs take each engine, with and without a thread. */
static void start_run(int run, uint64_t rows, size_t size) {
  set_process("threads", run % 2);
  db = open_store("store", COPPICE_OPEN_CREATE, 0);
  table = add_table(db, (coppice_engine)(run / 2));
  write_rows(0, rows, 1, size);
  reopen();
}

static void end_run(size_t rows, uint64_t live_bytes) {
  reopen();
  assert_in_range(scratch_file_bytes("store"), 1, 2 * live_bytes + MB);
  coppice_txn *txn = begin_read(db);
  assert_int_equal(count_rows(txn, table), rows);
  assert_sound(txn);
  coppice_end(txn);
  assert_ok(coppice_close(db));
  assert_int_equal(remove(scratch_path("store")), 0);
}

static void let_upkeep_rest(int run) {
  while (run % 2 && store_stat(db, "upkeep_running")) usleep(1000);
}

static void deleted_rows_are_gone_after_a_close(void **state) {
  (void)state;
  for (int run = 0; run < RUNS; run++) {
    start_run(run, 200, 30 * KB);
    write_rows(10, 200, 1, 0);
    end_run(10, 300 * KB);
    start_run(run, 12000, 300);
    write_rows(0, 12000, 2, 0);
    write_rows(1, 12000, 4, 0);
    end_run(3000, 3000 * 320 + 9000 * 40);
  }
}

static void a_large_value_overwritten_among_many_rows_is_gone(void **state) {
  (void)state;
  for (int run = 0; run < RUNS; run++) {
    start_run(run, 3000, 20);
    write_rows(7, 8, 1, 6 * MB);
    reopen();
    write_rows(3000, 5000, 1, 20);
    write_rows(7, 8, 1, 20);
    end_run(5000, 5000 * 60);
  }
}

static void programs_that_each_delete_one_row_free_them_all(void **state) {
  (void)state;
  for (int run = 0; run < RUNS; run += 2) {
    start_run(run, 80, 60 * KB);
    for (uint64_t number = 0; number < 75; number++) {
      write_rows(number, number + 1, 1, 0);
      reopen();
    }
    end_run(5, 300 * KB);
  }
}

static void a_small_store_closes_small_after_many_overwrites(void **state) {
  (void)state;
  for (int run = 0; run < RUNS; run++) {
    start_run(run, 1000, 300);
    for (uint64_t round = 0; round < 150; round++) write_rows(round % 7, 1000, 7 + round % 5, 300);
    end_run(1000, 1000 * 350);
  }
}

/* The commit stream ends in the file's last slot, and these commits are too small to leave it. */
static void the_file_shrinks_between_small_commits(void **state) {
  (void)state;
  set_process("buffer_mb", 1);
  for (int run = 0; run < RUNS; run++) {
    start_run(run, 0, 0);
    for (uint64_t first = 0; first < 800; first += 10) write_rows(first, first + 10, 1, 20 * KB);
    write_rows(20, 800, 1, 0);
    for (int commit = 0; commit < 40; commit++) {
      let_upkeep_rest(run);
      write_rows(0, 1, 1, 10);
    }
    assert_in_range(scratch_file_bytes("store"), 1, 4 * MB);
    end_run(20, 400 * KB);
  }
}

static void resume_compaction_and_die(void) {
  pid_t child = fork();
  if (child == 0) {
    set_in_file(open_store("store", 0, 0), "auto_compact", 1);
    _exit(0);
  }
  int status = -1;
  assert_int_equal(waitpid(child, &status, 0), child);
  assert_int_equal(status, 0);
}

/* Without a thread, the other process does just the first piece. */
static void a_writer_carries_on_the_upkeep_of_another_process(void **state) {
  (void)state;
  set_process("buffer_mb", 1);
  for (int run = 0; run < RUNS; run += 2) {
    start_run(run, 100, 20 * KB);
    set_in_file(db, "auto_compact", 0);
    for (uint64_t round = 0; round < 60; round++) write_rows(round % 10, 100, 10, 20 * KB);
    assert_true(scratch_file_bytes("store") > 12 * MB);
    resume_compaction_and_die();
    for (int commit = 0; commit < 40; commit++) write_rows(100, 101, 1, 10);
    assert_in_range(scratch_file_bytes("store"), 1, 7 * MB);
    end_run(101, 2 * MB);
  }
}

static void seek_first(uint64_t expected) {
  coppice_txn *txn = begin_read(db);
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  assert_ok(coppice_cursor_open(txn, table, &cursor));
  assert_ok(coppice_seek(cursor, COPPICE_FIRST, (coppice_bytes){0}, &row));
  assert_int_equal(load_big_u64(row->key.data), expected);
  for (int status = COPPICE_OK; status == COPPICE_OK;) status = coppice_next(cursor, &row);
  coppice_cursor_close(cursor);
  coppice_end(txn);
}

/* They lie between live keys, where no remembered range of deletions helps. */
static void deleted_keys_that_reads_keep_meeting_are_indexed(void **state) {
  (void)state;
  start_run(0, 4000, 10);
  compact_store(db);
  write_rows(0, 4000, 2, 0);
  write_rows(1, 2, 1, 10);
  assert_true(store_stat(db, "unindexed_bytes") > 2000 * 8);
  for (int read = 0; read < 200; read++) seek_first(1);
  write_rows(1, 2, 1, 10);
  assert_in_range(store_stat(db, "unindexed_bytes"), 0, KB);
  end_run(2000, 4000 * 60);
}

/* The overwrites leave less stale than compaction would start for. */
static void a_close_after_a_load_leaves_little_beyond_the_rows(void **state) {
  (void)state;
  enum { ROWS = 20000, ROW_BYTES = 1500, BATCH = 500 };
  set_process("threads", 0);
  db = open_store("store", COPPICE_OPEN_CREATE, 0);
  table = add_table(db, COPPICE_HBTRIE);
  for (uint64_t row = 0; row < ROWS; row += BATCH) write_rows(row, row + BATCH, 1, ROW_BYTES);
  for (uint64_t row = 0; row < ROWS / 4; row += BATCH) write_rows(row, row + BATCH, 1, ROW_BYTES);
  reopen();
  uint64_t live_bytes = (uint64_t)store_stat(db, "live_bytes");
  assert_in_range(scratch_file_bytes("store"), live_bytes, live_bytes * 11 / 10);
  end_run(ROWS, live_bytes);
}

/* Each day changes a tenth of the rows, which are as large as SQLite's pages. */
static void no_row_is_moved_while_history_keeps_what_it_replaced(void **state) {
  (void)state;
  enum { ROWS = 1000, DAYS = 8, DATA_BYTES = ROWS * 4 * KB };
  start_run(0, ROWS, 4 * KB);
  compact_store(db);
  set_in_file(db, "history_seconds", 86400);
  for (uint64_t day = 0; day < DAYS; day++) {
    write_rows(day, ROWS, 10, 4 * KB);
    compact_store(db);
  }
  assert_in_range(scratch_file_bytes("store"), DATA_BYTES, DATA_BYTES / 10 * (10 + DAYS) + MB);
  set_in_file(db, "history_seconds", 0);
  compact_store(db);
  assert_in_range(scratch_file_bytes("store"), DATA_BYTES, DATA_BYTES + MB);
  end_run(ROWS, DATA_BYTES);
}

static void drop_and_die(coppice_table dropped) {
  assert_ok(coppice_close(db));
  pid_t child = fork();
  if (child == 0) {
    upkeep_leave_steps_to_test(true);
    coppice_txn *txn = begin_write(open_store("store", 0, 0));
    _exit(coppice_drop_table(txn, dropped) || coppice_commit(txn, COPPICE_DURABLE));
  }
  int status = -1;
  assert_int_equal(waitpid(child, &status, 0), child);
  assert_int_equal(status, 0);
  db = open_store("store", 0, 0);
}

static void a_killed_programs_drop_is_freed_by_the_next(void **state) {
  (void)state;
  for (int run = 0; run < RUNS; run += 2) {
    start_run(run, 200, 30 * KB);
    coppice_table dropped = table;
    table = add_table(db, COPPICE_HBTRIE);
    drop_and_die(dropped);
    write_rows(0, 1, 1, 10);
    end_run(1, KB);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      store_test(deleted_rows_are_gone_after_a_close),
      store_test(a_large_value_overwritten_among_many_rows_is_gone),
      store_test(programs_that_each_delete_one_row_free_them_all),
      store_test(a_small_store_closes_small_after_many_overwrites),
      store_test(the_file_shrinks_between_small_commits),
      store_test(no_row_is_moved_while_history_keeps_what_it_replaced),
      store_test(a_killed_programs_drop_is_freed_by_the_next),
      store_test(a_writer_carries_on_the_upkeep_of_another_process),
      store_test(a_close_after_a_load_leaves_little_beyond_the_rows),
      store_test(deleted_keys_that_reads_keep_meeting_are_indexed)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
