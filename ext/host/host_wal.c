/* Prepares space in the host's WAL. Each commit of ours adds a page to it, and flushing blocks that
 * exist is faster than flushing a file that grows. To SQLite, zeros are the end of the WAL. */
#include <stdlib.h>
#include <string.h>

#include "host/link_parts.h"

enum { COMMITS_PER_LOOK = 16, PREPARED_BYTES = 512 << 10, PIECE_BYTES = 64 << 10 };

int host_is_in_wal_mode(Link *link, bool *is_wal, char **error) {
  sqlite3_stmt *pragma;
  RETURN_IF_FAILED(
      query_prepare(link->db, &pragma, error, "PRAGMA \"%w\".journal_mode", link->schema));
  int code = status_from_host(link->db, sqlite3_step(pragma), error);
  *is_wal = sqlite3_stricmp((const char *)sqlite3_column_text(pragma, 0), "wal") == 0;
  sqlite3_finalize(pragma);
  return code;
}

static void append_zeros(sqlite3_file *wal, sqlite3_int64 *bytes) {
  void *zeros = calloc(1, PIECE_BYTES);
  for (sqlite3_int64 end = *bytes + PREPARED_BYTES; zeros && *bytes < end; *bytes += PIECE_BYTES) {
    if (wal->pMethods->xWrite(wal, zeros, PIECE_BYTES, *bytes) != SQLITE_OK) break;
  }
  free(zeros);
}

void host_prepare_wal(Link *link) {
  /* Another VFS may encrypt or copy what is written to a WAL, and expect frames only. */
  if (++link->flushed_commits % COMMITS_PER_LOOK != 0 ||
      strncmp(link->host_vfs->zName, "unix", strlen("unix")) != 0) {
    return;
  }
  sqlite3_file *wal = NULL;
  sqlite3_int64 bytes = 0;
  sqlite3_file_control(link->db, link->schema, SQLITE_FCNTL_JOURNAL_POINTER, &wal);
  if (!wal || !wal->pMethods || wal->pMethods->xFileSize(wal, &bytes) != SQLITE_OK) return;
  bool grows_slowly = link->wal_bytes > 0 && bytes > link->wal_bytes &&
                      bytes - link->wal_bytes < PREPARED_BYTES / 2;
  bool is_wal = false;
  char *error = NULL;
  if (grows_slowly && host_is_in_wal_mode(link, &is_wal, &error) == SQLITE_OK && is_wal) {
    append_zeros(wal, &bytes);
  }
  sqlite3_free(error);
  link->wal_bytes = bytes;
}
