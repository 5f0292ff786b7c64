/* SQLite's rollback journal. A crash needs none, because a commit is atomic by itself, so it only
 * serves ROLLBACK and savepoints, has no name and ends with its handle.
 *
 * 1. Every byte below `size` has been written. */
#ifndef COPPICE_EXT_VFS_JOURNAL_H
#define COPPICE_EXT_VFS_JOURNAL_H

#include "vfs/spool.h"

typedef struct Journal {
  sqlite3_file base;
  uint64_t size;
  Spool spool;
} Journal;

void journal_open(Journal *journal, sqlite3_vfs *system);

/* Two methods that the journal and the database have in common. */
int journal_sector_size(sqlite3_file *file);
int journal_device_characteristics(sqlite3_file *file);

#endif
