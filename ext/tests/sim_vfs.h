/* An SQLite VFS on the simulated disk, for one database at a time. It flushes folders when the unix
 * VFS does. sim_fail reaches only its reads and writes: SQLite does not promise to survive a flush
 * that loses data. */
#ifndef COPPICE_EXT_TESTS_SIM_VFS_H
#define COPPICE_EXT_TESTS_SIM_VFS_H

/* It becomes the default, and takes the name "unix", so that the Coppice VFS builds on it too.
 * Every later connection has the linked-in extension and takes URIs. Call it first of all. */
int sim_vfs_install(void);

/* The next flush reports a failure, and leaves the writes as they were. */
void sim_vfs_refuse_next_flush(void);

#endif
