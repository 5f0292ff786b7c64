/* Opens the store that lies beside a plain database, or an anonymous one, and starts its
 * transactions from the host's token. Only a write that no table depends on ever makes a file. */
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "host/link_parts.h"

/* The host's write lock is ours by now, so whoever holds the store's is about to let go: xCommit
 * runs after SQLite has unlocked. This wait is therefore no matter for busy_timeout. */
enum { WRITER_WAIT_MS = 60000 };

#define UNDECIDED_SUFFIX HOST_STORE_SUFFIX "-new"

typedef struct Path {
  char text[PATH_MAX];
} Path;

static Path beside_host(const Link *link, const char *suffix) {
  Path path;
  sqlite3_snprintf(sizeof path.text, path.text, "%s%s", link->host_path, suffix);
  return path;
}

/* Opens a file beside the host and flushes it. The VFS treats it as a super-journal: it takes no
 * lock, and flushes the folder too if it may have made the file. */
static int flush_beside_host(const Link *link, const char *suffix, int flags) {
  sqlite3_vfs *vfs = link->host_vfs;
  sqlite3_filename name = sqlite3_create_filename(beside_host(link, suffix).text, "", "", 0, NULL);
  sqlite3_file *file = calloc(1, (size_t)vfs->szOsFile);
  int code = name && file ? SQLITE_OK : SQLITE_NOMEM;
  flags |= SQLITE_OPEN_SUPER_JOURNAL | SQLITE_OPEN_READWRITE;
  if (code == SQLITE_OK) code = vfs->xOpen(vfs, name, file, flags, NULL);
  if (code == SQLITE_OK && link->synchronous != SYNCHRONOUS_OFF) {
    code = file->pMethods->xSync(file, SQLITE_SYNC_NORMAL);
  }
  if (file && file->pMethods) file->pMethods->xClose(file);
  free(file);
  sqlite3_free_filename(name);
  return code;
}

static bool is_beside_host(const Link *link, const char *suffix) {
  sqlite3_vfs *vfs = link->host_vfs;
  int found = 0;
  /* To SQLITE_ACCESS_EXISTS, an empty file does not exist. */
  int code = vfs->xAccess(vfs, beside_host(link, suffix).text, SQLITE_ACCESS_READWRITE, &found);
  return code == SQLITE_OK && found;
}

/* A store's first commit looks the same whether its host never made it or was deleted since. An
 * empty file marks the time between, so that a crash there does not leave a store that every later
 * CREATE must refuse. If it cannot be made, that refusal is all that is risked. */
void sidecar_mark_undecided(Link *link) {
  if (!link->store_path || !link->store_is_new) return;
  (void)flush_beside_host(link, UNDECIDED_SUFFIX, SQLITE_OPEN_CREATE);
  link->may_be_marked = true;
}

/* The store closes after its host does. SQLite keeps no lock on this file for a close to drop. */
static int flush_closed_host(const Link *link) {
  if (!is_beside_host(link, "-wal")) return COPPICE_OK;
  return flush_beside_host(link, "-wal", 0) == SQLITE_OK ? COPPICE_OK : COPPICE_IO;
}

static int flush_host(void *context) {
  Link *link = context;
  if (!link->store_path || link->synchronous == SYNCHRONOUS_OFF) return COPPICE_OK;
  if (!link_is_attached(link)) return flush_closed_host(link);
  return host_flush_journal(link) == SQLITE_OK ? COPPICE_OK : COPPICE_IO;
}

/* The mark stays until no power cut can take the host's commit back. That takes a flush of its WAL,
 * or of the folder from which it deleted its journal. */
void sidecar_mark_decided(Link *link) {
  if (link->store_path && link->may_be_marked && is_beside_host(link, UNDECIDED_SUFFIX) &&
      flush_host(link) == COPPICE_OK &&
      flush_beside_host(link, UNDECIDED_SUFFIX, SQLITE_OPEN_CREATE) == SQLITE_OK) {
    (void)link->host_vfs->xDelete(link->host_vfs, beside_host(link, UNDECIDED_SUFFIX).text, 0);
  }
  link->store_is_new = link->may_be_marked = false;
}

static int open_store(Link *link, uint32_t flags) {
  if (link->store) return COPPICE_OK;
  if (sqlite3_db_readonly(link->db, link->schema) == 1) flags = COPPICE_OPEN_READ_ONLY;
  /* The user named the database and not this file, which may have come in a stranger's archive. */
  coppice_open_options options = {.flags = flags | COPPICE_OPEN_NO_LINK,
                                  .permissions_from = link->store_path ? link->host_path : NULL,
                                  .flush_host = flush_host,
                                  .host_context = link};
  link->may_be_marked = true;
  return coppice_open(link->store_path, &options, &link->store);
}

/* So that the next statement finds the right file, once the user has put it in place. */
static void close_store(Link *link) {
  if (link->readers > 1) return; /* one is the caller; others may have a cursor in the store */
  (void)coppice_close(link->store);
  link->store = NULL;
}

static bool is_wrong_file(int status) {
  return status == COPPICE_CANT_OPEN || status == COPPICE_NOT_A_STORE ||
         status == COPPICE_MISMATCH || status == COPPICE_NEWER_FORMAT;
}

int sidecar_refuse_unnamed(const Link *link, char **error) {
  return REFUSE(error, SQLITE_CANTOPEN,
                "coppice: database \"%s\" has Coppice tables but not their rows: it is a copy made "
                "without its store. Copy it with coppice_backup() or coppice_dump, or drop them",
                *link->host_path ? link->host_path : link->schema);
}

static void follow_mmap_size(Link *link) {
  sqlite3_int64 bytes = -1;
  sqlite3_file_control(link->db, link->schema, SQLITE_FCNTL_MMAP_SIZE, &bytes);
  coppice_allow_mapping(link->store, bytes > 0 ? (uint64_t)bytes : 0);
}

static int begin_from_token(Link *link, uint32_t flags, char **error) {
  if (!link->store_path && !link->store) return sidecar_refuse_unnamed(link, error);
  coppice_begin_options options = {
      .flags = flags, .wait_ms = WRITER_WAIT_MS, .token = &link->host.token};
  int status = open_store(link, 0);
  if (status == COPPICE_OK) {
    follow_mmap_size(link);
    status = coppice_begin(link->store, &options, &link->txn);
  }
  if (status == COPPICE_OK) {
    link->txn_token = link->host.token;
    link->store_is_new = false;
    return SQLITE_OK;
  }
  link->txn = NULL;
  if (!is_wrong_file(status)) return status_from_core(status, error);
  if (!link->store_path) return sidecar_refuse_unnamed(link, error);
  status_set_message(error,
                     "coppice: database \"%s\" needs its store \"%s\": %s. Put the matching file "
                     "there, or drop the Coppice tables",
                     link->host_path, link->store_path, coppice_error());
  close_store(link);
  return status_to_sqlite(status);
}

int sidecar_begin_read(Link *link, char **error) {
  RETURN_IF_FAILED(catalog_read_token(link, error));
  return link->host.is_present ? begin_from_token(link, 0, error) : SQLITE_OK;
}

/* A file that is there already may be what a rolled-back CREATE left. One with rows belongs to
 * another database, and stays as it is. */
static int refuse_foreign_store(Link *link, coppice_txn *txn, char **error) {
  if (!link->store_path || coppice_txn_point(txn).seq == 0) return SQLITE_OK;
  coppice_table_info first;
  int status = coppice_next_table(txn, 0, &first);
  if (status == COPPICE_NOT_FOUND || is_beside_host(link, UNDECIDED_SUFFIX)) return SQLITE_OK;
  RETURN_IF_FAILED(status_from_core(status, error));
  return REFUSE(error, SQLITE_CANTOPEN,
                "coppice: \"%s\" holds rows that database \"%s\" does not know. Remove that "
                "file, or recover them with coppice_salvage()",
                link->store_path, link->host_path);
}

static int begin_in_new_store(Link *link, char **error) {
  sqlite3_free(*error);
  *error = NULL;
  close_store(link);
  RETURN_IF_FAILED(status_from_core(open_store(link, COPPICE_OPEN_CREATE), error));
  coppice_txn *txn;
  RETURN_IF_FAILED(status_from_core(coppice_begin(link->store, NULL, &txn), error));
  int code = refuse_foreign_store(link, txn, error);
  if (code == SQLITE_OK) code = status_from_core(coppice_upgrade(txn, WRITER_WAIT_MS), error);
  if (code == SQLITE_OK) {
    link->txn = txn;
    link->store_is_new = true;
  } else {
    coppice_end(txn);
    close_store(link);
  }
  return code;
}

int sidecar_begin_write(Link *link, bool may_create, char **error) {
  RETURN_IF_FAILED(catalog_read_token(link, error));
  if (link->txn) {
    if (memcmp(&link->txn_token, &link->host.token, sizeof link->txn_token) == 0) {
      return status_from_core(coppice_upgrade(link->txn, WRITER_WAIT_MS), error);
    }
    /* In a shared cache, another connection can commit under an open cursor. */
    coppice_end(link->txn);
    link->txn = NULL;
  }
  int code = link->host.is_present ? begin_from_token(link, COPPICE_BEGIN_WRITE, error)
                                   : sidecar_refuse_unnamed(link, error);
  if (!may_create || (code != SQLITE_CANTOPEN && code != SQLITE_NOTADB)) return code;
  bool is_empty;
  RETURN_IF_FAILED(catalog_is_empty(link, &is_empty, error));
  if (!is_empty) return code;
  code = begin_in_new_store(link, error);
  /* After a failed write, taking the writer's lock reads the file anew and may find more in it. */
  return code == SQLITE_BUSY_SNAPSHOT ? begin_in_new_store(link, error) : code;
}
