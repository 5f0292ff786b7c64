/* The database file's methods: SQLite's locks and commits, as transactions of the store.
 *
 *   NONE --xLock--> SHARED --xLock--> RESERVED, EXCLUSIVE --COMMIT_PHASETWO--> committed
 *   no txn          a reader          the writer          --xUnlock----------> rolled back
 *
 * 1. Pages reach the store only at commit. SQLite's rollbacks never write to it.
 * 2. The write lock is held from RESERVED until xUnlock, across commits. With
 *    locking_mode=EXCLUSIVE that never comes, and SQLite trusts its cache all the while.
 * 3. SQLite drops its cache when the header's change counter has moved. An exclusive writer does
 *    not move it, nor does a commit to Coppice tables, so the VFS decides and makes it look moved.
 * 4. A commit that fails gives SQLITE_FULL or SQLITE_IOERR. Only those make SQLite forget the
 *    pages that it holds for committed.
 * 5. The header never says WAL, for SQLite could not open the file again. */
#include "vfs/file.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "vfs/failure.h"
#include "vfs/journal.h"

SQLITE_EXTENSION_INIT3

enum { HEADER_BYTES = 100, HEADER_FORMAT_OFFSET = 18, FORMAT_ROLLBACK = 1, FORMAT_WAL = 2 };

/* ---- Transactions -------------------------------------------------------------------------- */

static void end_snapshot(VfsFile *file) {
  if (file->is_frozen) return;
  image_detach(file->image);
  coppice_end(file->txn);
  file->txn = NULL;
}

/* Leaves `txn` NULL if the file is empty. */
static int begin_snapshot(VfsFile *file) {
  if (file->refusal || file->is_frozen) return file->refusal;
  int rc = vfs_file_connect(file, false);
  if (rc != SQLITE_OK || !file->store) return rc;
  coppice_allow_mapping(file->store, file->mapped_bytes);
  rc = vfs_failure(coppice_begin(file->store, NULL, &file->txn), SQLITE_IOERR_RDLOCK);
  if (rc == SQLITE_OK) rc = image_attach(file->image, file->txn);
  if (rc != SQLITE_OK) end_snapshot(file);
  return rc;
}

/* Gives a reader of an empty file a transaction, unless someone has written since. */
static int need_transaction(VfsFile *file) {
  if (file->txn) return SQLITE_OK;
  if (file->is_read_only) return SQLITE_READONLY;
  int rc = vfs_file_connect(file, true);
  if (rc == SQLITE_OK) {
    rc = vfs_failure(coppice_begin(file->store, NULL, &file->txn), SQLITE_IOERR_RDLOCK);
  }
  if (rc != SQLITE_OK || coppice_txn_point(file->txn).seq == 0) return rc;
  end_snapshot(file);
  return SQLITE_BUSY_SNAPSHOT;
}

static bool is_writer(const VfsFile *file) {
  return file->txn && coppice_is_writer(file->txn);
}

static int become_writer(VfsFile *file) {
  if (is_writer(file)) return SQLITE_OK;
  int rc = need_transaction(file);
  if (rc == SQLITE_OK) rc = vfs_failure(coppice_upgrade(file->txn, 0), SQLITE_IOERR_LOCK);
  if (rc == SQLITE_OK) coppice_keep_writer(file->txn, 1);
  return rc;
}

static void roll_back(VfsFile *file, bool stay_writer) {
  image_discard(file->image);
  file->wants_flush = false;
  file->committed_early = false;
  if (!is_writer(file)) return;
  coppice_keep_writer(file->txn, stay_writer);
  coppice_rollback(file->txn);
}

static int commit(VfsFile *file) {
  if (!is_writer(file) && !file->image->is_changed) return SQLITE_OK;
  coppice_durability durability = file->wants_flush ? COPPICE_DURABLE : COPPICE_BUFFERED;
  file->wants_flush = false;
  int rc = image_stage(file->image, file->txn, file->compress);
  if (rc == SQLITE_OK) {
    rc = vfs_failure(coppice_commit(file->txn, durability), SQLITE_IOERR_WRITE);
  }
  if (rc != SQLITE_OK) {
    roll_back(file, true);
    return rc == SQLITE_FULL || (rc & 0xff) == SQLITE_IOERR ? rc : SQLITE_IOERR_WRITE;
  }
  image_committed(file->image, file->txn);
  file->cache_seq = file->image->seq;
  return SQLITE_OK;
}

coppice_txn *vfs_transaction(VfsFile *file) {
  if (file->lock != SQLITE_LOCK_NONE) (void)need_transaction(file);
  return file->txn;
}

void vfs_want_flush(VfsFile *file) {
  if (!pragmas_defer_flushes(&file->pragmas)) file->wants_flush = true;
}

void vfs_transaction_ended(VfsFile *file, bool committed) {
  if (!is_writer(file)) return;
  if (committed) {
    (void)commit(file); /* SQLite has reported success already; the log has the failure */
  } else {
    coppice_rollback(file->txn);
  }
}

/* ---- Locks --------------------------------------------------------------------------------- */

static int file_unlock(sqlite3_file *base, int level) {
  VfsFile *file = (VfsFile *)base;
  if (level >= file->lock) return SQLITE_OK;
  roll_back(file, false);
  if (level == SQLITE_LOCK_NONE) end_snapshot(file);
  file->lock = level;
  return SQLITE_OK;
}

static int lock_shared(VfsFile *file) {
  int rc = begin_snapshot(file);
  /* An exclusive reader keeps its snapshot for good, so as in WAL mode it keeps writers out. */
  if (rc == SQLITE_OK && file->pragmas.is_exclusive && !file->is_read_only) {
    rc = become_writer(file);
    if (rc != SQLITE_OK) end_snapshot(file);
    if (rc == SQLITE_BUSY_SNAPSHOT) rc = SQLITE_BUSY;
  }
  if (rc != SQLITE_OK) return rc;
  if (file->has_cache && file->cache_seq != file->image->seq) file->cache_is_old = true;
  file->has_cache = true;
  file->cache_seq = file->image->seq;
  file->lock = SQLITE_LOCK_SHARED;
  return SQLITE_OK;
}

static int file_lock(sqlite3_file *base, int level) {
  VfsFile *file = (VfsFile *)base;
  if (level <= file->lock) return SQLITE_OK;
  int rc = file->lock == SQLITE_LOCK_NONE ? lock_shared(file) : SQLITE_OK;
  if (rc == SQLITE_OK && level > SQLITE_LOCK_SHARED) rc = become_writer(file);
  if (rc == SQLITE_OK) file->lock = level;
  return rc;
}

static int file_check_reserved_lock(sqlite3_file *base, int *locked) {
  VfsFile *file = (VfsFile *)base;
  *locked = file->store && coppice_has_writer(file->store);
  return SQLITE_OK;
}

/* ---- Reading and writing ------------------------------------------------------------------- */

/* SQLite asks this whenever it starts afresh. If it still holds a lock from before, it is in
 * exclusive or lockless mode and has abandoned whatever it was writing. */
static int read_version(VfsFile *file, void *data) {
  if (file->is_lockless) {
    file_unlock(&file->base, SQLITE_LOCK_NONE);
    int rc = lock_shared(file);
    if (rc != SQLITE_OK) return rc;
  } else if (file->lock > SQLITE_LOCK_SHARED) {
    roll_back(file, true);
  }
  if (!file->cache_is_old) return image_read_version(file->image, data);
  file->cache_is_old = false;
  memset(data, 0xfe, IMAGE_VERSION_BYTES); /* more free pages than pages: no header has this */
  return SQLITE_OK;
}

/* SQLite reads the header for a hint as it opens the file. Problems can wait for the first lock. */
static int read_header_unlocked(VfsFile *file, void *data) {
  int rc = begin_snapshot(file);
  if (rc == SQLITE_OK) rc = image_read(file->image, data, HEADER_BYTES, 0);
  end_snapshot(file);
  if (rc == SQLITE_OK) return SQLITE_OK;
  memset(data, 0, HEADER_BYTES);
  return SQLITE_IOERR_SHORT_READ;
}

/* These two surround a read, which may come with no lock. */
static int begin_read(VfsFile *file) {
  if (file->lock != SQLITE_LOCK_NONE) return SQLITE_OK;
  return file->is_lockless ? lock_shared(file) : begin_snapshot(file);
}

static void end_read(VfsFile *file) {
  if (file->lock == SQLITE_LOCK_NONE) end_snapshot(file);
}

static int file_read(sqlite3_file *base, void *data, int amount, sqlite3_int64 offset) {
  VfsFile *file = (VfsFile *)base;
  if (file->lock == SQLITE_LOCK_NONE && offset == 0 && amount == HEADER_BYTES) {
    return read_header_unlocked(file, data);
  }
  int rc = begin_read(file);
  if (rc != SQLITE_OK) return rc;
  rc = offset == IMAGE_VERSION_OFFSET && amount == IMAGE_VERSION_BYTES
           ? read_version(file, data)
           : image_read(file->image, data, (size_t)amount, (uint64_t)offset);
  end_read(file);
  if (amount > 0 && (uint32_t)amount == file->image->current.page_bytes) {
    loans_note_read(&file->loans, (uint64_t)(offset / amount) + 1);
  }
  return rc;
}

/* Lends a copy of a page, to readers only: a writer wants its pages in the cache. */
static int file_fetch(sqlite3_file *base, sqlite3_int64 offset, int amount, void **data) {
  enum { PADDING_BYTES = 256 }; /* SQLite may read this far past a malformed page */
  VfsFile *file = (VfsFile *)base;
  *data = NULL;
  if (file->lock != SQLITE_LOCK_SHARED ||
      (uint64_t)(offset + amount) > file->image->current.file_bytes ||
      !loans_should_lend(&file->loans, (uint64_t)(offset / amount) + 1)) {
    return SQLITE_OK;
  }
  uint8_t *copy = malloc((size_t)amount + PADDING_BYTES);
  if (!copy) return SQLITE_IOERR_NOMEM;
  memset(copy + amount, 0, PADDING_BYTES);
  int rc = image_read(file->image, copy, (size_t)amount, (uint64_t)offset);
  if (rc == SQLITE_OK) {
    *data = copy;
  } else {
    free(copy);
  }
  return rc;
}

static int file_unfetch(sqlite3_file *base, sqlite3_int64 offset, void *data) {
  (void)offset;
  /* SQLite names no page when it drops them all. */
  if (!data) loans_note_cache_dropped(&((VfsFile *)base)->loans);
  free(data);
  return SQLITE_OK;
}

static int file_size(sqlite3_file *base, sqlite3_int64 *size) {
  VfsFile *file = (VfsFile *)base;
  int rc = begin_read(file);
  *size = (sqlite3_int64)file->image->current.file_bytes;
  end_read(file);
  return rc;
}

static int begin_write(VfsFile *file) {
  if (file->is_lockless) return file_lock(&file->base, SQLITE_LOCK_EXCLUSIVE);
  return file->lock > SQLITE_LOCK_SHARED ? become_writer(file) : SQLITE_IOERR_WRITE;
}

/* The edit is to SQLite's own copy of the page, which it would otherwise go on believing. */
static void unmark_wal(uint8_t *header) {
  for (size_t i = HEADER_FORMAT_OFFSET; i < HEADER_FORMAT_OFFSET + 2; i++) {
    if (header[i] == FORMAT_WAL) header[i] = FORMAT_ROLLBACK;
  }
}

static int file_write(sqlite3_file *base, const void *data, int amount, sqlite3_int64 offset) {
  VfsFile *file = (VfsFile *)base;
  if (file->committed_early) {
    /* Another database failed, and it is too late to roll this one back with it. */
    roll_back(file, true);
    return SQLITE_IOERR_WRITE;
  }
  int rc = begin_write(file);
  if (rc != SQLITE_OK) return rc;
  if (offset == 0 && amount >= HEADER_BYTES) unmark_wal((uint8_t *)data);
  return image_write(file->image, data, (size_t)amount, (uint64_t)offset);
}

static int file_truncate(sqlite3_file *base, sqlite3_int64 size) {
  VfsFile *file = (VfsFile *)base;
  int rc = begin_write(file);
  return rc == SQLITE_OK ? image_truncate(file->image, (uint64_t)size) : rc;
}

/* It also follows a rollback, and a truncation may still be to come, so it cannot commit. */
static int file_sync(sqlite3_file *base, int flags) {
  (void)flags;
  vfs_want_flush((VfsFile *)base);
  return SQLITE_OK;
}

/* ---- File controls ------------------------------------------------------------------------- */

/* With a super-journal, SQLite ignores a failure in the second phase. So commit in the first, as
 * WAL mode does: the commit is then atomic for each file, and is never lost in silence. */
static int first_phase(VfsFile *file, const char *super_journal) {
  if (!super_journal) return SQLITE_OK;
  vfs_want_flush(file);
  int rc = commit(file);
  file->committed_early = rc == SQLITE_OK;
  return rc;
}

static int second_phase(VfsFile *file) {
  file->committed_early = false;
  int rc = commit(file);
  if (file->is_lockless) file_unlock(&file->base, SQLITE_LOCK_SHARED);
  return rc;
}

/* Whether the path no longer leads to the store, so that a commit would go where nobody looks. */
static bool has_moved(const VfsFile *file) {
  struct stat status;
  return file->inode && (stat(file->path, &status) != 0 || status.st_ino != file->inode);
}

/* A negative size only asks. */
static void exchange_mmap_size(VfsFile *file, sqlite3_int64 *size) {
  sqlite3_int64 old_size = (sqlite3_int64)file->mapped_bytes;
  if (*size >= 0) file->mapped_bytes = (uint64_t)*size;
  *size = old_size;
}

static int file_control(sqlite3_file *base, int operation, void *argument) {
  VfsFile *file = (VfsFile *)base;
  switch (operation) {
    case SQLITE_FCNTL_SYNC:
      return first_phase(file, argument);
    case SQLITE_FCNTL_COMMIT_PHASETWO:
      return second_phase(file);
    case SQLITE_FCNTL_PRAGMA:
      return pragmas_watch(&file->pragmas, file->store, argument);
    case SQLITE_FCNTL_MMAP_SIZE:
      exchange_mmap_size(file, argument);
      return SQLITE_OK;
    case SQLITE_FCNTL_HAS_MOVED:
      *(int *)argument = has_moved(file);
      return SQLITE_OK;
    case SQLITE_FCNTL_LOCKSTATE:
      *(int *)argument = file->lock;
      return SQLITE_OK;
    case SQLITE_FCNTL_VFSNAME:
      *(char **)argument = sqlite3_mprintf("%s", VFS_NAME);
      return SQLITE_OK;
    case SQLITE_FCNTL_TEMPFILENAME:
      return spool_name_temporary_file(&file->image->dirty.spool, argument);
    case VFS_FCNTL_FILE:
      *(VfsFile **)argument = file;
      return SQLITE_OK;
    default:
      return SQLITE_NOTFOUND;
  }
}

const sqlite3_io_methods vfs_file_methods = {
    .iVersion = 3,
    .xClose = vfs_file_close,
    .xRead = file_read,
    .xWrite = file_write,
    .xTruncate = file_truncate,
    .xSync = file_sync,
    .xFileSize = file_size,
    .xLock = file_lock,
    .xUnlock = file_unlock,
    .xCheckReservedLock = file_check_reserved_lock,
    .xFileControl = file_control,
    .xSectorSize = journal_sector_size,
    .xDeviceCharacteristics = journal_device_characteristics,
    .xFetch = file_fetch,
    .xUnfetch = file_unfetch,
};
