/* coppice_backup: copies a store and, beside a plain database, its host at the same snapshot.
 *
 * The host's read lock is held only while its pages are copied. The copy gets its token last, so
 * one that a crash cuts short gives an error, never an empty table. */
#include "functions/call.h"
#include "functions/new_database.h"
#include "host/query.h"

enum { INSTRUCTIONS_PER_POLL = 1000 };

typedef struct Backup {
  Call *call;
  NewDatabase copy;
  coppice_txn *snapshot; /* NULL if there is no store */
  sqlite3 *staged;       /* the host's pages, where free ones are still to be squeezed out */
} Backup;

/* VACUUM INTO cannot run inside a function, so a host that needs it goes by way of a copy. */
static int copy_host(Backup *backup, char **error) {
  sqlite3 *db = backup->call->db;
  const char *schema = backup->call->schema;
  RETURN_IF_FAILED(new_database_claim(&backup->copy, sqlite3_db_filename(db, schema), error));
  sqlite3_int64 free_pages = 0;
  RETURN_IF_FAILED(query_run(db, &free_pages, error, "PRAGMA \"%w\".freelist_count", schema));
  if (free_pages == 0) return new_database_fill(&backup->copy, db, schema, error);
  RETURN_IF_FAILED(new_database_open_plain("", &backup->staged, error));
  return new_database_copy_pages(&backup->copy, backup->staged, db, schema, error);
}

static int squeeze_host(Backup *backup, char **error) {
  sqlite3 *staged = backup->staged;
  char *sql = sqlite3_mprintf("VACUUM INTO %Q", backup->copy.path);
  if (!sql) return SQLITE_NOMEM;
  /* NULL in an SQLite built with SQLITE_OMIT_PROGRESS_CALLBACK, such as that of better-sqlite3. */
  if (sqlite3_progress_handler) {
    sqlite3_progress_handler(staged, INSTRUCTIONS_PER_POLL, interrupt_watch_poll,
                             &backup->copy.watch);
  }
  int rc = sqlite3_exec(staged, sql, NULL, NULL, NULL);
  sqlite3_free(sql);
  /* A schema that needs the application's own collations or functions is copied as it is. */
  if ((rc & 0xff) == SQLITE_ERROR) return new_database_fill(&backup->copy, staged, "main", error);
  return status_from_host(staged, rc, error);
}

static int copy_store(Backup *backup, const char *path, coppice_token *token, char **error) {
  int status = coppice_backup(backup->snapshot, path, &backup->copy.watch.progress, token);
  return status == COPPICE_EXISTS ? new_database_refuse_existing(path, error)
                                  : status_from_core(status, error);
}

static int copy_store_beside_host(Backup *backup, char **error) {
  coppice_token token;
  RETURN_IF_FAILED(copy_store(backup, backup->copy.store_path, &token, error));
  backup->copy.made_store = true;
  return new_database_put_token(&backup->copy, &token, error);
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
  if (is_one_file) return copy_store(backup, backup->copy.path, NULL, error);
  if (backup->staged) RETURN_IF_FAILED(squeeze_host(backup, error));
  return backup->snapshot ? copy_store_beside_host(backup, error) : SQLITE_OK;
}

int call_backup(Call *call, char **error) {
  if (sqlite3_txn_state(call->db, call->schema) == SQLITE_TXN_WRITE) {
    return REFUSE(error, SQLITE_ERROR,
                  "coppice: cannot back up inside a write transaction; commit first");
  }
  Backup backup = {.call = call};
  RETURN_IF_FAILED(
      new_database_begin(&backup.copy, call->db, call->arguments[0], "backup's path", error));
  int rc = copy_database(&backup, error);
  coppice_end(backup.snapshot);
  sqlite3_close(backup.staged);
  return new_database_end(&backup.copy, rc);
}
