/* An SQLite VFS on the simulated disk. It flushes folders when the unix
 * VFS does. sim_fail reaches only its reads and writes: SQLite does not promise to survive a flush
 * that loses data. */
#ifndef COPPICE_EXT_TESTS_SIM_VFS_H
#define COPPICE_EXT_TESTS_SIM_VFS_H

#include <stdbool.h>

/* It becomes the default, and takes the name "unix", so that the Coppice VFS builds on it too.
 * Every later connection has the linked-in extension and takes URIs. Call it first of all. */
int sim_vfs_install(void);

/* The next flush reports a failure, and leaves the writes as they were. */
void sim_vfs_refuse_next_flush(void);

/* False from a transaction's first write to a plain database until it gives up its write lock. */
bool sim_vfs_databases_are_whole(void);
/* In WAL mode, SQLite flushes a database only at the end of a complete WAL checkpoint. */
unsigned sim_vfs_database_flushes(void);

#endif
