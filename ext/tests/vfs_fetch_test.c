/* Pages that are fetched past SQLite's cache, once mmap_size is set and that cache is full. */
#include "tests/scratch_db.h"

enum { HOT_ROWS = 40, ROWS = 1500 }; /* a row fills a page */

static const char SMALL_CACHE[] = "PRAGMA mmap_size=1000000; PRAGMA cache_size=100";

static void fill(sqlite3 *db) {
  scratch_run(db,
              "CREATE TABLE t(id INTEGER PRIMARY KEY, v);"
              "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d)"
              "INSERT INTO t SELECT i, printf('%%.3000c<%%d>', 'a', i) FROM n",
              ROWS);
}

/* Returns how many pages SQLite took into its cache for it. */
static int read_rows(sqlite3 *db, int first, int last) {
  int misses = 0, unused = 0;
  sqlite3_db_status(db, SQLITE_DBSTATUS_CACHE_MISS, &misses, &unused, 1);
  assert_string_equal(scratch_query(db,
                                    "SELECT sum(v = printf('%%.3000c<%%d>', 'a', id)) = %d "
                                    "FROM t WHERE id BETWEEN %d AND %d",
                                    last - first + 1, first, last),
                      "1");
  sqlite3_db_status(db, SQLITE_DBSTATUS_CACHE_MISS, &misses, &unused, 1);
  return misses;
}

/* Shows the VFS that the cache is too small, and leaves the rows from 400 on unread. */
static sqlite3 *open_with_full_cache(void) {
  sqlite3 *db = scratch_open(SCRATCH_VFS);
  scratch_run(db, SMALL_CACHE);
  for (int i = 0; i < 2; i++) assert_true(read_rows(db, 1, 300) >= 300);
  return db;
}

static void create(const char *uri) {
  sqlite3 *db = scratch_open("%s", uri);
  fill(db);
  scratch_close(db);
}

static void pages_read_once_leave_the_hot_ones_cached(void **state) {
  (void)state;
  create(SCRATCH_VFS);
  sqlite3 *db = open_with_full_cache();
  assert_in_range(read_rows(db, 400, 400 + HOT_ROWS), 0, 2);
  assert_true(read_rows(db, 400, 400 + HOT_ROWS) >= HOT_ROWS);
  assert_in_range(read_rows(db, 500, ROWS), 0, 10);
  assert_int_equal(read_rows(db, 400, 400 + HOT_ROWS), 0);
  scratch_close(db);
}

static void a_cache_that_is_large_enough_takes_every_page(void **state) {
  (void)state;
  create(SCRATCH_VFS);
  sqlite3 *db = scratch_open(SCRATCH_VFS);
  sqlite3 *writer = scratch_open(SCRATCH_VFS);
  scratch_run(db, "%s; PRAGMA cache_size=%d", SMALL_CACHE, 2 * ROWS);
  for (int i = 1; i <= 2; i++) {
    assert_true(read_rows(db, 1, ROWS) >= ROWS);
    assert_int_equal(read_rows(db, 1, ROWS), 0);
    scratch_run(writer, "PRAGMA user_version=%d", i);
  }
  scratch_close(writer);
  scratch_close(db);
}

static void a_scan_on_fetched_pages_sees_its_own_connection_write(void **state) {
  (void)state;
  create(SCRATCH_VFS);
  sqlite3 *db = open_with_full_cache();
  scratch_run(db, "PRAGMA synchronous=OFF");
  sqlite3_stmt *scan = NULL;
  assert_int_equal(
      sqlite3_prepare_v2(db, "SELECT id, length(v) FROM t WHERE id >= 1000", -1, &scan, NULL),
      SQLITE_OK);
  for (int id = 1000; id <= ROWS; id += 2) {
    assert_int_equal(sqlite3_step(scan), SQLITE_ROW);
    assert_int_equal(sqlite3_column_int(scan, 0), id);
    assert_int_equal(sqlite3_column_int(scan, 1), id == 1000 ? 3006 : 3007);
    scratch_run(db, "DELETE FROM t WHERE id = %d; UPDATE t SET v = v || 'b' WHERE id = %d", id + 1,
                id + 2);
  }
  assert_int_equal(sqlite3_step(scan), SQLITE_DONE);
  sqlite3_finalize(scan);
  assert_rows(db, "PRAGMA integrity_check", "ok");
  scratch_close(db);
}

static void a_damaged_page_is_not_fetched(void **state) {
  (void)state;
  create(SCRATCH_VFS "&compress=none");
  scratch_damage("app.db", "<1200>");
  sqlite3 *db = open_with_full_cache();
  assert_refused(db, "SELECT length(v) FROM t WHERE id = 1200", "malformed");
  scratch_assert_contains(scratch_log(), "offset");
  read_rows(db, 1300, ROWS);
  scratch_close(db);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      SCRATCH_TEST(pages_read_once_leave_the_hot_ones_cached),
      SCRATCH_TEST(a_cache_that_is_large_enough_takes_every_page),
      SCRATCH_TEST(a_scan_on_fetched_pages_sees_its_own_connection_write),
      SCRATCH_TEST(a_damaged_page_is_not_fetched),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
