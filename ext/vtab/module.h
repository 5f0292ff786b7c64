/* The `coppice` virtual table module. */
#ifndef COPPICE_EXT_VTAB_MODULE_H
#define COPPICE_EXT_VTAB_MODULE_H

#include "host/status.h"

int module_register(sqlite3 *db);

#endif
