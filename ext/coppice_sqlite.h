/* For applications that link Coppice in, and do not load it. Before opening a database, call
 *
 *     sqlite3_auto_extension((void (*)(void))sqlite3_coppice_auto_init);
 *
 * Every later connection has the module and the functions. The VFS exists once one connection has
 * been opened; ":memory:" will do. */
#ifndef COPPICE_SQLITE_H
#define COPPICE_SQLITE_H

#include <sqlite3.h>

#include "coppice.h"

#ifdef __cplusplus
extern "C" {
#endif

COPPICE_API int sqlite3_coppice_auto_init(sqlite3 *db, char **error,
                                          const sqlite3_api_routines *api);

#ifdef __cplusplus
}
#endif

#endif
