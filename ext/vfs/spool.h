/* Scratch bytes that need not outlive the process. The first `memory_bytes` live in memory and
 * the rest in an anonymous temporary file.
 *
 * 1. It never holds more than `memory_bytes` of memory.
 * 2. Bytes that were never written are undefined, and a short read of the file is an error. */
#ifndef COPPICE_EXT_VFS_SPOOL_H
#define COPPICE_EXT_VFS_SPOOL_H

#include <sqlite3ext.h>
#include <stddef.h>
#include <stdint.h>

enum { SPOOL_CHUNK_BYTES = 256 << 10 }; /* a multiple of every page size */

/* Starts zeroed, but for the first two fields. */
typedef struct Spool {
  sqlite3_vfs *system; /* makes the temporary file */
  size_t memory_bytes; /* whole chunks */
  sqlite3_file *overflow;
  uint8_t **chunks;
  size_t chunk_count;
} Spool;

/* Both return an SQLite code. */
int spool_write(Spool *spool, const void *data, size_t size, uint64_t offset);
int spool_read(Spool *spool, void *data, size_t size, uint64_t offset);

/* Where a written byte is, given that it is among those in memory. */
static inline const uint8_t *spool_address(const Spool *spool, size_t offset) {
  return spool->chunks[offset / SPOOL_CHUNK_BYTES] + offset % SPOOL_CHUNK_BYTES;
}

/* Forgets every byte and gives up the memory and the file. */
void spool_clear(Spool *spool);

/* Answers SQLITE_FCNTL_TEMPFILENAME, which only an open file of the system can. */
int spool_name_temporary_file(Spool *spool, char **name);

/* Frees the memory that the process keeps for the next transaction. */
void spool_release_spares(void);

#endif
