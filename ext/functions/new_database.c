#include "functions/new_database.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "functions/call.h"

enum { PAGES_PER_STEP = 256 };

int new_database_begin(NewDatabase *made, sqlite3 *db, sqlite3_value *argument, const char *what,
                       char **error) {
  const char *path;
  RETURN_IF_FAILED(call_text(argument, what, &path, error));
  if (!path[0] || strncmp(path, "file:", 5) == 0) {
    return REFUSE(error, SQLITE_ERROR, "coppice: the %s must be a file's path, not %Q", what, path);
  }
  RETURN_IF_FAILED(interrupt_watch_begin(&made->watch, db, error));
  made->made_host = made->made_store = false;
  made->path = sqlite3_mprintf("%s%s", path[0] == ':' ? "./" : "", path);
  made->store_path = sqlite3_mprintf("%s%s" HOST_STORE_SUFFIX, path[0] == ':' ? "./" : "", path);
  if (made->path && made->store_path) return SQLITE_OK;
  return new_database_end(made, SQLITE_NOMEM);
}

int new_database_end(NewDatabase *made, int rc) {
  if (rc != SQLITE_OK && made->made_store) (void)unlink(made->store_path);
  if (rc != SQLITE_OK && made->made_host) (void)unlink(made->path);
  sqlite3_free(made->store_path);
  sqlite3_free(made->path);
  interrupt_watch_end(&made->watch);
  return rc;
}

int new_database_refuse_existing(const char *path, char **error) {
  return REFUSE(error, SQLITE_ERROR, "coppice: %s already exists; give a new path", path);
}

int new_database_claim(NewDatabase *made, const char *source, char **error) {
  struct stat status;
  if (lstat(made->path, &status) == 0) return new_database_refuse_existing(made->path, error);
  if (lstat(made->store_path, &status) == 0)
    return new_database_refuse_existing(made->store_path, error);
  mode_t mode = source && stat(source, &status) == 0 ? (status.st_mode & 0666) | 0600 : 0644;
  int descriptor = open(made->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
  if (descriptor < 0) {
    return REFUSE(error, SQLITE_CANTOPEN, "coppice: cannot create %s: %s", made->path,
                  strerror(errno));
  }
  made->made_host = true;
  (void)close(descriptor);
  return SQLITE_OK;
}

int new_database_open_plain(const char *path, sqlite3 **db, char **error) {
  int rc = sqlite3_open_v2(path, db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_PRIVATECACHE, "unix");
  return *db ? status_from_host(*db, rc, error) : SQLITE_NOMEM;
}

int new_database_copy_pages(NewDatabase *made, sqlite3 *to, sqlite3 *from, const char *schema,
                            char **error) {
  sqlite3_backup *copier = sqlite3_backup_init(to, "main", from, schema);
  if (!copier) return status_from_host(to, sqlite3_errcode(to), error);
  int rc = SQLITE_OK;
  while (rc == SQLITE_OK) {
    rc = interrupt_watch_poll(&made->watch) ? SQLITE_INTERRUPT
                                            : sqlite3_backup_step(copier, PAGES_PER_STEP);
  }
  (void)sqlite3_backup_finish(copier);
  if (rc == SQLITE_DONE) return SQLITE_OK;
  return REFUSE(error, rc, "coppice: cannot copy the database to %s: %s", made->path,
                sqlite3_errstr(rc));
}

int new_database_fill(NewDatabase *made, sqlite3 *from, const char *schema, char **error) {
  sqlite3 *copy;
  int rc = new_database_open_plain(made->path, &copy, error);
  if (rc == SQLITE_OK) rc = new_database_copy_pages(made, copy, from, schema, error);
  sqlite3_close(copy);
  return rc;
}

int new_database_put_token(NewDatabase *made, const coppice_token *token, char **error) {
  sqlite3 *copy;
  int rc = new_database_open_plain(made->path, &copy, error);
  if (rc == SQLITE_OK) rc = host_put_token(copy, "main", token, error);
  sqlite3_close(copy);
  return rc;
}
