#include "host/beside.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

typedef struct Path {
  char text[PATH_MAX];
} Path;

static Path path_of(Beside beside, const char *suffix) {
  Path path;
  sqlite3_snprintf(sizeof path.text, path.text, "%s%s", beside.host_path, suffix);
  return path;
}

bool beside_exists(Beside beside, const char *suffix) {
  int found = 0;
  /* To SQLITE_ACCESS_EXISTS, an empty file does not exist. */
  int code = beside.vfs->xAccess(beside.vfs, path_of(beside, suffix).text, SQLITE_ACCESS_READWRITE,
                                 &found);
  return code == SQLITE_OK && found;
}

int beside_remove(Beside beside, const char *suffix) {
  return beside.vfs->xDelete(beside.vfs, path_of(beside, suffix).text, 0);
}

/* The VFS treats the file as a super-journal: it takes no lock, and flushes the folder too if it
 * may have made the file. */
static int open_and_flush(Beside beside, const char *suffix, int flags, bool flushes) {
  sqlite3_vfs *vfs = beside.vfs;
  sqlite3_filename name = sqlite3_create_filename(path_of(beside, suffix).text, "", "", 0, NULL);
  sqlite3_file *file = calloc(1, (size_t)vfs->szOsFile);
  int code = name && file ? SQLITE_OK : SQLITE_NOMEM;
  flags |= SQLITE_OPEN_SUPER_JOURNAL | SQLITE_OPEN_READWRITE;
  if (code == SQLITE_OK) code = vfs->xOpen(vfs, name, file, flags, NULL);
  if (code == SQLITE_OK && flushes) code = file->pMethods->xSync(file, SQLITE_SYNC_NORMAL);
  if (file && file->pMethods) file->pMethods->xClose(file);
  free(file);
  sqlite3_free_filename(name);
  return code;
}

int beside_flush(Beside beside, const char *suffix) {
  return open_and_flush(beside, suffix, 0, true);
}

int beside_create(Beside beside, const char *suffix, bool is_durable) {
  return open_and_flush(beside, suffix, SQLITE_OPEN_CREATE, is_durable);
}

bool beside_is_plain_vfs(const sqlite3_vfs *vfs) {
  return vfs && strncmp(vfs->zName, "unix", strlen("unix")) == 0;
}
