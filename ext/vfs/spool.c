/* Scratch bytes: chunks of memory, then a temporary file. */
#include "vfs/spool.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "util/assert.h"

SQLITE_EXTENSION_INIT3

/* malloc would hand these chunks back to the kernel after each transaction, and the next would
 * fault them in again. The spares need no lock, so a fork cannot leave them locked. */
enum { SPARE_COUNT = 48 };
static _Atomic(uint8_t *) spares[SPARE_COUNT];

static uint8_t *take_chunk(void) {
  for (size_t i = 0; i < SPARE_COUNT; i++) {
    if (!atomic_load_explicit(&spares[i], memory_order_relaxed)) continue;
    uint8_t *chunk = atomic_exchange(&spares[i], NULL);
    if (chunk) return chunk;
  }
  return malloc(SPOOL_CHUNK_BYTES);
}

static void give_chunk(uint8_t *chunk) {
  for (size_t i = 0; chunk && i < SPARE_COUNT; i++) {
    if (!atomic_load_explicit(&spares[i], memory_order_relaxed)) {
      chunk = atomic_exchange(&spares[i], chunk);
    }
  }
  free(chunk);
}

void spool_release_spares(void) {
  for (size_t i = 0; i < SPARE_COUNT; i++) free(atomic_exchange(&spares[i], NULL));
}

static void close_overflow(Spool *spool) {
  sqlite3_file *file = spool->overflow;
  if (file->pMethods) file->pMethods->xClose(file);
  free(file);
  spool->overflow = NULL;
}

static int open_overflow(Spool *spool) {
  spool->overflow = calloc(1, (size_t)spool->system->szOsFile);
  if (!spool->overflow) return SQLITE_IOERR_NOMEM;
  int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_EXCLUSIVE |
              SQLITE_OPEN_DELETEONCLOSE | SQLITE_OPEN_TEMP_JOURNAL;
  int rc = spool->system->xOpen(spool->system, NULL, spool->overflow, flags, &flags);
  if (rc == SQLITE_OK) return SQLITE_OK;
  close_overflow(spool);
  sqlite3_log(rc, "coppice: a large transaction needs a temporary file; set SQLITE_TMPDIR");
  return SQLITE_IOERR_GETTEMPPATH;
}

int spool_name_temporary_file(Spool *spool, char **name) {
  int rc = spool->overflow ? SQLITE_OK : open_overflow(spool);
  if (rc != SQLITE_OK) return rc;
  return spool->overflow->pMethods->xFileControl(spool->overflow, SQLITE_FCNTL_TEMPFILENAME, name);
}

static bool add_chunk(Spool *spool) {
  ASSERT(spool->chunk_count < spool->memory_bytes / SPOOL_CHUNK_BYTES);
  if (!spool->chunks) {
    spool->chunks = malloc(spool->memory_bytes / SPOOL_CHUNK_BYTES * sizeof *spool->chunks);
  }
  uint8_t *chunk = spool->chunks ? take_chunk() : NULL;
  if (chunk) spool->chunks[spool->chunk_count++] = chunk;
  return chunk != NULL;
}

/* How much of a transfer falls in the chunk where it starts. */
static size_t chunk_share(size_t size, uint64_t offset) {
  size_t room = SPOOL_CHUNK_BYTES - (size_t)(offset % SPOOL_CHUNK_BYTES);
  return size < room ? size : room;
}

int spool_write(Spool *spool, const void *data, size_t size, uint64_t offset) {
  const uint8_t *from = data;
  while (size > 0 && offset < spool->memory_bytes) {
    size_t index = (size_t)(offset / SPOOL_CHUNK_BYTES);
    while (spool->chunk_count <= index) {
      if (!add_chunk(spool)) return SQLITE_IOERR_NOMEM;
    }
    size_t share = chunk_share(size, offset);
    memcpy(spool->chunks[index] + offset % SPOOL_CHUNK_BYTES, from, share);
    from += share;
    offset += share;
    size -= share;
  }
  if (size == 0) return SQLITE_OK;
  int rc = spool->overflow ? SQLITE_OK : open_overflow(spool);
  if (rc != SQLITE_OK) return rc;
  return spool->overflow->pMethods->xWrite(spool->overflow, from, (int)size,
                                           (sqlite3_int64)(offset - spool->memory_bytes));
}

int spool_read(Spool *spool, void *data, size_t size, uint64_t offset) {
  uint8_t *to = data;
  while (size > 0 && offset / SPOOL_CHUNK_BYTES < spool->chunk_count) {
    size_t share = chunk_share(size, offset);
    memcpy(to, spool_address(spool, (size_t)offset), share);
    to += share;
    offset += share;
    size -= share;
  }
  if (size == 0) return SQLITE_OK;
  if (offset < spool->memory_bytes || !spool->overflow) return SQLITE_IOERR_READ;
  int rc = spool->overflow->pMethods->xRead(spool->overflow, to, (int)size,
                                            (sqlite3_int64)(offset - spool->memory_bytes));
  /* SQLite would take a short read for the end of the journal, or for a page of zeros. */
  return rc == SQLITE_IOERR_SHORT_READ ? SQLITE_IOERR_READ : rc;
}

void spool_clear(Spool *spool) {
  while (spool->chunk_count > 0) give_chunk(spool->chunks[--spool->chunk_count]);
  free(spool->chunks);
  spool->chunks = NULL;
  if (spool->overflow) close_overflow(spool);
}
