/* A module with xIntegrity. Headers before 3.44 lack that last callback, but the library that loads
 * us may be newer than they are. */
#ifndef COPPICE_EXT_HOST_MODULE_V4_H
#define COPPICE_EXT_HOST_MODULE_V4_H

#include "host/status.h"

typedef struct ModuleV4 {
  sqlite3_module base;
  int (*next_callback)(sqlite3_vtab *, const char *, const char *, int, char **);
} ModuleV4;

/* The other arguments are the initializers of `base`. */
#if SQLITE_VERSION_NUMBER >= 3044000
#define MODULE_V4(integrity, ...) \
  { {.iVersion = 4, __VA_ARGS__, .xIntegrity = (integrity)}, NULL }
#else
#define MODULE_V4(integrity, ...) \
  { {.iVersion = 4, __VA_ARGS__}, (integrity) }
#endif

#endif
