/* Opens a database file: tells a store from other files, and applies the URI parameters. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "settings.h"
#include "vfs/failure.h"
#include "vfs/file.h"

SQLITE_EXTENSION_INIT3

/* No busy handler exists yet while a file opens. */
enum { SETTING_WAIT_MS = 5000 };

/* Takes over `message`. */
static int refuse(VfsFile *file, int rc, char *message) {
  if (message) sqlite3_log(rc, "coppice: %s", message);
  sqlite3_free(file->refusal_message);
  file->refusal_message = message;
  return rc;
}

static int refuse_status(VfsFile *file, int status) {
  if (status == COPPICE_OK) return SQLITE_OK;
  /* SQLite reports a file that is no database at the first statement, and so do we. */
  if (status != COPPICE_NOT_A_STORE) {
    sqlite3_free(file->refusal_message);
    file->refusal_message = sqlite3_mprintf("%s", coppice_error());
  }
  return vfs_failure(status, SQLITE_CANTOPEN);
}

static void close_empty_file(VfsFile *file) {
  sqlite3_file *empty = file->empty_file;
  if (empty && empty->pMethods) empty->pMethods->xClose(empty);
  free(empty);
  file->empty_file = NULL;
}

/* The store must not so much as open a plain database: closing a descriptor would drop the POSIX
 * locks that other connections of this process hold on it. SQLite's own VFS takes care of that. */
static int refuse_plain_database(VfsFile *file) {
  static const char plain_magic[] = "SQLite format 3";
  char magic[sizeof plain_magic];
  int rc = file->empty_file->pMethods->xRead(file->empty_file, magic, sizeof magic, 0);
  if (rc != SQLITE_OK) return rc == SQLITE_IOERR_SHORT_READ ? SQLITE_OK : rc;
  if (memcmp(magic, plain_magic, sizeof magic) != 0) return SQLITE_OK;
  return refuse(file, SQLITE_NOTADB,
                sqlite3_mprintf("%s is a plain SQLite database; to convert it, open it without "
                                "vfs=coppice and run VACUUM INTO 'file:new.db?vfs=coppice'",
                                file->path));
}

int vfs_file_connect(VfsFile *file, bool create) {
  if (!file->empty_file) return SQLITE_OK;
  sqlite3_int64 size;
  int rc = file->empty_file->pMethods->xFileSize(file->empty_file, &size);
  if (rc != SQLITE_OK || (size == 0 && !create)) return rc;
  rc = refuse_plain_database(file);
  if (rc != SQLITE_OK) return rc;
  coppice_open_options options = {.flags = file->is_read_only ? COPPICE_OPEN_READ_ONLY
                                                              : COPPICE_OPEN_CREATE};
  rc = refuse_status(file, coppice_open(file->path, &options, &file->store));
  if (rc != SQLITE_OK) return rc;
  struct stat status;
  if (stat(file->path, &status) == 0) file->inode = status.st_ino;
  close_empty_file(file);
  return SQLITE_OK;
}

/* ---- URI parameters ------------------------------------------------------------------------ */

typedef int (*SettingAction)(VfsFile *file, const coppice_setting *setting, int64_t value);

/* With no action it only checks the values. */
static int each_setting(VfsFile *file, SettingAction action) {
  const coppice_setting *setting;
  int rc = SQLITE_OK;
  for (size_t i = 0; rc == SQLITE_OK && (setting = coppice_setting_at(i)); i++) {
    const char *text = sqlite3_uri_parameter(file->path, setting->name);
    int64_t value;
    char *message;
    if (!text) continue;
    if (!settings_parse(setting, text, &value, &message)) {
      return refuse(file, SQLITE_CANTOPEN, message);
    }
    if (action) rc = action(file, setting, value);
  }
  return rc;
}

static int set_for_process(VfsFile *file, const coppice_setting *setting, int64_t value) {
  if (setting->kept_in_file) return SQLITE_OK;
  return refuse_status(file, coppice_set_setting(NULL, setting->name, value));
}

static int write_setting(coppice_db *store, const char *name, int64_t value) {
  coppice_begin_options options = {.flags = COPPICE_BEGIN_WRITE, .wait_ms = SETTING_WAIT_MS};
  coppice_txn *txn = NULL;
  int status = coppice_begin(store, &options, &txn);
  if (status == COPPICE_OK) status = coppice_set_setting(txn, name, value);
  if (status == COPPICE_OK) status = coppice_commit(txn, COPPICE_DURABLE);
  coppice_end(txn);
  return status;
}

/* A URI that repeats the file's value, as it does on every open but the first, takes no lock. */
static int set_in_file(VfsFile *file, const coppice_setting *setting, int64_t value) {
  if (!setting->kept_in_file) return SQLITE_OK;
  coppice_txn *txn = NULL;
  int64_t old = 0;
  int status = file->store ? coppice_begin(file->store, NULL, &txn) : COPPICE_OK;
  if (status == COPPICE_OK) status = coppice_get_setting(txn, setting->name, &old);
  coppice_end(txn);
  if (status != COPPICE_OK || old == value) return refuse_status(file, status);
  if (file->is_read_only) {
    return refuse(
        file, SQLITE_READONLY,
        sqlite3_mprintf("cannot change %s: %s is opened read-only", setting->name, file->path));
  }
  int rc = vfs_file_connect(file, true);
  if (rc != SQLITE_OK) return rc;
  return refuse_status(file, write_setting(file->store, setting->name, value));
}

static int check_parameters(VfsFile *file) {
  const char *compress = sqlite3_uri_parameter(file->path, "compress");
  file->compress = !compress || sqlite3_stricmp(compress, "snappy") == 0;
  if (!file->compress && sqlite3_stricmp(compress, "none") != 0) {
    return refuse(file, SQLITE_CANTOPEN,
                  sqlite3_mprintf("compress is snappy or none, not %.100Q", compress));
  }
  return each_setting(file, NULL);
}

/* Takes the handle's one snapshot: that of `point`, or the latest if it is NULL. */
static int freeze(VfsFile *file, const char *point) {
  if (!file->store) {
    if (!point) return SQLITE_OK;
    return refuse(file, SQLITE_CANTOPEN,
                  sqlite3_mprintf("%s is empty, so it has no point %.100Q", file->path, point));
  }
  int status = coppice_begin(file->store, NULL, &file->txn);
  if (status == COPPICE_OK && point) {
    coppice_txn *now = file->txn;
    int64_t seq;
    file->txn = NULL;
    status = settings_parse_integer(point, &seq) && seq >= 0
                 ? coppice_begin_at_seq(now, (uint64_t)seq, &file->txn)
                 : coppice_begin_at_snapshot(now, point, &file->txn);
    coppice_end(now);
  }
  if (status == COPPICE_NOT_FOUND) {
    return refuse(file, SQLITE_CANTOPEN,
                  sqlite3_mprintf("%s has no snapshot named %.100Q", file->path, point));
  }
  return status == COPPICE_OK ? image_attach(file->image, file->txn) : refuse_status(file, status);
}

/* ---- Opening and closing ------------------------------------------------------------------- */

static int open_with_system(VfsFile *file, sqlite3_vfs *system, int *flags) {
  file->empty_file = calloc(1, (size_t)system->szOsFile);
  if (!file->empty_file) return SQLITE_NOMEM;
  int rc = system->xOpen(system, file->path, file->empty_file, *flags, flags);
  if (rc != SQLITE_OK) close_empty_file(file);
  file->is_read_only = (*flags & SQLITE_OPEN_READONLY) != 0;
  return rc;
}

static int open_store(VfsFile *file, const char *point) {
  int rc = each_setting(file, set_for_process);
  if (rc == SQLITE_OK) rc = vfs_file_connect(file, false);
  if (rc == SQLITE_OK) rc = each_setting(file, set_in_file);
  if (rc == SQLITE_OK && file->is_frozen) rc = freeze(file, point);
  return rc;
}

static int without_write_flags(int flags) {
  return (flags & ~(SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE)) | SQLITE_OPEN_READONLY;
}

int vfs_file_open(VfsFile *file, sqlite3_vfs *system, const char *path, int flags, int *out_flags) {
  const char *point = sqlite3_uri_parameter(path, "as_of");
  *file = (VfsFile){.path = path,
                    .is_frozen = point || sqlite3_uri_boolean(path, "immutable", 0),
                    .is_lockless = sqlite3_uri_boolean(path, "nolock", 0)};
  file->image = image_new(system);
  if (!file->image) return SQLITE_NOMEM;
  if (file->is_frozen) flags = without_write_flags(flags);
  file->refusal = check_parameters(file);
  if (file->refusal == SQLITE_OK) {
    int rc = open_with_system(file, system, &flags);
    if (rc != SQLITE_OK) {
      image_free(file->image);
      return rc;
    }
    file->refusal = open_store(file, point);
  }
  if (file->store && coppice_is_read_only(file->store)) file->is_read_only = true;
  if (out_flags) *out_flags = file->is_read_only ? without_write_flags(flags) : flags;
  file->base.pMethods = &vfs_file_methods;
  return SQLITE_OK;
}

int vfs_file_close(sqlite3_file *base) {
  VfsFile *file = (VfsFile *)base;
  image_free(file->image);
  loans_free(&file->loans);
  coppice_end(file->txn);
  int rc = vfs_failure(coppice_close(file->store), SQLITE_IOERR_CLOSE);
  close_empty_file(file);
  sqlite3_free(file->refusal_message);
  spool_release_spares();
  return rc;
}
