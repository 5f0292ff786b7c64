/* Failures of the store, as a VFS can report them: a code for SQLite, and the detail in its log. */
#ifndef COPPICE_EXT_VFS_FAILURE_H
#define COPPICE_EXT_VFS_FAILURE_H

/* The SQLite code for a coppice_status. `io_code` stands for a failure that has no code of its
 * own. Logs the message of any failure but a lock conflict. */
int vfs_failure(int status, int io_code);

#endif
