/* The methods of the VFS on the simulated disk. */
#include "tests/sim_vfs.h"

#include <sqlite3.h>
#include <stdlib.h>

#include "coppice.h"
#include "coppice_sqlite.h"
#include "tests/sim_disk.h"

enum {
  SHARED_BYTE = 0x40000000,
  RESERVED_BYTE,
  FIRST_WAL_BYTE,
  REGIONS_MAX = 8,
  DATABASES_MAX = 4
};

/* The memory that the connections to one database in WAL mode share. */
typedef struct SharedMemory {
  uint64_t inode;
  int users;
  void *regions[REGIONS_MAX];
} SharedMemory;

typedef struct HostFile {
  sqlite3_file base;
  OsFile *file;
  bool must_flush_folder, is_database;
  bool is_half_written; /* by a transaction that SQLite has not finished */
  SharedMemory *shared;
} HostFile;

static SharedMemory shared_memories[DATABASES_MAX];
static int half_written_databases;
static unsigned database_flushes;
static bool refuses_next_flush;

void sim_vfs_refuse_next_flush(void) {
  refuses_next_flush = true;
}

bool sim_vfs_databases_are_whole(void) {
  return half_written_databases == 0;
}

unsigned sim_vfs_database_flushes(void) {
  return database_flushes;
}

static void note_half_written(sqlite3_file *base, bool is_half_written) {
  HostFile *host = (HostFile *)base;
  if (!host->is_database) return;
  half_written_databases += is_half_written - host->is_half_written;
  host->is_half_written = is_half_written;
}

static int unshield(int result) {
  sim_shield(false);
  return result;
}

#define SHIELDED(call) (sim_shield(true), unshield(call))

static OsFile *os_file(sqlite3_file *base) {
  return ((HostFile *)base)->file;
}

static int result_of(int status, int failure) {
  if (status == COPPICE_BUSY) return SQLITE_BUSY;
  if (status == COPPICE_FULL) return SQLITE_FULL;
  return status == COPPICE_OK ? SQLITE_OK : failure;
}

static int file_close(sqlite3_file *base) {
  note_half_written(base, false);
  os_close(os_file(base));
  return SQLITE_OK;
}

static int file_read(sqlite3_file *base, void *data, int size, sqlite3_int64 offset) {
  size_t got;
  if (os_read(os_file(base), offset, data, size, &got)) return SQLITE_IOERR_READ;
  memset((char *)data + got, 0, size - got);
  return got < (size_t)size ? SQLITE_IOERR_SHORT_READ : SQLITE_OK;
}

static int file_write(sqlite3_file *base, const void *data, int size, sqlite3_int64 offset) {
  note_half_written(base, true);
  return result_of(os_write(os_file(base), offset, data, size), SQLITE_IOERR_WRITE);
}

static int file_truncate(sqlite3_file *base, sqlite3_int64 size) {
  return result_of(os_truncate(os_file(base), size), SQLITE_IOERR_TRUNCATE);
}

static int file_sync(sqlite3_file *base, int flags) {
  (void)flags;
  if (refuses_next_flush) {
    refuses_next_flush = false;
    return SQLITE_IOERR_FSYNC;
  }
  HostFile *host = (HostFile *)base;
  database_flushes += host->is_database;
  bool with_folder = host->must_flush_folder;
  host->must_flush_folder = false;
  return result_of(SHIELDED(os_flush(host->file) || (with_folder && os_flush_folder(host->file))),
                   SQLITE_IOERR_FSYNC);
}

static int file_size(sqlite3_file *base, sqlite3_int64 *size) {
  uint64_t bytes = 0;
  int status = SHIELDED(os_size(os_file(base), &bytes));
  *size = (sqlite3_int64)bytes;
  return result_of(status, SQLITE_IOERR_FSTAT);
}

static int lock(sqlite3_file *base, int first, int count, LockMode mode) {
  return result_of(SHIELDED(os_lock(os_file(base), first, count, mode)), SQLITE_IOERR_LOCK);
}

static int file_lock(sqlite3_file *base, int level) {
  if (level == SQLITE_LOCK_RESERVED) return lock(base, RESERVED_BYTE, 1, LOCK_MODE_EXCLUSIVE);
  bool shares = level == SQLITE_LOCK_SHARED;
  return lock(base, SHARED_BYTE, 1, shares ? LOCK_MODE_SHARED : LOCK_MODE_EXCLUSIVE);
}

static int file_unlock(sqlite3_file *base, int level) {
  note_half_written(base, false);
  (void)lock(base, RESERVED_BYTE, 1, LOCK_MODE_NONE);
  return lock(base, SHARED_BYTE, 1, level == SQLITE_LOCK_NONE ? LOCK_MODE_NONE : LOCK_MODE_SHARED);
}

static int file_is_reserved(sqlite3_file *base, int *is_reserved) {
  *is_reserved = SHIELDED(os_locked_elsewhere(os_file(base), RESERVED_BYTE, 1));
  return SQLITE_OK;
}

static int file_control(sqlite3_file *base, int operation, void *argument) {
  (void)base, (void)operation, (void)argument;
  return SQLITE_NOTFOUND;
}

static int file_sector_size(sqlite3_file *base) {
  (void)base;
  return 512;
}

static int file_traits(sqlite3_file *base) {
  (void)base;
  return SQLITE_IOCAP_POWERSAFE_OVERWRITE;
}

static SharedMemory *share_memory(uint64_t inode) {
  SharedMemory *found = NULL;
  for (SharedMemory *shared = shared_memories; shared < shared_memories + DATABASES_MAX; shared++) {
    if (shared->users ? shared->inode == inode : !found) found = shared;
  }
  if (!found) abort();
  found->inode = inode;
  found->users++;
  return found;
}

static int region_map(sqlite3_file *base, int index, int size, int extend, void volatile **region) {
  HostFile *host = (HostFile *)base;
  if (index >= REGIONS_MAX) return SQLITE_IOERR_SHMMAP;
  if (!host->shared) host->shared = share_memory(os_identity(host->file).inode);
  void **regions = host->shared->regions;
  if (extend && !regions[index]) regions[index] = calloc(1, size);
  *region = regions[index];
  return SQLITE_OK;
}

static int region_lock(sqlite3_file *base, int first, int count, int flags) {
  LockMode mode = flags & SQLITE_SHM_SHARED ? LOCK_MODE_SHARED : LOCK_MODE_EXCLUSIVE;
  return lock(base, FIRST_WAL_BYTE + first, count, flags & SQLITE_SHM_LOCK ? mode : LOCK_MODE_NONE);
}

static void region_barrier(sqlite3_file *base) {
  (void)base;
}

static int region_unmap(sqlite3_file *base, int remove) {
  (void)remove;
  HostFile *host = (HostFile *)base;
  SharedMemory *shared = host->shared;
  host->shared = NULL;
  if (!shared || --shared->users > 0) return SQLITE_OK;
  for (size_t i = 0; i < REGIONS_MAX; i++) free(shared->regions[i]);
  *shared = (SharedMemory){0};
  return SQLITE_OK;
}

static int vfs_open(sqlite3_vfs *vfs, const char *path, sqlite3_file *base, int flags,
                    int *out_flags) {
  static const sqlite3_io_methods methods = {.iVersion = 2,
                                             .xClose = file_close,
                                             .xRead = file_read,
                                             .xWrite = file_write,
                                             .xTruncate = file_truncate,
                                             .xSync = file_sync,
                                             .xFileSize = file_size,
                                             .xLock = file_lock,
                                             .xUnlock = file_unlock,
                                             .xCheckReservedLock = file_is_reserved,
                                             .xFileControl = file_control,
                                             .xSectorSize = file_sector_size,
                                             .xDeviceCharacteristics = file_traits,
                                             .xShmMap = region_map,
                                             .xShmLock = region_lock,
                                             .xShmBarrier = region_barrier,
                                             .xShmUnmap = region_unmap};
  (void)vfs;
  HostFile *host = (HostFile *)base;
  bool creates = flags & SQLITE_OPEN_CREATE;
  bool is_journal =
      flags & (SQLITE_OPEN_MAIN_JOURNAL | SQLITE_OPEN_SUPER_JOURNAL | SQLITE_OPEN_WAL);
  *host = (HostFile){.must_flush_folder = creates && is_journal,
                     .is_database = flags & SQLITE_OPEN_MAIN_DB};
  unsigned how = OS_OPEN_WRITE | (creates ? OS_OPEN_CREATE : 0);
  int status =
      SHIELDED(path ? os_open(path, how, NULL, &host->file) : os_open_anonymous(NULL, &host->file));
  if (status != COPPICE_OK) return SQLITE_CANTOPEN;
  base->pMethods = &methods;
  if (out_flags) *out_flags = flags;
  return SQLITE_OK;
}

static int vfs_delete(sqlite3_vfs *vfs, const char *path, int flush_folder) {
  (void)vfs;
  return result_of(SHIELDED(os_remove(path) || (flush_folder && os_calls->flush_folder("/"))),
                   SQLITE_IOERR_DELETE);
}

static int vfs_access(sqlite3_vfs *vfs, const char *path, int flags, int *result) {
  (void)vfs;
  struct stat facts;
  *result = SHIELDED(os_calls->stat_path(path, &facts)) == 0 &&
            (flags != SQLITE_ACCESS_EXISTS || facts.st_size > 0);
  return SQLITE_OK;
}

static int vfs_full_path(sqlite3_vfs *vfs, const char *path, int size, char *full) {
  (void)vfs;
  sqlite3_snprintf(size, full, "%s", path);
  return SQLITE_OK;
}

/* SQLite seeds its generator from this, and the WAL's salts must replay too. */
static int vfs_randomness(sqlite3_vfs *vfs, int size, char *bytes) {
  (void)vfs;
  memset(bytes, 0, size);
  return size;
}

static int vfs_sleep(sqlite3_vfs *vfs, int microseconds) {
  (void)vfs;
  os_sleep_us(microseconds);
  return microseconds;
}

static int register_vfs(void) {
  static sqlite3_vfs vfs;
  vfs = *sqlite3_vfs_find("unix");
  vfs.szOsFile = sizeof(HostFile);
  vfs.xOpen = vfs_open;
  vfs.xDelete = vfs_delete;
  vfs.xAccess = vfs_access;
  vfs.xFullPathname = vfs_full_path;
  vfs.xRandomness = vfs_randomness;
  vfs.xSleep = vfs_sleep;
  return sqlite3_vfs_register(&vfs, 1);
}

int sim_vfs_install(void) {
  sqlite3 *first = NULL; /* the first connection brings the Coppice VFS */
  int rc = sqlite3_config(SQLITE_CONFIG_URI, 1);
  /* These two save a mutex in each allocation and in each call. */
  if (rc == SQLITE_OK) rc = sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
  if (rc == SQLITE_OK) rc = sqlite3_config(SQLITE_CONFIG_MULTITHREAD);
  if (rc == SQLITE_OK) rc = register_vfs();
  if (rc == SQLITE_OK) rc = sqlite3_auto_extension((void (*)(void))sqlite3_coppice_auto_init);
  if (rc == SQLITE_OK) rc = sqlite3_open(":memory:", &first);
  return rc == SQLITE_OK ? sqlite3_close(first) : rc;
}
