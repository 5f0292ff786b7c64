/* Upkeep costs what it changes. Cost is counted in bytes, in stores a sixty-fourth of the size
 * that the default buffer is meant for. */
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/store_fixture.h"

enum { KB = 1 << 10, SEGMENT = 16 * KB, ENGINES = 3, KEY_BYTES = 32, BODY_BYTES = 120 };

static coppice_db *db;
static coppice_table table;
static uint64_t random_state;

static void create(coppice_engine engine) {
  set_process("buffer_mb", 1);
  set_process("threads", 0);
  db = open_store("store", COPPICE_OPEN_CREATE, SEGMENT);
  coppice_txn *txn = begin_write(db);
  coppice_table_options options = {.engine = engine};
  assert_ok(coppice_create_table(txn, "t", (coppice_bytes){0}, &options, &table));
  commit_and_end(txn);
}

static void destroy(void) {
  coppice_txn *txn = begin_read(db);
  assert_sound(txn);
  coppice_end(txn);
  assert_ok(coppice_close(db));
  assert_int_equal(remove(scratch_path("store")), 0);
}

/* Each of `count` rows in turn or, if there are `among` any, rows drawn from those. */
static void write_rows(uint64_t count, uint64_t among) {
  for (uint64_t done = 0; done < count;) {
    coppice_txn *txn = begin_write(db);
    for (int i = 0; i < 100; i++, done++) {
      uint8_t key[KEY_BYTES];
      uint64_t number = among ? draw_below(&random_state, among) : done;
      memcpy(key, versioned_body(number, sizeof key).data, sizeof key);
      assert_ok(coppice_set(txn, table, (coppice_bytes){key, sizeof key}, (coppice_bytes){0},
                            versioned_body(done, BODY_BYTES)));
    }
    commit_and_end(txn);
  }
}

static int64_t bytes_written_for_a_row(coppice_engine engine, uint64_t rows) {
  enum { MEASURED_ROWS = 50000 };
  create(engine);
  write_rows(rows, 0);
  write_rows(rows, rows);
  int64_t before = store_stat(db, "bytes_written");
  write_rows(MEASURED_ROWS, rows);
  int64_t bytes = store_stat(db, "bytes_written") - before;
  destroy();
  return bytes / MEASURED_ROWS;
}

static void an_overwrite_costs_little_more_in_a_larger_table(void **state) {
  (void)state;
  for (int engine = 0; engine < ENGINES; engine++) {
    int64_t small = bytes_written_for_a_row((coppice_engine)engine, 15000);
    assert_in_range(bytes_written_for_a_row((coppice_engine)engine, 60000), 1, small * 3 / 2);
  }
}

static int pick_seq_index_bytes(void *bytes, coppice_table of, const char *name, int64_t value) {
  if (of == table && strcmp(name, "seq_index_bytes") == 0) *(int64_t *)bytes = value;
  return COPPICE_OK;
}

static int64_t seq_index_bytes(void) {
  int64_t bytes = 0;
  coppice_txn *txn = begin_read(db);
  assert_ok(coppice_stats(txn, pick_seq_index_bytes, &bytes));
  coppice_end(txn);
  return bytes;
}

static void overwrite_and_die(uint64_t count, uint64_t among) {
  random_state += count;
  pid_t child = fork();
  if (child == 0) {
    db = open_store("store", 0, 0);
    write_rows(count, among);
    _exit(0);
  }
  int status = -1;
  assert_int_equal(waitpid(child, &status, 0), child);
  assert_int_equal(status, 0);
}

/* Each process dies before it has dropped enough versions to take their numbers out. */
static void killed_writers_do_not_swell_the_sequence_index(void **state) {
  (void)state;
  enum { ROWS = 20000 };
  create(COPPICE_HBTRIE);
  write_rows(ROWS, 0);
  compact_store(db);
  int64_t fresh = seq_index_bytes();
  assert_ok(coppice_close(db));
  for (int life = 0; life < 25; life++) overwrite_and_die(ROWS / 5, ROWS);
  db = open_store("store", 0, 0);
  assert_in_range(seq_index_bytes(), fresh, 3 * fresh);
  compact_store(db);
  assert_in_range(seq_index_bytes(), 1, fresh * 11 / 10);
  destroy();
}

static void compacting_large_rows_leaves_a_large_index_unread(void **state) {
  (void)state;
  enum { ROWS = 150000, LARGE_ROWS = 200, LARGE_BYTES = 3 * KB };
  create(COPPICE_HBTRIE);
  write_rows(ROWS, 0);
  compact_store(db);
  /* The same rows take less room in format 2, so a larger share comes to about as many bytes. */
  set_in_file(db, "stale_percent", store_stat(db, "format") == 1 ? 2 : 3);
  set_process("buffer_kb", 128);
  set_process("cache_mb", 1);
  int64_t read_before = store_stat(db, "bytes_read");
  int64_t checkpoints_before = store_stat(db, "checkpoints");
  int64_t moved_before = store_stat(db, "compaction_bytes_moved");
  for (uint64_t commit = 0; commit < 400; commit++) {
    coppice_txn *txn = begin_write(db);
    set_numbered(txn, table, LARGE_ROWS + commit, commit, LARGE_BYTES);
    for (int i = 0; i < 4; i++) {
      set_numbered(txn, table, draw_below(&random_state, LARGE_ROWS), commit, LARGE_BYTES);
    }
    commit_and_end(txn);
  }
  assert_true(store_stat(db, "compaction_bytes_moved") > moved_before);
  /* The trie takes 15 bytes a row. */
  int64_t pieces = store_stat(db, "checkpoints") - checkpoints_before;
  assert_in_range((store_stat(db, "bytes_read") - read_before) / pieces, 1, ROWS * 15 / 2);
  destroy();
}

int main(int argc, char **argv) {
  if (argc > 1) cmocka_set_test_filter(argv[1]);
  const struct CMUnitTest tests[] = {store_test(an_overwrite_costs_little_more_in_a_larger_table),
                                     store_test(killed_writers_do_not_swell_the_sequence_index),
                                     store_test(compacting_large_rows_leaves_a_large_index_unread)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
