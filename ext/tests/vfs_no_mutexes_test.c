/* An SQLite that is built without threads gives extensions no functions for mutexes. This program
 * loads the extension by hand, with such a table of functions, so it needs a process of its own. */
#define SQLITE_CORE
#include <dlfcn.h>
#include <sqlite3ext.h>
#include <stdlib.h>

#include "tests/scratch_db.h"

static sqlite3_api_routines routines;

static int copy_routines(sqlite3 *db, char **error, const sqlite3_api_routines *api) {
  (void)db, (void)error;
  routines = *api;
  routines.mutex_alloc = NULL;
  routines.mutex_free = routines.mutex_enter = routines.mutex_leave = NULL;
  routines.mutex_try = NULL;
  return SQLITE_OK;
}

static void the_extension_loads_and_works(void **state) {
  (void)state;
  sqlite3_auto_extension((void (*)(void))copy_routines);
  sqlite3 *db = scratch_open(":memory:");
  sqlite3_reset_auto_extension();
  void *library = dlopen(getenv("COPPICE_EXTENSION"), RTLD_NOW);
  assert_non_null(library);
  sqlite3_loadext_entry start = (sqlite3_loadext_entry)dlsym(library, "sqlite3_coppice_init");
  char *error = NULL;
  assert_int_equal(start(db, &error, &routines), SQLITE_OK_LOAD_PERMANENTLY);
  assert_non_null(sqlite3_vfs_find("coppice"));
  assert_rows(db,
              "CREATE VIRTUAL TABLE t USING coppice; INSERT INTO t VALUES(1, 2); SELECT * FROM t",
              "1|2");
  scratch_close(db);
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(the_extension_loads_and_works)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
