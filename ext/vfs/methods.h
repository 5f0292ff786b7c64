/* SQLite's locks and commits, as transactions of the store.
 *
 *   NONE --xLock--> SHARED --xLock--> RESERVED, EXCLUSIVE --COMMIT_PHASETWO--> committed
 *   no txn          a reader          the writer          --xUnlock----------> rolled back
 *
 * 1. The write lock is held from RESERVED until xUnlock, across commits.
 * 2. With locking_mode=EXCLUSIVE no xUnlock comes, and SQLite trusts its cache all the while. So
 *    as in WAL mode, such a connection holds the write lock from its first read.
 * 3. SQLite drops its cache when the header's change counter has moved. An exclusive writer does
 *    not move it, nor does a commit to Coppice tables, so the VFS decides and makes it look moved.
 * 4. The header never says WAL, for SQLite could not open the file again. */
#ifndef COPPICE_EXT_VFS_METHODS_H
#define COPPICE_EXT_VFS_METHODS_H

#include "vfs/file.h"

/* As xOpen. It fails only if the system cannot open the file. Other problems become the file's
 * `refusal`, which its first lock reports. */
int methods_open(VfsFile *file, sqlite3_vfs *system, const char *path, int flags, int *out_flags);

#endif
