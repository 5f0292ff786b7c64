/* Hears the pragmas that SQLite shows a file, and plays WAL mode for applications that ask for it.
 *
 * SQLITE_FCNTL_PRAGMA is a poor witness. It comes when a pragma is prepared, which may never run.
 * It comes before SQLite decides whether to refuse the pragma. And one that names no schema goes to
 * the main database's file alone, which cannot tell it from one that names main. So:
 *
 * 1. A pragma that takes flushes away counts only once SQLite is known to accept it.
 * 2. A pragma that asks for more care counts at once, and for every file that it may be meant for.
 * 3. The locking mode is not taken from here: vfs/lock_probe.h asks the pager. */
#ifndef COPPICE_EXT_VFS_PRAGMAS_H
#define COPPICE_EXT_VFS_PRAGMAS_H

#include "vfs/file.h"

/* Answers SQLITE_FCNTL_PRAGMA. */
int pragmas_hear(VfsFile *file, char **arguments);

#endif
