/* Reaches the SQLite database inside a store, through the VFS, for tests that inspect or damage a
 * database's bytes. It is a loadable extension, with functions that return the database's size:
 *
 *   image_size(store)    image_export(store, plain_file)    image_import(store, plain_file) */
#include <sqlite3ext.h>
#include <stdio.h>
#include <stdlib.h>

SQLITE_EXTENSION_INIT1

enum { PIECE_BYTES = 4096 };

static int export_image(sqlite3_file *store, FILE *plain, sqlite3_int64 size) {
  char piece[PIECE_BYTES];
  int rc = SQLITE_OK;
  for (sqlite3_int64 at = 0; rc == SQLITE_OK && at < size; at += PIECE_BYTES) {
    int amount = size - at < PIECE_BYTES ? (int)(size - at) : PIECE_BYTES;
    rc = store->pMethods->xRead(store, piece, amount, at);
    if (rc == SQLITE_OK && fwrite(piece, (size_t)amount, 1, plain) != 1) rc = SQLITE_IOERR;
  }
  return rc;
}

static int import_image(sqlite3_file *store, FILE *plain, sqlite3_int64 *size) {
  char piece[PIECE_BYTES];
  int rc = store->pMethods->xLock(store, SQLITE_LOCK_EXCLUSIVE);
  if (rc == SQLITE_OK) rc = store->pMethods->xTruncate(store, 0);
  *size = 0;
  for (size_t amount; rc == SQLITE_OK && (amount = fread(piece, 1, sizeof piece, plain)) > 0;) {
    rc = store->pMethods->xWrite(store, piece, (int)amount, *size);
    *size += (sqlite3_int64)amount;
  }
  if (rc != SQLITE_OK) return rc;
  return store->pMethods->xFileControl(store, SQLITE_FCNTL_COMMIT_PHASETWO, NULL);
}

static int transfer(sqlite3_file *store, const char *plain_path, const char *mode,
                    sqlite3_int64 *size) {
  int rc = store->pMethods->xLock(store, SQLITE_LOCK_SHARED);
  if (rc == SQLITE_OK) rc = store->pMethods->xFileSize(store, size);
  if (rc != SQLITE_OK || !mode) return rc;
  FILE *plain = fopen(plain_path, mode);
  if (!plain) return SQLITE_CANTOPEN;
  rc = mode[0] == 'w' ? export_image(store, plain, *size) : import_image(store, plain, size);
  return fclose(plain) == 0 ? rc : SQLITE_IOERR;
}

/* The user data is the mode in which to open the plain file. */
static void image_function(sqlite3_context *context, int count, sqlite3_value **values) {
  sqlite3_vfs *vfs = sqlite3_vfs_find("coppice");
  const char *path =
      sqlite3_create_filename((const char *)sqlite3_value_text(values[0]), "", "", 0, NULL);
  sqlite3_file *store = calloc(1, (size_t)vfs->szOsFile);
  sqlite3_int64 size = 0;
  int flags = SQLITE_OPEN_MAIN_DB | SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE;
  int rc = path && store ? vfs->xOpen(vfs, path, store, flags, &flags) : SQLITE_NOMEM;
  if (rc == SQLITE_OK) {
    rc = transfer(store, (const char *)sqlite3_value_text(values[count - 1]),
                  sqlite3_user_data(context), &size);
    store->pMethods->xClose(store);
  }
  free(store);
  sqlite3_free_filename(path);
  sqlite3_result_int64(context, size);
  if (rc != SQLITE_OK) sqlite3_result_error_code(context, rc);
}

int sqlite3_imagetool_init(sqlite3 *db, char **message, const sqlite3_api_routines *api);

int sqlite3_imagetool_init(sqlite3 *db, char **message, const sqlite3_api_routines *api) {
  SQLITE_EXTENSION_INIT2(api)
  (void)message;
  sqlite3_create_function(db, "image_size", 1, SQLITE_UTF8, NULL, image_function, NULL, NULL);
  sqlite3_create_function(db, "image_export", 2, SQLITE_UTF8, "wb", image_function, NULL, NULL);
  sqlite3_create_function(db, "image_import", 2, SQLITE_UTF8, "rb", image_function, NULL, NULL);
  return SQLITE_OK_LOAD_PERMANENTLY;
}
