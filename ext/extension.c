/* The entry points: for SQLite's loader, and for a program that links Coppice in. */
#include "coppice_sqlite.h"
#include "functions/functions.h"
#include "host/link.h"
#include "vfs/vfs.h"
#include "vtab/module.h"

SQLITE_EXTENSION_INIT1

enum { OLDEST_SQLITE = 3040001 };

COPPICE_API int sqlite3_coppice_init(sqlite3 *db, char **error, const sqlite3_api_routines *api);

int sqlite3_coppice_auto_init(sqlite3 *db, char **error, const sqlite3_api_routines *api) {
  if (!api) return SQLITE_ERROR; /* SQLite was built without loadable extensions */
  if (sqlite3_api != api)
    sqlite3_api = api; /* other threads are reading it, after the first time */
  if (sqlite3_libversion_number() < OLDEST_SQLITE) {
    *error = sqlite3_mprintf("coppice: needs SQLite 3.40.1 or later, not %s", sqlite3_libversion());
    return SQLITE_ERROR;
  }
  if (host_is_registered(db)) return SQLITE_OK;
  RETURN_IF_FAILED(vfs_register());
  RETURN_IF_FAILED(functions_register(db));
  RETURN_IF_FAILED(module_register(db));
  return host_register(db, functions_check);
}

int sqlite3_coppice_init(sqlite3 *db, char **error, const sqlite3_api_routines *api) {
  RETURN_IF_FAILED(sqlite3_coppice_auto_init(db, error, api));
  RETURN_IF_FAILED(sqlite3_auto_extension((void (*)(void))sqlite3_coppice_auto_init));
  return SQLITE_OK_LOAD_PERMANENTLY;
}
