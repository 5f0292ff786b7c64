/* Everything goes through the database's own VFS. Closing a descriptor of our own would drop the
 * locks that the process's connections have on the file. */
#include "host/write_lock.h"

#include <stdlib.h>

/* From SQLite's description of the WAL index. */
enum { WAL_WRITE_LOCK = 0, WAL_INDEX_REGION_BYTES = 32768 };

static bool may_have_wal_index(sqlite3_vfs *vfs, const char *path) {
  char *name = sqlite3_mprintf("%s-shm", path);
  int found = 1;
  /* To SQLITE_ACCESS_EXISTS, an empty file does not exist. */
  int code = name ? vfs->xAccess(vfs, name, SQLITE_ACCESS_READWRITE, &found) : SQLITE_NOMEM;
  sqlite3_free(name);
  return code != SQLITE_OK || found;
}

/* A VFS has no way to ask about this lock but to take it for a moment. */
static bool wal_is_locked(sqlite3_file *file) {
  const sqlite3_io_methods *methods = file->pMethods;
  if (methods->iVersion < 2 || !methods->xShmMap) return false;
  volatile void *region = NULL;
  int code = methods->xShmMap(file, 0, WAL_INDEX_REGION_BYTES, 0, &region);
  if (code == SQLITE_OK) {
    code = methods->xShmLock(file, WAL_WRITE_LOCK, 1, SQLITE_SHM_LOCK | SQLITE_SHM_EXCLUSIVE);
  }
  if (code == SQLITE_OK) {
    (void)methods->xShmLock(file, WAL_WRITE_LOCK, 1, SQLITE_SHM_UNLOCK | SQLITE_SHM_EXCLUSIVE);
  }
  (void)methods->xShmUnmap(file, 0);
  return code != SQLITE_OK;
}

/* The shared lock fails beside a connection in exclusive mode, and keeps the WAL index in place. */
static bool file_is_locked(sqlite3_vfs *vfs, const char *path, sqlite3_file *file) {
  const sqlite3_io_methods *methods = file->pMethods;
  int is_reserved = 0;
  if (methods->xCheckReservedLock(file, &is_reserved) != SQLITE_OK || is_reserved ||
      methods->xLock(file, SQLITE_LOCK_SHARED) != SQLITE_OK) {
    return true;
  }
  bool is_locked = may_have_wal_index(vfs, path) && wal_is_locked(file);
  (void)methods->xUnlock(file, SQLITE_LOCK_NONE);
  return is_locked;
}

bool host_is_write_locked(Beside beside) {
  sqlite3_vfs *vfs = beside.vfs;
  const char *path = beside.host_path;
  sqlite3_filename name = sqlite3_create_filename(path, "", "", 0, NULL);
  sqlite3_file *file = calloc(1, (size_t)vfs->szOsFile);
  int flags = SQLITE_OPEN_MAIN_DB | SQLITE_OPEN_READWRITE;
  bool is_locked = !name || !file || vfs->xOpen(vfs, name, file, flags, &flags) != SQLITE_OK ||
                   file_is_locked(vfs, path, file);
  if (file && file->pMethods) (void)file->pMethods->xClose(file);
  free(file);
  sqlite3_free_filename(name);
  return is_locked;
}
