/* Looks after the part of the host's WAL that lies past its last commit. */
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

static sqlite3_file *journal_of(const Link *link) {
  sqlite3_file *journal = NULL;
  sqlite3_file_control(link->db, link->schema, SQLITE_FCNTL_JOURNAL_POINTER, &journal);
  return journal && journal->pMethods ? journal : NULL;
}

int host_flush_journal(const Link *link) {
  sqlite3_file *journal = link->synchronous == SYNCHRONOUS_OFF ? NULL : journal_of(link);
  return journal ? journal->pMethods->xSync(journal, SQLITE_SYNC_NORMAL) : SQLITE_OK;
}

/* The frames of a commit that failed, or that a crash tore, stay in the WAL, and a later recovery
 * accepts them if they are whole or have been mended by a writer of the same pages. Each frame's
 * checksum covers all before it, so one frame that was never written before ends that. */
int host_spoil_lost_commit(Link *link, char **error) {
  if (!link->store_path || !coppice_has_undecided_commit(link->txn)) return SQLITE_OK;
  bool is_wal = false;
  RETURN_IF_FAILED(host_is_in_wal_mode(link, &is_wal, error));
  if (!is_wal) return SQLITE_OK;
  coppice_token token;
  RETURN_IF_FAILED(host_get_token(link->db, link->schema, &token, error));
  coppice_token noise;
  sqlite3_randomness(sizeof noise, &noise);
  RETURN_IF_FAILED(host_put_token(link->db, link->schema, &noise, error));
  int code = sqlite3_db_cacheflush(link->db);
  /* Only another attached database can be busy. */
  if (code == SQLITE_OK || code == SQLITE_BUSY) code = host_flush_journal(link);
  RETURN_IF_FAILED(host_put_token(link->db, link->schema, &token, error));
  if (code == SQLITE_OK) return SQLITE_OK;
  return REFUSE(error, code, "coppice: cannot write the WAL of \"%s\": %s", link->host_path,
                sqlite3_errstr(code));
}

static void append_zeros(sqlite3_file *wal, sqlite3_int64 *bytes) {
  void *zeros = calloc(1, PIECE_BYTES);
  for (sqlite3_int64 end = *bytes + PREPARED_BYTES; zeros && *bytes < end; *bytes += PIECE_BYTES) {
    if (wal->pMethods->xWrite(wal, zeros, PIECE_BYTES, *bytes) != SQLITE_OK) break;
  }
  free(zeros);
}

/* Each commit of ours adds a page to the WAL, and flushing blocks that exist is faster than
 * flushing a file that grows. To SQLite, zeros are the end of the WAL. */
void host_prepare_wal(Link *link) {
  /* Another VFS may encrypt or copy what is written to a WAL, and expect frames only. */
  if (++link->flushed_commits % COMMITS_PER_LOOK != 0 ||
      strncmp(link->host_vfs->zName, "unix", strlen("unix")) != 0) {
    return;
  }
  sqlite3_file *wal = journal_of(link);
  sqlite3_int64 bytes = 0;
  if (!wal || wal->pMethods->xFileSize(wal, &bytes) != SQLITE_OK) return;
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
