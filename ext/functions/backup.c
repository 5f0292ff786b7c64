/* coppice_backup: copies a store and, beside a plain database, its host at the same snapshot.
 *
 * The host's read lock is held only while its pages are copied. The copy gets its token last, so
 * one that a crash cuts short gives an error, never an empty table. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "functions/call.h"
#include "functions/interrupt.h"
#include "host/query.h"

enum { PAGES_PER_STEP = 256, INSTRUCTIONS_PER_POLL = 1000 };

typedef struct Backup {
  Call *call;
  InterruptWatch watch;
  char *path;       /* in a form that SQLite cannot take for a URI or for :memory: */
  char *store_path; /* beside it */
  bool made_host, made_store;
  coppice_txn *snapshot; /* NULL if there is no store */
  sqlite3 *staged;       /* the host's pages, where free ones are still to be squeezed out */
} Backup;

static int refuse_existing(const char *path, char **error) {
  return REFUSE(error, SQLITE_ERROR, "coppice: %s already exists; back up to a new path", path);
}

/* Claims the path, and keeps the copy as private as the original. */
static int create_host_file(Backup *backup, char **error) {
  const char *source = sqlite3_db_filename(backup->call->db, backup->call->schema);
  struct stat status;
  if (lstat(backup->path, &status) == 0) return refuse_existing(backup->path, error);
  if (lstat(backup->store_path, &status) == 0) return refuse_existing(backup->store_path, error);
  mode_t mode = source && stat(source, &status) == 0 ? (status.st_mode & 0666) | 0600 : 0644;
  int descriptor = open(backup->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
  if (descriptor < 0) {
    return REFUSE(error, SQLITE_CANTOPEN, "coppice: cannot create %s: %s", backup->path,
                  strerror(errno));
  }
  backup->made_host = true;
  (void)close(descriptor);
  return SQLITE_OK;
}

/* The caller closes `*db` whatever the result. An empty path opens a temporary database. */
static int open_plain(const char *path, sqlite3 **db, char **error) {
  int rc = sqlite3_open_v2(path, db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_PRIVATECACHE, "unix");
  return *db ? status_from_host(*db, rc, error) : SQLITE_NOMEM;
}

static int copy_pages(Backup *backup, sqlite3 *to, sqlite3 *from, const char *schema,
                      char **error) {
  sqlite3_backup *copier = sqlite3_backup_init(to, "main", from, schema);
  if (!copier) return status_from_host(to, sqlite3_errcode(to), error);
  int rc = SQLITE_OK;
  while (rc == SQLITE_OK) {
    rc = interrupt_watch_poll(&backup->watch) ? SQLITE_INTERRUPT
                                              : sqlite3_backup_step(copier, PAGES_PER_STEP);
  }
  (void)sqlite3_backup_finish(copier);
  if (rc == SQLITE_DONE) return SQLITE_OK;
  return REFUSE(error, rc, "coppice: cannot copy the database to %s: %s", backup->path,
                sqlite3_errstr(rc));
}

static int copy_pages_to_path(Backup *backup, sqlite3 *from, const char *schema, char **error) {
  sqlite3 *copy;
  int rc = open_plain(backup->path, &copy, error);
  if (rc == SQLITE_OK) rc = copy_pages(backup, copy, from, schema, error);
  sqlite3_close(copy);
  return rc;
}

/* VACUUM INTO cannot run inside a function, so a host that needs it goes by way of a copy. */
static int copy_host(Backup *backup, char **error) {
  sqlite3 *db = backup->call->db;
  const char *schema = backup->call->schema;
  RETURN_IF_FAILED(create_host_file(backup, error));
  sqlite3_int64 free_pages = 0;
  RETURN_IF_FAILED(query_run(db, &free_pages, error, "PRAGMA \"%w\".freelist_count", schema));
  if (free_pages == 0) return copy_pages_to_path(backup, db, schema, error);
  RETURN_IF_FAILED(open_plain("", &backup->staged, error));
  return copy_pages(backup, backup->staged, db, schema, error);
}

static int squeeze_host(Backup *backup, char **error) {
  sqlite3 *staged = backup->staged;
  char *sql = sqlite3_mprintf("VACUUM INTO %Q", backup->path);
  if (!sql) return SQLITE_NOMEM;
  sqlite3_progress_handler(staged, INSTRUCTIONS_PER_POLL, interrupt_watch_poll, &backup->watch);
  int rc = sqlite3_exec(staged, sql, NULL, NULL, NULL);
  sqlite3_free(sql);
  /* A schema that needs the application's own collations or functions is copied as it is. */
  if ((rc & 0xff) == SQLITE_ERROR) return copy_pages_to_path(backup, staged, "main", error);
  return status_from_host(staged, rc, error);
}

static int copy_store(Backup *backup, const char *path, coppice_token *token, char **error) {
  int status = coppice_backup(backup->snapshot, path, &backup->watch.progress, token);
  return status == COPPICE_EXISTS ? refuse_existing(path, error) : status_from_core(status, error);
}

static int copy_store_beside_host(Backup *backup, char **error) {
  coppice_token token;
  RETURN_IF_FAILED(copy_store(backup, backup->store_path, &token, error));
  backup->made_store = true;
  sqlite3 *copy;
  int rc = open_plain(backup->path, &copy, error);
  if (rc == SQLITE_OK) rc = host_put_token(copy, "main", &token, error);
  sqlite3_close(copy);
  return rc;
}

static int copy_database(Backup *backup, char **error) {
  Call *call = backup->call;
  HostRead read;
  RETURN_IF_FAILED(host_read_begin(call->db, call->schema, &read, error));
  bool is_one_file = read.under_vfs && read.txn;
  uint64_t seq = read.txn ? coppice_txn_point(read.txn).seq : 0;
  int rc = require_tables(call->db, call->schema, error);
  if (rc == SQLITE_OK && read.txn) {
    rc = status_from_core(coppice_begin_at_seq(read.txn, seq, &backup->snapshot), error);
  }
  if (rc == SQLITE_OK && !is_one_file) rc = copy_host(backup, error);
  host_read_end(&read);
  if (rc != SQLITE_OK) return rc;
  sqlite3_result_int64(call->context, (int64_t)seq);
  if (is_one_file) return copy_store(backup, backup->path, NULL, error);
  if (backup->staged) RETURN_IF_FAILED(squeeze_host(backup, error));
  return backup->snapshot ? copy_store_beside_host(backup, error) : SQLITE_OK;
}

static int copy_or_leave_nothing(Backup *backup, char **error) {
  int rc = copy_database(backup, error);
  coppice_end(backup->snapshot);
  sqlite3_close(backup->staged);
  if (rc != SQLITE_OK && backup->made_store) (void)unlink(backup->store_path);
  if (rc != SQLITE_OK && backup->made_host) (void)unlink(backup->path);
  return rc;
}

int call_backup(Call *call, char **error) {
  const char *path;
  RETURN_IF_FAILED(call_text(call->arguments[0], "backup's path", &path, error));
  if (!path[0] || strncmp(path, "file:", 5) == 0) {
    return REFUSE(error, SQLITE_ERROR, "coppice: a backup needs a file's path, not %Q", path);
  }
  if (sqlite3_txn_state(call->db, call->schema) == SQLITE_TXN_WRITE) {
    return REFUSE(error, SQLITE_ERROR,
                  "coppice: cannot back up inside a write transaction; commit first");
  }
  Backup backup = {.call = call};
  RETURN_IF_FAILED(interrupt_watch_begin(&backup.watch, call->db, error));
  backup.path = sqlite3_mprintf("%s%s", path[0] == ':' ? "./" : "", path);
  backup.store_path = sqlite3_mprintf("%s" HOST_STORE_SUFFIX, path);
  int rc = backup.path && backup.store_path ? copy_or_leave_nothing(&backup, error) : SQLITE_NOMEM;
  sqlite3_free(backup.store_path);
  sqlite3_free(backup.path);
  interrupt_watch_end(&backup.watch);
  return rc;
}
