/* A flush on another handle fails just after a buffered commit has written its record. */
#include <errno.h>
#include <unistd.h>

#include "os/calls.h"
#include "tests/store_fixture.h"

static coppice_db *other;
static bool fails_after_write, fails_now;

static int flush_unless_failing(int descriptor) {
  if (!fails_now) return os_system_calls.flush(descriptor);
  errno = EIO;
  return -1;
}

static ssize_t write_then_flush(int descriptor, const void *data, size_t size, off_t offset) {
  ssize_t written = pwrite(descriptor, data, size, offset);
  if (fails_after_write) {
    fails_after_write = false;
    fails_now = true;
    assert_int_equal(coppice_flush(other), COPPICE_IO);
    fails_now = false;
  }
  return written;
}

/* The kernel may have dropped its bytes, and no one has written them again. */
static void the_commit_is_not_acknowledged(void **state) {
  (void)state;
  static OsCalls calls;
  calls = os_system_calls;
  calls.flush = flush_unless_failing;
  calls.write = write_then_flush;
  os_calls = &calls;
  set_process("threads", 0);
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 0);
  other = open_store("store", 0, 0);
  coppice_table table = add_table(db, COPPICE_HBTRIE);

  coppice_txn *txn = begin_write(db);
  set_numbered(txn, table, 1, 1, 10);
  fails_after_write = true;
  assert_int_equal(coppice_commit(txn, COPPICE_BUFFERED), COPPICE_IO);
  coppice_end(txn);

  txn = begin_write(db);
  set_numbered(txn, table, 2, 2, 10);
  assert_int_equal(count_rows(txn, table), 1);
  commit_and_end(txn);
  assert_ok(coppice_close(other));
  assert_ok(coppice_close(db));
  os_calls = &os_system_calls;
}

int main(void) {
  const struct CMUnitTest tests[] = {store_test(the_commit_is_not_acknowledged)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
