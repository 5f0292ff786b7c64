/* The VFS, as the rest of the extension sees it. */
#ifndef COPPICE_EXT_VFS_VFS_H
#define COPPICE_EXT_VFS_VFS_H

#include <sqlite3ext.h>
#include <stdbool.h>

#include "coppice.h"

/* A database file that is open through the VFS. */
typedef struct VfsFile VfsFile;

/* Registers the VFS for the process, once, and not as the default. Returns an SQLite code. */
int vfs_register(void);

/* The schema's file, or NULL if it is not under the VFS. */
VfsFile *vfs_file_of(sqlite3 *db, const char *schema);

/* The transaction that the file's pages are read from, or NULL while SQLite holds no lock. It is
 * a writer while SQLite holds RESERVED or more. The VFS owns it: it commits it, with the pages,
 * when SQLite commits, and rolls it back at unlock. Pages enter it only at that commit, so
 * savepoints on it touch only what the caller wrote. An empty file becomes a store here; if it
 * cannot, as when it is read-only, the answer is NULL. */
coppice_txn *vfs_transaction(VfsFile *file);

/* Makes the coming commit as durable as xSync does. SQLite calls that only if it wrote a page. */
void vfs_want_flush(VfsFile *file);

/* Call when SQLite has ended a transaction that wrote through vfs_transaction. It matters under
 * locking_mode=EXCLUSIVE, where the VFS may hear nothing of one that wrote no page. */
void vfs_transaction_ended(VfsFile *file, bool committed);

/* Whether a table of the store holds the database's pages. */
bool vfs_is_page_table(const coppice_table_info *info);

typedef struct MendedPages {
  coppice_table table; /* 0 if the store has no database */
  uint64_t rows;       /* that the table had */
  uint64_t pages, missing_pages;
} MendedPages;

/* Makes a salvaged table of pages whole enough to open, if its first page is there. Returns a
 * coppice_status. */
int vfs_mend_pages(coppice_txn *txn, MendedPages *mended);

#endif
