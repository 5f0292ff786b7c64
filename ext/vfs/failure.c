/* Turns the store's failures into SQLite's. */
#include "vfs/failure.h"

#include "coppice.h"

SQLITE_EXTENSION_INIT3

int vfs_failure(int status, int io_code) {
  if (status == COPPICE_OK) return SQLITE_OK;
  if (status == COPPICE_BUSY) return SQLITE_BUSY;
  if (status == COPPICE_STALE) return SQLITE_BUSY_SNAPSHOT;
  int rc = io_code;
  if (status == COPPICE_FULL) rc = SQLITE_FULL;
  if (status == COPPICE_CORRUPT) rc = SQLITE_CORRUPT;
  if (status == COPPICE_READ_ONLY) rc = SQLITE_READONLY;
  if (status == COPPICE_INTERRUPTED) rc = SQLITE_INTERRUPT;
  if (status == COPPICE_REPLACED) rc = VFS_FILE_REPLACED;
  if (status == COPPICE_NO_MEMORY) rc = SQLITE_IOERR_NOMEM;
  if (status == COPPICE_NOT_A_STORE || status == COPPICE_NEWER_FORMAT) rc = SQLITE_NOTADB;
  sqlite3_log(rc, "coppice: %s", coppice_error());
  return rc;
}
