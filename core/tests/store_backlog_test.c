/* Long runs of rows that wait to be compressed: nothing but speed may tell that they do. */
#include <errno.h>

#include "os/calls.h"
#include "tests/store_fixture.h"
#include "txn/backlog.h"
#include "util/public_bytes.h"

enum { KEYS = 700, BODY_BYTES = 2000, SAVEPOINTS = 4 };

/* Version 0 is no row. */
typedef struct Contents {
  uint64_t versions[KEYS];
} Contents;

typedef struct Subject {
  coppice_db *db;
  coppice_txn *txn;
  coppice_table table;
  Contents model;
  uint64_t last_version;
} Subject;

/* Most of them compress. */
static coppice_bytes body_of(uint64_t version) {
  static uint8_t bytes[BODY_BYTES];
  size_t size = BODY_BYTES - version % 700;
  memcpy(bytes, versioned_body(version, size).data, size);
  if (version % 5) memset(bytes, (int)(version % 256), size / 2);
  return (coppice_bytes){bytes, size};
}

static int try_to_set(Subject *subject, uint64_t key) {
  uint64_t version = ++subject->last_version;
  int status = coppice_set(subject->txn, subject->table, numbered_key(key), numbered_key(key),
                           body_of(version));
  if (status == COPPICE_OK) subject->model.versions[key] = version;
  return status;
}

static void assert_key(Subject *subject, uint64_t key) {
  uint64_t version = subject->model.versions[key];
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  assert_ok(coppice_cursor_open(subject->txn, subject->table, &cursor));
  assert_int_equal(coppice_get(cursor, numbered_key(key), &row),
                   version ? COPPICE_OK : COPPICE_NOT_FOUND);
  if (version) {
    coppice_bytes body = {0};
    assert_ok(coppice_body(cursor, &body));
    assert_true(slice_equal(slice_from(row->meta), slice_from(numbered_key(key))));
    assert_true(slice_equal(slice_from(body), slice_from(body_of(version))));
  }
  coppice_cursor_close(cursor);
}

static size_t rows_in(const Contents *model) {
  size_t count = 0;
  for (size_t key = 0; key < KEYS; key++) count += model->versions[key] != 0;
  return count;
}

static void start(Subject *subject, coppice_engine engine) {
  *subject = (Subject){.db = open_store("store", COPPICE_OPEN_CREATE, 0)};
  subject->table = add_table(subject->db, engine);
  subject->txn = begin_write(subject->db);
}

static void commit_and_verify(Subject *subject) {
  commit_and_end(subject->txn);
  assert_ok(coppice_close(subject->db));
  subject->db = open_store("store", 0, 0);
  subject->txn = begin_read(subject->db);
  for (uint64_t key = 0; key < KEYS; key++) assert_key(subject, key);
  assert_sound(subject->txn);
  coppice_end(subject->txn);
  assert_ok(coppice_close(subject->db));
}

static void write_run(Subject *subject, uint64_t *random) {
  for (uint64_t left = draw_below(random, 3 * (uint64_t)BACKLOG_ROWS); left > 0; left--) {
    assert_ok(try_to_set(subject, draw_below(random, KEYS)));
    if (draw_below(random, 8) == 0) assert_key(subject, draw_below(random, KEYS));
  }
}

static void follow_the_model(coppice_engine engine) {
  uint64_t random = test_setting("COPPICE_SEED", 1) + engine;
  static Subject subject;
  static Contents committed;
  static Contents saved[SAVEPOINTS];
  set_process("buffer_mb", 1);
  start(&subject, engine);
  committed = subject.model;
  for (int round = 0; round < 150; round++) {
    write_run(&subject, &random);
    size_t depth = coppice_savepoint_count(subject.txn);
    uint64_t choice = draw_below(&random, 7);
    uint64_t number = draw_below(&random, KEYS);
    if (choice == 0 && depth < SAVEPOINTS) {
      assert_ok(coppice_savepoint(subject.txn));
      saved[depth] = subject.model;
    } else if (choice == 1 && depth > 0) {
      assert_ok(coppice_rollback_to(subject.txn, number % depth));
      subject.model = saved[number % depth];
    } else if (choice == 2) {
      assert_ok(coppice_delete(subject.txn, subject.table, numbered_key(number)));
      subject.model.versions[number] = 0;
    } else if (choice == 3) {
      assert_int_equal(count_rows(subject.txn, subject.table), rows_in(&subject.model));
    } else if (choice == 4) {
      assert_ok(coppice_count_rows(subject.txn, subject.table, &number));
      assert_int_equal(number, rows_in(&subject.model));
    } else if (choice == 5) {
      if (number % 3) {
        assert_ok(coppice_commit(subject.txn, COPPICE_BUFFERED));
        committed = subject.model;
      }
      coppice_end(subject.txn);
      subject.txn = begin_write(subject.db);
      subject.model = committed;
    }
  }
  commit_and_verify(&subject);
}

static void hbtrie_follows_the_model(void **state) {
  (void)state;
  follow_the_model(COPPICE_HBTRIE);
}

static void lsm_follows_the_model_without_threads(void **state) {
  (void)state;
  set_process("threads", 0);
  follow_the_model(COPPICE_LSM);
}

static void the_feed_passes_over_a_row_that_was_just_replaced(void **state) {
  (void)state;
  static Subject subject;
  start(&subject, COPPICE_HBTRIE);
  for (uint64_t key = 0; key < 3; key++) assert_ok(try_to_set(&subject, key));
  assert_int_equal(coppice_estimate_rows(subject.txn, subject.table), 3);
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  assert_ok(coppice_cursor_open(subject.txn, subject.table, &cursor));
  assert_ok(coppice_seek_changes(cursor, 0, &row));
  assert_ok(try_to_set(&subject, 1));
  assert_ok(coppice_next(cursor, &row));
  assert_true(slice_equal(slice_from(row->key), slice_from(numbered_key(2))));
  coppice_cursor_close(cursor);
  commit_and_verify(&subject);
}

static _Atomic bool disk_is_full;

static ssize_t write_unless_full(int descriptor, const void *data, size_t size, off_t offset) {
  if (!disk_is_full) return os_system_calls.write(descriptor, data, size, offset);
  errno = ENOSPC;
  return -1;
}

static void accepted_rows_outlast_a_full_disk(void **state) {
  (void)state;
  static Subject subject;
  static OsCalls calls;
  calls = os_system_calls;
  calls.write = write_unless_full;
  os_calls = &calls;
  start(&subject, COPPICE_HBTRIE);
  assert_ok(try_to_set(&subject, 0));
  disk_is_full = true;
  int status = COPPICE_OK;
  for (uint64_t key = 1; key < KEYS && status == COPPICE_OK; key++) {
    status = try_to_set(&subject, key);
  }
  assert_int_equal(status, COPPICE_FULL);
  assert_int_equal(coppice_savepoint(subject.txn), COPPICE_FULL);
  assert_int_equal(coppice_savepoint_count(subject.txn), 0);
  disk_is_full = false;
  commit_and_verify(&subject);
  os_calls = &os_system_calls;
}

int main(void) {
  const struct CMUnitTest tests[] = {store_test(hbtrie_follows_the_model),
                                     store_test(lsm_follows_the_model_without_threads),
                                     store_test(the_feed_passes_over_a_row_that_was_just_replaced),
                                     store_test(accepted_rows_outlast_a_full_disk)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
