/* The unnamed store of a database in memory, or of a temporary one.
 *
 * Connections can share such a database, through a shared cache or the memdb VFS, and it lasts
 * until the last of them closes. Its store does the same, so each of them takes a hold. */
#ifndef COPPICE_EXT_HOST_MEMORY_STORE_H
#define COPPICE_EXT_HOST_MEMORY_STORE_H

#include "host/schema.h"

typedef struct MemoryStore MemoryStore;

/* It makes no file. NULL if memory is short. */
MemoryStore *memory_store_hold(const Schema *schema);
/* Accepts NULL. */
void memory_store_release(MemoryStore *memory);

/* Gives a handle of the caller's own, and a coppice_status. With COPPICE_OPEN_CREATE, a new store
 * takes the place of any old one. Without it, there may be none: COPPICE_CANT_OPEN. */
int memory_store_open(MemoryStore *memory, const coppice_open_options *options, coppice_db **store);

#endif
