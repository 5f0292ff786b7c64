/* The contracts of coppice.h that the model does not reach: refusals, limits and tokens. */
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "os/calls.h"
#include "tests/store_fixture.h"

static void assert_refused(int status, int expected, const char *words) {
  assert_int_equal(status, expected);
  if (!strstr(coppice_error(), words)) fail_msg("'%s' lacks '%s'", coppice_error(), words);
}

static void copy_file(const char *from, const char *to) {
  static char bytes[1 << 20];
  FILE *source = fopen(scratch_path(from), "rb");
  FILE *target = fopen(scratch_path(to), "wb");
  size_t size = fread(bytes, 1, sizeof bytes, source);
  assert_true(size < sizeof bytes && fwrite(bytes, 1, size, target) == size);
  assert_int_equal(fclose(source) | fclose(target), 0);
}

static void other_files_are_refused_and_left_alone(void **state) {
  (void)state;
  coppice_db *db = NULL;
  coppice_open_options create = {.flags = COPPICE_OPEN_CREATE};
  assert_refused(coppice_open(scratch_path("store"), NULL, &db), COPPICE_CANT_OPEN, "store");
  assert_int_equal(scratch_file_count(), 0);
  FILE *file = fopen(scratch_path("notes"), "w");
  assert_true(fputs("hello", file) >= 0 && fclose(file) == 0);
  assert_refused(coppice_open(scratch_path("notes"), &create, &db), COPPICE_NOT_A_STORE, "notes");
  assert_int_equal(scratch_file_bytes("notes"), 5);
  create.flags |= COPPICE_OPEN_EXCLUSIVE;
  assert_int_equal(coppice_open(scratch_path("notes"), &create, &db), COPPICE_EXISTS);
}

static void rows_reach_their_limits(void **state) {
  (void)state;
  static uint8_t large[COPPICE_MAX_KEY_BYTES + COPPICE_MAX_META_BYTES];
  coppice_bytes key = {large, COPPICE_MAX_KEY_BYTES};
  coppice_bytes meta = {large, COPPICE_MAX_META_BYTES};
  coppice_bytes none = {0};
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  coppice_txn *txn = begin_write(db);
  assert_refused(coppice_set(txn, table, (coppice_bytes){large, key.size + 1}, none, none),
                 COPPICE_TOO_BIG, "key");
  assert_refused(coppice_set(txn, table, key, (coppice_bytes){large, meta.size + 1}, none),
                 COPPICE_TOO_BIG, "meta");
  assert_refused(coppice_set(txn, table, key, none, (coppice_bytes){large, (size_t)1 << 32}),
                 COPPICE_TOO_BIG, "body");
  assert_refused(coppice_set(txn, table << 1, key, none, none), COPPICE_INVALID, "no such table");
  assert_ok(coppice_set(txn, table, key, meta, versioned_body(1, 8 << 20)));
  assert_ok(coppice_set(txn, table, none, none, none));
  commit_and_end(txn);
  assert_ok(coppice_close(db));

  db = open_store("store", COPPICE_OPEN_READ_ONLY, 0);
  txn = begin_read(db);
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  coppice_bytes body;
  assert_ok(coppice_cursor_open(txn, table, &cursor));
  assert_ok(coppice_get(cursor, none, &row));
  assert_ok(coppice_get(cursor, key, &row));
  assert_int_equal(row->meta.size, meta.size);
  assert_in_range(store_stat(db, "bytes_read"), 1, 2 << 20);
  assert_ok(coppice_body(cursor, &body));
  assert_memory_equal(body.data, versioned_body(1, 8 << 20).data, 8 << 20);
  assert_refused(coppice_upgrade(txn, 0), COPPICE_READ_ONLY, "read-only");
  coppice_cursor_close(cursor);
  coppice_end(txn);
  assert_ok(coppice_close(db));
}

static void one_writer_at_a_time(void **state) {
  (void)state;
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  coppice_db *other = open_store("store", 0, 0);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  coppice_txn *reader = begin_read(other);
  coppice_txn *writer = begin_write(db);
  coppice_keep_writer(writer, 1);
  set_numbered(writer, table, 1, 1, 10);
  assert_ok(coppice_commit(writer, COPPICE_DURABLE));
  assert_true(coppice_has_writer(other));
  assert_refused(coppice_upgrade(reader, 1), COPPICE_BUSY, "another writer");
  coppice_end(writer);
  assert_int_equal(coppice_upgrade(reader, 0), COPPICE_STALE);
  assert_int_equal(count_rows(reader, table), 0);
  assert_false(coppice_has_writer(other));
  coppice_end(reader);
  assert_ok(coppice_close(other));
  assert_ok(coppice_close(db));
}

static void a_cursor_outlives_rollback_and_commit(void **state) {
  (void)state;
  set_process("buffer_kb", 16);
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 4096);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  coppice_txn *txn = begin_write(db);
  for (uint64_t number = 0; number < 100; number += 2) set_numbered(txn, table, number, 1, 20000);
  assert_ok(coppice_savepoint(txn));
  for (uint64_t number = 1; number < 100; number += 2) set_numbered(txn, table, number, 2, 20000);
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  coppice_bytes body;
  assert_ok(coppice_cursor_open(txn, table, &cursor));
  assert_ok(coppice_seek(cursor, COPPICE_AT_OR_AFTER, numbered_key(11), &row));
  assert_ok(coppice_rollback_to(txn, 0));
  assert_int_equal(coppice_body(cursor, &body), COPPICE_NOT_FOUND);
  assert_ok(coppice_next(cursor, &row));
  commit_and_end(txn);
  assert_ok(coppice_body(cursor, &body));
  assert_memory_equal(body.data, versioned_body(1, 20000).data, 20000);
  assert_ok(coppice_next(cursor, &row));
  assert_int_equal(load_big_u64(row->key.data), 14);
  assert_ok(coppice_close(db));
  coppice_cursor_close(cursor);
}

static int begin_from(coppice_db *db, const coppice_token *token, uint32_t flags,
                      coppice_txn **txn) {
  return coppice_begin(db, &(coppice_begin_options){.flags = flags, .token = token}, txn);
}

static void commit_hosted(coppice_db *db, coppice_table table, uint64_t number,
                          const coppice_token *from, coppice_token *to) {
  coppice_txn *txn = NULL;
  assert_ok(begin_from(db, from, COPPICE_BEGIN_WRITE, &txn));
  set_numbered(txn, table, number, number, 10);
  assert_ok(coppice_prepare(txn, COPPICE_DURABLE, to));
  commit_and_end(txn);
}

static void tokens_expose_mismatched_files(void **state) {
  (void)state;
  coppice_token tokens[6];
  coppice_txn *txn = NULL;
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  for (uint64_t i = 0; i < 6; i++) {
    commit_hosted(db, table, i, i ? &tokens[i - 1] : NULL, &tokens[i]);
    if (i == 2) copy_file("store", "outdated");
  }
  assert_refused(begin_from(db, &tokens[1], COPPICE_BEGIN_WRITE, &txn), COPPICE_MISMATCH, "older");
  assert_ok(begin_from(db, &tokens[1], 0, &txn));
  assert_int_equal(count_rows(txn, table), 2);
  coppice_end(txn);
  compact_store(db);
  assert_int_equal(begin_from(db, &tokens[1], 0, &txn), COPPICE_STALE);
  assert_ok(coppice_close(db));

  db = open_store("outdated", 0, 0);
  assert_refused(begin_from(db, &tokens[5], 0, &txn), COPPICE_MISMATCH, "outdated");
  assert_ok(coppice_close(db));
  db = open_store("foreign", COPPICE_OPEN_CREATE, 0);
  assert_refused(begin_from(db, &tokens[5], 0, &txn), COPPICE_MISMATCH, "another database");
  assert_ok(coppice_close(db));
}

static void the_host_decides_even_after_a_rollback(void **state) {
  (void)state;
  coppice_token before;
  coppice_token after;
  coppice_txn *txn = NULL;
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  commit_hosted(db, table, 1, NULL, &before);
  assert_ok(begin_from(db, &before, COPPICE_BEGIN_WRITE, &txn));
  set_numbered(txn, table, 2, 2, 10);
  assert_ok(coppice_prepare(txn, COPPICE_DURABLE, &after));
  coppice_end(txn);
  commit_hosted(db, table, 3, &after, &after);
  assert_ok(begin_from(db, &after, 0, &txn));
  assert_int_equal(count_rows(txn, table), 3);
  coppice_end(txn);
  assert_ok(coppice_close(db));
}

/* The copy stands for another process, which replays the log from the last checkpoint. */
static void a_refused_commit_stays_undone_when_it_fills_the_buffer(void **state) {
  (void)state;
  set_process("threads", 0);
  set_process("buffer_kb", 8);
  coppice_token token;
  coppice_txn *txn = NULL;
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  commit_hosted(db, table, 0, NULL, &token);
  for (uint64_t round = 1; round <= 30; round++) {
    coppice_token refused;
    assert_ok(begin_from(db, &token, COPPICE_BEGIN_WRITE, &txn));
    set_numbered(txn, table, 1000 + round, round, 2000);
    assert_ok(coppice_prepare(txn, COPPICE_BUFFERED, &refused));
    coppice_end(txn);
    assert_ok(begin_from(db, &token, COPPICE_BEGIN_WRITE, &txn));
    set_numbered(txn, table, round, round, 10);
    assert_ok(coppice_prepare(txn, COPPICE_BUFFERED, &token));
    copy_file("store", "copy");
    commit_and_end(txn);

    coppice_db *copy = open_store("copy", 0, 0);
    assert_ok(begin_from(copy, &token, 0, &txn));
    assert_int_equal(count_rows(txn, table), round + 1);
    coppice_end(txn);
    assert_ok(coppice_close(copy));
  }
  assert_ok(coppice_close(db));
}

static uint64_t another_boot(void) {
  return 1;
}

static void a_host_may_regain_a_commit_that_was_passed_over(void **state) {
  (void)state;
  coppice_token before;
  coppice_token attempts[2];
  coppice_txn *txn = NULL;
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  commit_hosted(db, table, 1, NULL, &before);
  for (uint64_t i = 0; i < 2; i++) {
    assert_ok(begin_from(db, &before, COPPICE_BEGIN_WRITE, &txn));
    set_numbered(txn, table, 2 + i, 2, 10);
    assert_ok(coppice_prepare(txn, COPPICE_BUFFERED, &attempts[i]));
    coppice_end(txn);
  }
  assert_ok(coppice_close(db));

  static OsCalls restarted;
  restarted = os_system_calls;
  restarted.boot_id = another_boot;
  os_calls = &restarted;
  db = open_store("store", 0, 0);
  commit_hosted(db, table, 4, &attempts[0], &before);
  assert_ok(begin_from(db, &before, 0, &txn));
  assert_int_equal(count_rows(txn, table), 2);
  coppice_end(txn);
  assert_ok(coppice_close(db));
  os_calls = &os_system_calls;
}

static void trying_a_torn_transaction_again_does_not_mend_it(void **state) {
  (void)state;
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  long torn_offset = (long)scratch_file_bytes("store") + 500;
  coppice_txn *txn = begin_write(db);
  set_numbered(txn, table, 1, 1, 1000);
  commit_and_end(txn);
  copy_file("store", "torn");
  assert_ok(coppice_close(db));
  FILE *file = fopen(scratch_path("torn"), "r+b");
  assert_true(fseek(file, torn_offset, SEEK_SET) == 0 && fputs("torn", file) >= 0);
  assert_int_equal(fclose(file), 0);

  db = open_store("torn", 0, 0);
  txn = begin_write(db);
  set_numbered(txn, table, 1, 1, 1000);
  assert_int_equal(count_rows(txn, table), 1); /* which writes the row out */
  coppice_end(txn);
  assert_ok(coppice_close(db));
  db = open_store("torn", 0, 0);
  txn = begin_read(db);
  assert_int_equal(count_rows(txn, table), 0);
  coppice_end(txn);
  assert_ok(coppice_close(db));
}

/* Adds one to a counter, and a row of its own, in each of its commits. */
static void count_up(coppice_table table, uint64_t commits) {
  coppice_db *db = open_store("store", 0, 0);
  for (uint64_t i = 0; i < commits; i++) {
    coppice_txn *txn = begin_write(db);
    uint64_t count = coppice_txn_point(txn).seq / 2;
    if (count) assert_numbered(txn, table, 0, count, 900);
    set_numbered(txn, table, 0, count + 1, 900);
    set_numbered(txn, table, count + 1, count + 1, 50);
    commit_and_end(txn);
  }
  assert_ok(coppice_close(db));
}

static void children_of_a_fork_take_turns(void **state) {
  (void)state;
  enum { CHILDREN = 3, COMMITS = 400 };
  set_process("buffer_kb", 64);
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 4096);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  for (int child = 0; child < CHILDREN; child++) {
    if (fork() != 0) continue;
    setenv("CMOCKA_TEST_ABORT", "1", 1);
    coppice_end(begin_read(db));
    assert_ok(coppice_close(db));
    count_up(table, COMMITS);
    _exit(0);
  }
  for (int left = CHILDREN; left > 0;) {
    coppice_txn *txn = begin_read(db);
    uint64_t count = coppice_txn_point(txn).seq / 2;
    assert_int_equal(count_rows(txn, table), count ? count + 1 : 0);
    coppice_end(txn);
    int outcome = 0;
    left -= waitpid(-1, &outcome, WNOHANG) > 0;
    assert_int_equal(outcome, 0);
  }
  coppice_txn *txn = begin_read(db);
  assert_numbered(txn, table, 0, (uint64_t)CHILDREN * COMMITS, 900);
  assert_sound(txn);
  coppice_end(txn);
  assert_ok(coppice_close(db));
}

int main(void) {
  const struct CMUnitTest tests[] = {
      store_test(other_files_are_refused_and_left_alone),
      store_test(rows_reach_their_limits),
      store_test(one_writer_at_a_time),
      store_test(a_cursor_outlives_rollback_and_commit),
      store_test(tokens_expose_mismatched_files),
      store_test(the_host_decides_even_after_a_rollback),
      store_test(a_refused_commit_stays_undone_when_it_fills_the_buffer),
      store_test(a_host_may_regain_a_commit_that_was_passed_over),
      store_test(trying_a_torn_transaction_again_does_not_mend_it),
      store_test(children_of_a_fork_take_turns)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
