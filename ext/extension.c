/* The entry point: what SQLite calls when the extension is loaded, and for each later connection.
 */
#include "functions/functions.h"
#include "host/link.h"
#include "vfs/vfs.h"
#include "vtab/module.h"

SQLITE_EXTENSION_INIT1

enum { OLDEST_SQLITE = 3040001 };

COPPICE_API int sqlite3_coppice_init(sqlite3 *db, char **error, const sqlite3_api_routines *api);

static int register_connection(sqlite3 *db, char **error, const sqlite3_api_routines *api) {
  (void)error;
  (void)api;
  bool is_new;
  RETURN_IF_FAILED(host_register(db, &is_new));
  if (!is_new) return SQLITE_OK;
  RETURN_IF_FAILED(functions_register(db));
  return module_register(db);
}

int sqlite3_coppice_init(sqlite3 *db, char **error, const sqlite3_api_routines *api) {
  if (sqlite3_api != api) sqlite3_api = api;
  if (sqlite3_libversion_number() < OLDEST_SQLITE) {
    *error = sqlite3_mprintf("coppice: needs SQLite 3.40.1 or later, not %s", sqlite3_libversion());
    return SQLITE_ERROR;
  }
  RETURN_IF_FAILED(vfs_register());
  RETURN_IF_FAILED(sqlite3_auto_extension((void (*)(void))register_connection));
  RETURN_IF_FAILED(register_connection(db, error, api));
  return SQLITE_OK_LOAD_PERMANENTLY;
}
