/* What the child of a fork can do with what it inherits, and that its parent never suffers. */
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "os/os.h"
#include "tests/store_fixture.h"

enum { BODY_BYTES = 600, HANG_SECONDS = 60 };

static coppice_table table;

static bool is_child(pid_t *child) {
  *child = fork();
  assert_true(*child >= 0);
  if (*child != 0) return false;
  setenv("CMOCKA_TEST_ABORT", "1", 1);
  alarm(HANG_SECONDS);
  return true;
}

static void assert_exits_cleanly(pid_t child) {
  int outcome = -1;
  assert_int_equal(waitpid(child, &outcome, 0), child);
  assert_int_equal(outcome, 0);
}

static void add_row(coppice_db *db, uint64_t number) {
  coppice_txn *txn = begin_write(db);
  set_numbered(txn, table, number, number, BODY_BYTES);
  commit_and_end(txn);
}

static void assert_rows(coppice_db *db, size_t count) {
  coppice_txn *txn = begin_read(db);
  assert_int_equal(count_rows(txn, table), count);
  assert_sound(txn);
  coppice_end(txn);
}

static void an_idle_handle_reads_and_writes_from_any_folder(void **state) {
  (void)state;
  char folder[4096];
  assert_non_null(getcwd(folder, sizeof folder));
  assert_int_equal(chdir(scratch_path("")), 0);
  coppice_db *db = NULL;
  assert_ok(coppice_open("store", &(coppice_open_options){.flags = COPPICE_OPEN_CREATE}, &db));
  assert_int_equal(chdir(folder), 0);
  table = add_table(db, COPPICE_HBTRIE);
  add_row(db, 1);
  pid_t child;
  if (is_child(&child)) {
    assert_rows(db, 1);
    add_row(db, 2);
    assert_ok(coppice_close(db));
    _exit(0);
  }
  assert_exits_cleanly(child);
  add_row(db, 3);
  assert_rows(db, 3);
  assert_ok(coppice_close(db));
}

static void an_inherited_transaction_only_ends(void **state) {
  (void)state;
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  table = add_table(db, COPPICE_HBTRIE);
  coppice_txn *txn = begin_write(db);
  for (uint64_t i = 0; i < 10; i++) set_numbered(txn, table, i, i, BODY_BYTES);
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  assert_ok(coppice_cursor_open(txn, table, &cursor));
  assert_ok(coppice_seek(cursor, COPPICE_FIRST, (coppice_bytes){0}, &row));
  pid_t child;
  if (is_child(&child)) {
    coppice_txn *other = NULL;
    assert_int_equal(coppice_next(cursor, &row), COPPICE_INVALID);
    assert_int_equal(coppice_begin_at_seq(txn, 0, &other), COPPICE_INVALID);
    assert_int_equal(coppice_commit(txn, COPPICE_DURABLE), COPPICE_INVALID);
    assert_non_null(strstr(coppice_error(), "fork"));
    assert_rows(db, 0);
    coppice_cursor_close(cursor);
    coppice_end(txn);
    assert_rows(db, 0);
    coppice_begin_options writing = {.flags = COPPICE_BEGIN_WRITE};
    assert_int_equal(coppice_begin(db, &writing, &other), COPPICE_BUSY);
    assert_ok(coppice_close(db));
    _exit(0);
  }
  assert_exits_cleanly(child);
  coppice_cursor_close(cursor);
  commit_and_end(txn);
  assert_rows(db, 10);
  assert_ok(coppice_close(db));
}

static void an_anonymous_store_stays_with_the_parent(void **state) {
  (void)state;
  coppice_db *db = NULL;
  assert_ok(coppice_open(NULL, NULL, &db));
  table = add_table(db, COPPICE_LSM);
  add_row(db, 1);
  pid_t child;
  if (is_child(&child)) {
    coppice_txn *txn = NULL;
    assert_int_equal(coppice_begin(db, NULL, &txn), COPPICE_INVALID);
    assert_ok(coppice_close(db));
    _exit(0);
  }
  assert_exits_cleanly(child);
  assert_rows(db, 1);
  assert_ok(coppice_close(db));
}

static void read_all(coppice_db *db, uint64_t count) {
  coppice_txn *txn = begin_read(db);
  for (int visits = 0; visits < 3; visits++) {
    assert_int_equal(count_rows(txn, table), count);
    for (uint64_t i = 0; i < count; i++) assert_numbered(txn, table, i, i, BODY_BYTES);
  }
  coppice_end(txn);
}

/* A scan reads ahead of its last row, to where the file once went on. */
static void a_mapping_outlives_the_shrinking_of_its_file(void **state) {
  (void)state;
  enum { ROWS = 1200 };
  set_process("threads", 0);
  set_process("cache_mb", 0);
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  coppice_allow_mapping(db, UINT32_MAX);
  table = add_table(db, COPPICE_HBTRIE);
  for (uint64_t i = 0; i < ROWS; i++) add_row(db, i);
  for (uint64_t rows = ROWS; rows > 50; rows /= 3) {
    read_all(db, rows);
    pid_t child;
    if (is_child(&child)) {
      coppice_txn *txn = begin_write(db);
      for (uint64_t i = rows / 3; i < rows; i++) {
        assert_ok(coppice_delete(txn, table, numbered_key(i)));
      }
      commit_and_end(txn);
      assert_true(compact_store(db) > 0);
      for (uint64_t i = 0; i < 30; i++) add_row(db, i);
      _exit(coppice_close(db));
    }
    assert_exits_cleanly(child);
  }
  assert_ok(coppice_close(db));
}

static atomic_bool is_done;
static atomic_int churn_failure;

/* Opens, writes enough for upkeep and closes, so that a fork may find any lock or mutex held. */
static void *churn(void *path) {
  static const uint8_t body[BODY_BYTES];
  coppice_begin_options writing = {.flags = COPPICE_BEGIN_WRITE, .wait_ms = HANG_SECONDS * 500};
  while (!is_done && churn_failure == COPPICE_OK) {
    coppice_db *db = NULL;
    coppice_txn *txn = NULL;
    int status = coppice_open(path, NULL, &db);
    if (status == COPPICE_OK) status = coppice_begin(db, &writing, &txn);
    for (uint64_t i = 0; i < 100 && status == COPPICE_OK; i++) {
      status = coppice_set(txn, table, numbered_key(i), (coppice_bytes){0},
                           (coppice_bytes){body, sizeof body});
    }
    if (status == COPPICE_OK) status = coppice_commit(txn, COPPICE_BUFFERED);
    coppice_end(txn);
    churn_failure = first_error(status, coppice_close(db));
  }
  return NULL;
}

/* Each child first stays idle, and must then hold nothing back. Afterwards it writes. */
static void a_fork_may_come_at_any_moment(void **state) {
  (void)state;
  enum { CHILDREN = 24 };
  set_process("buffer_kb", 16);
  coppice_db *db = open_store("other", COPPICE_OPEN_CREATE, 4096);
  table = add_table(db, COPPICE_HBTRIE);
  assert_ok(coppice_close(db));
  assert_int_equal(rename(scratch_path("other"), scratch_path("store")), 0);
  char *path = strdup(scratch_path("store"));
  pthread_t thread;
  assert_ok(os_thread_start(&thread, churn, path));
  pid_t children[CHILDREN];
  db = NULL;
  for (uint64_t i = 0; i < CHILDREN; i++) {
    if (i == CHILDREN / 2) db = open_store("store", 0, 0);
    os_sleep_us(300 * i);
    if (!is_child(&children[i])) continue;
    (void)raise(SIGSTOP);
    add_row(db ? db : open_store("store", 0, 0), 1000 + i);
    _exit(0);
  }
  is_done = true;
  pthread_join(thread, NULL);
  assert_ok(churn_failure);
  for (size_t i = 0; i < CHILDREN; i++) {
    assert_int_equal(waitpid(children[i], NULL, WUNTRACED), children[i]);
  }
  add_row(db, 999);
  for (size_t i = 0; i < CHILDREN; i++) kill(children[i], SIGCONT);
  for (size_t i = 0; i < CHILDREN; i++) assert_exits_cleanly(children[i]);
  assert_rows(db, 101 + CHILDREN);
  assert_ok(coppice_close(db));
  free(path);
}

int main(void) {
  const struct CMUnitTest tests[] = {store_test(an_idle_handle_reads_and_writes_from_any_folder),
                                     store_test(an_inherited_transaction_only_ends),
                                     store_test(an_anonymous_store_stays_with_the_parent),
                                     store_test(a_mapping_outlives_the_shrinking_of_its_file),
                                     store_test(a_fork_may_come_at_any_moment)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
