/* A database file under the VFS. open.c connects it to a store; file.c has its methods. */
#ifndef COPPICE_EXT_VFS_FILE_H
#define COPPICE_EXT_VFS_FILE_H

#include <sys/types.h>

#include "vfs/image.h"
#include "vfs/loans.h"
#include "vfs/pragmas.h"
#include "vfs/vfs.h"

#define VFS_NAME "coppice"

/* A file control whose argument is a VfsFile **. It passes through any VFS stacked on this one. */
enum { VFS_FCNTL_FILE = 0x436f7070 };

struct VfsFile {
  sqlite3_file base;
  const char *path; /* with its URI parameters */

  /* An empty file stays empty, and is held by the system's VFS, until somebody writes. */
  sqlite3_file *empty_file;
  coppice_db *store;
  ino_t inode;           /* of `store`; 0 if unknown */
  int refusal;           /* why the file cannot be used, as an SQLite code */
  char *refusal_message; /* NULL where the code says enough */

  bool is_read_only;
  bool compress;
  bool is_frozen;   /* as_of or immutable: one snapshot for the life of the handle */
  bool is_lockless; /* nolock: SQLite calls neither xLock nor xUnlock */
  Pragmas pragmas;
  uint64_t mapped_bytes;

  int lock;
  coppice_txn *txn;
  Image *image;
  bool wants_flush;     /* the next commit must be durable */
  bool committed_early; /* in SQLite's first phase, and the second is still to come */

  bool has_cache;     /* SQLite has read pages, */
  uint64_t cache_seq; /* from this snapshot, */
  bool cache_is_old;  /* and has yet to learn that there is a newer one */
  Loans loans;
};

extern const sqlite3_io_methods vfs_file_methods;

/* As xOpen. It fails only if the system cannot open the file. Other problems become the file's
 * `refusal`, which its first lock reports. */
int vfs_file_open(VfsFile *file, sqlite3_vfs *system, const char *path, int flags, int *out_flags);
int vfs_file_close(sqlite3_file *base);

/* Opens the store, unless it is open, or the file is empty and `create` is not set. */
int vfs_file_connect(VfsFile *file, bool create);

#endif
