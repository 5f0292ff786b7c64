/* Keeps a restore through SQLite's backup API from mixing one database's pages with another's
 * Coppice rows. The API copies pages alone, and the file cannot reach their source. So:
 *
 * 1. A database that has Coppice tables is not restored over one that holds anything.
 * 2. Any other takes the place of the target's Coppice tables too, in the same commit.
 *
 * Both functions return an SQLite code. */
#ifndef COPPICE_EXT_VFS_RESTORE_H
#define COPPICE_EXT_VFS_RESTORE_H

#include "vfs/connection.h"
#include "vfs/image.h"

/* Call it once SQLite has written all the pages of a commit. SQLITE_READONLY refuses a restore,
 * which SQLite then rolls back. */
int restore_inspect(Image *image, const Connection *connection, bool *is_restore);

/* Drops every table but that of the pages. */
int restore_drop_tables(coppice_txn *txn);

#endif
