/* A failure while looking into a store without tables is reported as itself. The store is not
 * taken for another database's. */
#include <sqlite3.h>

#include "tests/scratch_db.h"
#include "tests/sim_vfs.h"
#include "tests/trial.h"

#define CREATE_TABLE "CREATE VIRTUAL TABLE IF NOT EXISTS ours USING coppice(id INTEGER PRIMARY KEY)"

/* Returns whether the statement made that many allocations. */
static bool create_table_failing_at(const SimDisk *original, const char *uri, uint64_t nth) {
  SimDisk *disk = sim_disk_copy(original);
  sim_start(disk, nth);
  sqlite3 *db = scratch_open("%s", uri);
  sim_fail(SIM_ALLOCATE, nth, FAULT_ONCE);
  int rc = sqlite3_exec(db, CREATE_TABLE, NULL, NULL, NULL);
  bool has_failed = sim_heal();
  if (rc != SQLITE_OK && rc != SQLITE_NOMEM && rc != SQLITE_IOERR) {
    fail_msg("allocation %d: %s", (int)nth, sqlite3_errmsg(db));
  }
  scratch_run(db, CREATE_TABLE "; INSERT INTO ours VALUES (1)");
  scratch_close(db);
  assert_int_equal(sim_stop(), 0);
  sim_disk_free(disk);
  return has_failed;
}

static SimDisk *disk_after(const char *uri, const char *sql) {
  SimDisk *disk = sim_disk_new();
  sim_start(disk, 1);
  sqlite3 *db = scratch_open("%s", uri);
  scratch_run(db, "SELECT coppice_config('threads', 0)");
  scratch_run(db, "%s", sql);
  scratch_close(db);
  assert_int_equal(sim_stop(), 0);
  return disk;
}

static void fail_each_allocation(SimDisk *disk, const char *uri) {
  uint64_t nth = 1;
  while (create_table_failing_at(disk, uri, nth)) nth++;
  assert_true(nth > 10);
  sim_disk_free(disk);
}

static void test_store_under_the_vfs_with_no_page_yet(void **state) {
  (void)state;
  const char *uri = "file:/db?vfs=coppice";
  fail_each_allocation(disk_after(uri, "SELECT coppice_seq()"), uri);
}

static void test_emptied_store_beside_a_new_database(void **state) {
  (void)state;
  SimDisk *disk = disk_after("/db", CREATE_TABLE "; INSERT INTO ours VALUES (1); DROP TABLE ours");
  sim_disk_write(disk, "/db", (Slice){0});
  fail_each_allocation(disk, "/db");
}

int main(void) {
  if (sim_vfs_install() != SQLITE_OK) return 1;
  const struct CMUnitTest tests[] = {cmocka_unit_test(test_store_under_the_vfs_with_no_page_yet),
                                     cmocka_unit_test(test_emptied_store_beside_a_new_database)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
