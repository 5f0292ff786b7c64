/* Connects a file to its store. Functions that return int return an SQLite code.
 *
 * 1. An empty file stays empty, and is held by the system's VFS, until somebody writes. So a file
 *    has an `empty_file` or a `store`, never both.
 * 2. The store never opens a plain database.
 * 3. No failure is for good: each transaction tries again what the one before could not do. */
#ifndef COPPICE_EXT_VFS_CONNECT_H
#define COPPICE_EXT_VFS_CONNECT_H

#include "vfs/file.h"

/* Opens the file as its URI asks. It fails only if the system cannot open the file; any other
 * problem becomes the file's `refusal`. */
int connect_open(VfsFile *file);

/* Opens a file that was refused again, and returns the refusal that is left. */
int connect_retry(VfsFile *file);

/* Opens the store, unless it is open, or the file is empty and `create` is not set. */
int connect_store(VfsFile *file, bool create);

/* Whether the path no longer leads to the store, so that a commit would go where nobody looks. */
int connect_has_moved(const VfsFile *file, int *has_moved);

/* End the transactions first. connect_store may follow. */
int connect_close(VfsFile *file);

#endif
