/* The `coppice` virtual table module.
 *
 * 1. A table that could once be created can always be connected, and dropped. */
#ifndef COPPICE_EXT_VTAB_MODULE_H
#define COPPICE_EXT_VTAB_MODULE_H

#include "host/status.h"

int module_register(sqlite3 *db);

/* Replaces the module, on a connection of our own that makes tables which existed before. There
 * CREATE does not ask whether a column was meant as an option. */
int module_register_for_recreating(sqlite3 *db);

#endif
