/* Built into SQLite's test programs as SQLITE_EXTRA_INIT. Loads $COPPICE_EXTENSION and makes its
 * VFS the default, again after every sqlite3_shutdown. Without that variable it does nothing.
 *
 * At exit it appends a line to the file $COPPICE_VFS_REPORT, if that is set: how many databases
 * were opened through Coppice, and how many past it. */
#include <sqlite3.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

typedef int (*Open)(sqlite3_vfs *, const char *, sqlite3_file *, int, int *);

static Open coppice_open_file, unix_open_file;
static atomic_long through_coppice, past_coppice;
static _Thread_local int inside_coppice;

static int count_coppice(sqlite3_vfs *vfs, const char *path, sqlite3_file *file, int flags,
                         int *out_flags) {
  if (path && (flags & SQLITE_OPEN_MAIN_DB)) through_coppice++;
  inside_coppice++;
  int rc = coppice_open_file(vfs, path, file, flags, out_flags);
  inside_coppice--;
  return rc;
}

static int count_unix(sqlite3_vfs *vfs, const char *path, sqlite3_file *file, int flags,
                      int *out_flags) {
  if (!inside_coppice && path && (flags & SQLITE_OPEN_MAIN_DB)) past_coppice++;
  return unix_open_file(vfs, path, file, flags, out_flags);
}

static void report(void) {
  const char *path = getenv("COPPICE_VFS_REPORT");
  FILE *file = path ? fopen(path, "a") : NULL;
  if (!file) return;
  fprintf(file, "opened %ld %ld\n", (long)through_coppice, (long)past_coppice);
  fclose(file);
}

static void load(const char *extension) {
  sqlite3 *db;
  char *message = NULL;
  if (sqlite3_open(":memory:", &db) != SQLITE_OK || sqlite3_enable_load_extension(db, 1) ||
      sqlite3_load_extension(db, extension, NULL, &message) != SQLITE_OK) {
    fprintf(stderr, "cannot load %s: %s\n", extension, message ? message : sqlite3_errmsg(db));
    exit(2);
  }
  sqlite3_close(db);
  coppice_open_file = sqlite3_vfs_find("coppice")->xOpen;
  sqlite3_vfs_find("coppice")->xOpen = count_coppice;
  unix_open_file = sqlite3_vfs_find("unix")->xOpen;
  sqlite3_vfs_find("unix")->xOpen = count_unix;
  atexit(report);
}

int use_coppice_by_default(const char *unused);

int use_coppice_by_default(const char *unused) {
  (void)unused;
  const char *extension = getenv("COPPICE_EXTENSION");
  if (!extension) return SQLITE_OK;
  if (!coppice_open_file) load(extension);
  return sqlite3_vfs_register(sqlite3_vfs_find("coppice"), 1);
}
