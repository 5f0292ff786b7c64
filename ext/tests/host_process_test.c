/* One process with many connections and libraries: shared databases in memory, flushes that the
 * host asks for, and loads that fail. */
#define SQLITE_CORE
#include <dlfcn.h>
#include <limits.h>
#include <sqlite3ext.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tests/scratch_db.h"

#define TABLE "CREATE VIRTUAL TABLE t USING coppice; INSERT INTO t VALUES (1, 'one');"

static void target_of(int descriptor, char path[PATH_MAX]) {
  char name[64];
  sqlite3_snprintf(sizeof name, name, "/proc/self/fd/%d", descriptor);
  ssize_t size = readlink(name, path, PATH_MAX - 1);
  path[size > 0 ? size : 0] = '\0';
}

/* These take the place of the C library's, for SQLite and the extension alike. */
static _Thread_local int store_flushes;

static int count_and_flush(int descriptor) {
  char path[PATH_MAX];
  target_of(descriptor, path);
  const char *name = strrchr(path, '/');
  store_flushes += name && strcmp(name, "/app.db-coppice") == 0;
  return (int)syscall(SYS_fsync, descriptor);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): theirs are reserved */
__attribute__((visibility("default"))) int fsync(int descriptor) {
  return count_and_flush(descriptor);
}

__attribute__((visibility("default"))) int fdatasync(int descriptor) {
  return count_and_flush(descriptor);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

static int flushes_by(sqlite3 *db, const char *sql) {
  int before = store_flushes;
  scratch_run(db, "%s", sql);
  return store_flushes - before;
}

static void a_wal_checkpoint_flushes_the_store(void **state) {
  (void)state;
  sqlite3 *db = scratch_open("app.db");
  scratch_run(db, "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;" TABLE);
  sqlite3 *checkpointer = scratch_open("app.db");
  sqlite3 *attacher = scratch_open(":memory:");
  scratch_run(attacher, "ATTACH 'app.db' AS app; SELECT * FROM t");
  scratch_run(checkpointer, "SELECT * FROM sqlite_schema");
  sqlite3 *connections[] = {db, checkpointer, attacher};
  for (size_t i = 0; i < 3; i++) {
    assert_int_equal(flushes_by(db, "UPDATE t SET value = value || '!'"), 0);
    assert_int_equal(flushes_by(connections[i], "PRAGMA wal_checkpoint"), 1);
  }
  assert_int_equal(flushes_by(db, "PRAGMA wal_autocheckpoint = 1; UPDATE t SET value = 1"), 1);
  assert_int_equal(flushes_by(db, "PRAGMA synchronous = OFF; UPDATE t SET value = 2"), 0);
  for (size_t i = 0; i < 3; i++) scratch_close(connections[i]);
}

static int answer_pragmas(void *answer, int action, const char *first, const char *second,
                          const char *schema, const char *trigger) {
  (void)first, (void)second, (void)schema, (void)trigger;
  return action == SQLITE_PRAGMA ? *(const int *)answer : SQLITE_OK;
}

static void a_host_that_hides_its_settings_gets_every_commit_flushed(void **state) {
  (void)state;
  sqlite3 *db = scratch_open("app.db");
  scratch_run(db, TABLE);
  for (int answer = SQLITE_DENY; answer <= SQLITE_IGNORE; answer++) {
    sqlite3_set_authorizer(db, answer_pragmas, &answer);
    assert_int_equal(flushes_by(db, "UPDATE t SET value = value || '!'"), 1);
  }
  scratch_close(db);
}

static void connections_share_the_tables_of_a_shared_memory(void **state) {
  (void)state;
  const char *uris[] = {"file:name?mode=memory&cache=shared", "file::memory:?cache=shared",
                        "file:/name?vfs=memdb"};
  for (size_t i = 0; i < sizeof uris / sizeof *uris; i++) {
    sqlite3 *first = scratch_open("%s", uris[i]);
    sqlite3 *second = scratch_open("%s", uris[i]);
    sqlite3 *idle = scratch_open("%s", uris[i]);
    scratch_run(first, TABLE);
    assert_rows(second, "INSERT INTO t VALUES (2, 'two'); SELECT key FROM t", "1 2");
    assert_rows(first, "SELECT key FROM t", "1 2");
    scratch_close(first);
    scratch_close(second);
    assert_rows(idle, "SELECT key FROM t", "1 2");
    scratch_close(idle);
    first = scratch_open("%s", uris[i]);
    assert_rows(first, TABLE "SELECT key FROM t", "1");
    scratch_close(first);
  }
}

static int count_open_files_in(const char *folder) {
  int count = 0;
  for (int descriptor = 0; descriptor < 100; descriptor++) {
    char path[PATH_MAX];
    target_of(descriptor, path);
    count += strncmp(path, folder, strlen(folder)) == 0;
  }
  return count;
}

static void an_unnamed_store_goes_to_the_temporary_folder(void **state) {
  (void)state;
  char folder[PATH_MAX];
  assert_non_null(getcwd(folder, sizeof folder));
  sqlite3 *db = scratch_open(":memory:");
  scratch_run(db, "PRAGMA temp_store_directory = %Q;" TABLE, folder);
  assert_int_equal(count_open_files_in(folder), 1);
  scratch_run(db, "PRAGMA temp_store_directory = ''");
  scratch_close(db);
}

static void a_store_that_is_swapped_for_its_copy_is_opened_again(void **state) {
  (void)state;
  sqlite3 *db = scratch_open("app.db");
  scratch_run(db, TABLE);
  assert_int_equal(system("cp app.db-coppice copy && mv copy app.db-coppice"), 0);
  scratch_run(db, "INSERT INTO t VALUES (2, 'two')");
  scratch_close(db);
  db = scratch_open("app.db");
  assert_rows(db, "SELECT key FROM t", "1 2");
  scratch_close(db);
}

static sqlite3_api_routines routines;

static int copy_routines(sqlite3 *db, char **error, const sqlite3_api_routines *api) {
  (void)db, (void)error;
  routines = *api;
  return SQLITE_OK;
}

static int open_in_other_library(const char *path, sqlite3 **db) {
  return sqlite3_open(path, db);
}

static void a_second_sqlite_library_is_refused(void **state) {
  (void)state;
  sqlite3_auto_extension((void (*)(void))copy_routines);
  sqlite3 *db = scratch_open(":memory:");
  sqlite3_cancel_auto_extension((void (*)(void))copy_routines);
  routines.open = open_in_other_library;
  void *library = dlopen(getenv("COPPICE_EXTENSION"), RTLD_NOW);
  sqlite3_loadext_entry load = (sqlite3_loadext_entry)dlsym(library, "sqlite3_coppice_init");
  char *error = NULL;
  assert_int_equal(load(db, &error, &routines), SQLITE_ERROR);
  scratch_assert_contains(error, "its own copy of the file");
  sqlite3_free(error);
  assert_rows(db, TABLE "SELECT key FROM t", "1");
  scratch_close(db);
}

static void give_nothing(sqlite3_context *context, int count, sqlite3_value **values) {
  (void)context, (void)count, (void)values;
}

/* It runs first, while the extension has never been loaded. A function cannot be replaced while a
 * statement runs, so the load fails half-way. */
static void a_failed_load_leaves_its_callbacks_valid(void **state) {
  (void)state;
  sqlite3 *db = scratch_open(":memory:");
  sqlite3_enable_load_extension(db, 1);
  sqlite3_create_function(db, "coppice_version", 0, SQLITE_UTF8, NULL, give_nothing, NULL, NULL);
  scratch_assert_contains(
      scratch_query(db, "SELECT load_extension(%Q)", getenv("COPPICE_EXTENSION")),
      "coppice: unable to delete/modify user-function");
  assert_non_null(dlopen(getenv("COPPICE_EXTENSION"), RTLD_NOW | RTLD_NOLOAD));
  assert_null(sqlite3_vfs_find("no such VFS"));
  scratch_close(db);
  assert_int_equal(sqlite3_shutdown(), SQLITE_OK);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_failed_load_leaves_its_callbacks_valid),
      SCRATCH_TEST(a_wal_checkpoint_flushes_the_store),
      SCRATCH_TEST(a_host_that_hides_its_settings_gets_every_commit_flushed),
      SCRATCH_TEST(connections_share_the_tables_of_a_shared_memory),
      SCRATCH_TEST(an_unnamed_store_goes_to_the_temporary_folder),
      SCRATCH_TEST(a_store_that_is_swapped_for_its_copy_is_opened_again),
      SCRATCH_TEST(a_second_sqlite_library_is_refused)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
