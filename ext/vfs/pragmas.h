/* What a file has learnt from the pragmas that SQLite shows it. A pragma without a schema reaches
 * only the main database's file, so an attached one may know less: each default is the safe one. */
#ifndef COPPICE_EXT_VFS_PRAGMAS_H
#define COPPICE_EXT_VFS_PRAGMAS_H

#include <stdbool.h>

#include "coppice.h"

typedef struct Pragmas {
  bool is_exclusive;
  bool is_wal;         /* as the application believes; SQLite's pager never is */
  bool has_no_journal; /* journal_mode=OFF */
  bool is_sync_normal;
} Pragmas;

/* Answers SQLITE_FCNTL_PRAGMA. `store` is NULL while the file is empty. */
int pragmas_watch(Pragmas *pragmas, coppice_db *store, char **arguments);

/* SQLite in WAL mode flushes no commit at synchronous=NORMAL, and applications count on the speed.
 */
static inline bool pragmas_defer_flushes(const Pragmas *pragmas) {
  return pragmas->is_wal && pragmas->is_sync_normal;
}

#endif
