/* Failures of the store, as a VFS can report them: a code for SQLite, and the detail in its log. */
#ifndef COPPICE_EXT_VFS_FAILURE_H
#define COPPICE_EXT_VFS_FAILURE_H

#include <sqlite3ext.h>

/* SQLite's code for a file that was changed behind its back. */
enum { VFS_FILE_REPLACED = SQLITE_IOERR_VNODE };

/* The SQLite code for a coppice_status. `io_code` stands for a failure that has no code of its
 * own. Logs the message of any failure but a lock conflict. */
int vfs_failure(int status, int io_code);

#endif
