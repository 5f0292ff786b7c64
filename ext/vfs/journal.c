/* The rollback journal's file methods, over a spool. */
#include "vfs/journal.h"

#include <string.h>

#include "util/assert.h"

enum { JOURNAL_MEMORY_BYTES = 8 << 20, SECTOR_BYTES = 512 };

static int journal_close(sqlite3_file *file) {
  spool_clear(&((Journal *)file)->spool);
  return SQLITE_OK;
}

static int journal_read(sqlite3_file *file, void *data, int amount, sqlite3_int64 offset) {
  Journal *journal = (Journal *)file;
  size_t size = (size_t)amount;
  uint64_t start = (uint64_t)offset;
  if (start + size <= journal->size) return spool_read(&journal->spool, data, size, start);
  memset(data, 0, size);
  size = start < journal->size ? (size_t)(journal->size - start) : 0;
  int rc = spool_read(&journal->spool, data, size, start);
  return rc == SQLITE_OK ? SQLITE_IOERR_SHORT_READ : rc;
}

/* SQLite skips to the next sector before a header, and may read what it skipped. */
static int extend_with_zeros(Journal *journal, uint64_t size) {
  static const uint8_t zeros[SECTOR_BYTES];
  while (journal->size < size) {
    size_t share =
        size - journal->size < sizeof zeros ? (size_t)(size - journal->size) : sizeof zeros;
    int rc = spool_write(&journal->spool, zeros, share, journal->size);
    if (rc != SQLITE_OK) return rc;
    journal->size += share;
  }
  return SQLITE_OK;
}

static int journal_write(sqlite3_file *file, const void *data, int amount, sqlite3_int64 offset) {
  Journal *journal = (Journal *)file;
  uint64_t end = (uint64_t)offset + (uint64_t)amount;
  int rc = extend_with_zeros(journal, (uint64_t)offset);
  ASSERT(rc != SQLITE_OK || (uint64_t)offset <= journal->size);
  if (rc == SQLITE_OK) rc = spool_write(&journal->spool, data, (size_t)amount, (uint64_t)offset);
  if (rc == SQLITE_OK && end > journal->size) journal->size = end;
  return rc;
}

static int journal_truncate(sqlite3_file *file, sqlite3_int64 size) {
  Journal *journal = (Journal *)file;
  if ((uint64_t)size < journal->size) journal->size = (uint64_t)size;
  if (size == 0) spool_clear(&journal->spool);
  return SQLITE_OK;
}

static int journal_file_size(sqlite3_file *file, sqlite3_int64 *size) {
  *size = (sqlite3_int64)((Journal *)file)->size;
  return SQLITE_OK;
}

/* Syncs and locks mean nothing to a file that nobody else can open. */
static int journal_ignore(sqlite3_file *file, int argument) {
  (void)file;
  (void)argument;
  return SQLITE_OK;
}

static int journal_check_reserved_lock(sqlite3_file *file, int *locked) {
  (void)file;
  *locked = 0;
  return SQLITE_OK;
}

static int journal_file_control(sqlite3_file *file, int operation, void *argument) {
  (void)file;
  (void)operation;
  (void)argument;
  return SQLITE_NOTFOUND;
}

int journal_sector_size(sqlite3_file *file) {
  (void)file;
  return SECTOR_BYTES;
}

/* These spare SQLite the work of ordering its writes against a crash. */
int journal_device_characteristics(sqlite3_file *file) {
  (void)file;
  return SQLITE_IOCAP_SAFE_APPEND | SQLITE_IOCAP_SEQUENTIAL | SQLITE_IOCAP_POWERSAFE_OVERWRITE;
}

void journal_open(Journal *journal, sqlite3_vfs *system) {
  static const sqlite3_io_methods methods = {
      .iVersion = 1,
      .xClose = journal_close,
      .xRead = journal_read,
      .xWrite = journal_write,
      .xTruncate = journal_truncate,
      .xSync = journal_ignore,
      .xFileSize = journal_file_size,
      .xLock = journal_ignore,
      .xUnlock = journal_ignore,
      .xCheckReservedLock = journal_check_reserved_lock,
      .xFileControl = journal_file_control,
      .xSectorSize = journal_sector_size,
      .xDeviceCharacteristics = journal_device_characteristics,
  };
  *journal = (Journal){.base.pMethods = &methods,
                       .spool = {.system = system, .memory_bytes = JOURNAL_MEMORY_BYTES}};
}
