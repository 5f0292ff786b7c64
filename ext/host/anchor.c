/* The anchor: a virtual table without rows that stands for the store in SQLite's transaction.
 *
 * SQLite tells a module of savepoints and commits only through tables that were written to, and
 * stops once such a table is dropped. So each change that is not a row's (CREATE, DROP, RENAME, an
 * SQL function) runs as a job inside `DELETE FROM coppice_store WHERE coppice_job = ?`. That
 * statement takes the write lock, enrols the anchor, and is undone or committed like any other.
 *
 * The module is eponymous, which serves a main database that has never had a Coppice table.
 */
#include <string.h>

#include "host/link_parts.h"

#define JOB_POINTER "coppice_job"

typedef struct PendingJob {
  JobKind kind;
  HostJob run;
  void *context;
  bool has_run;
} PendingJob;

static int anchor_connect(sqlite3 *db, void *connection, int argc, const char *const *argv,
                          sqlite3_vtab **vtab, char **error) {
  (void)connection;
  if (argc != 3 || sqlite3_stricmp(argv[2], HOST_ANCHOR) != 0) {
    return REFUSE(error, SQLITE_ERROR, "coppice: write USING coppice; this module is internal");
  }
  RETURN_IF_FAILED(sqlite3_declare_vtab(db, "CREATE TABLE x(coppice_job)"));
  RETURN_IF_FAILED(sqlite3_vtab_config(db, SQLITE_VTAB_DIRECTONLY));
  Link *link;
  RETURN_IF_FAILED(link_acquire(db, argv[1], &link, error));
  LinkedVtab *anchor = sqlite3_malloc(sizeof *anchor);
  if (!anchor) {
    link_release(link);
    return SQLITE_NOMEM;
  }
  *anchor = (LinkedVtab){.link = link};
  *vtab = &anchor->base;
  return SQLITE_OK;
}

static int anchor_disconnect(sqlite3_vtab *vtab) {
  link_release(((LinkedVtab *)vtab)->link);
  sqlite3_free(vtab->zErrMsg);
  sqlite3_free(vtab);
  return SQLITE_OK;
}

/* SQLite passes on no message from here, only the code. */
static int anchor_destroy(sqlite3_vtab *vtab) {
  Link *link = ((LinkedVtab *)vtab)->link;
  bool is_empty;
  RETURN_IF_FAILED(catalog_is_empty(link, &is_empty, &vtab->zErrMsg));
  if (!is_empty || link->write.is_open) return SQLITE_LOCKED;
  RETURN_IF_FAILED(query_run(link->db, NULL, &vtab->zErrMsg,
                             "DROP TABLE IF EXISTS \"%w\"." HOST_CATALOG, link->schema));
  link->savepoint_depth = 0;
  link->host.is_known = false;
  return anchor_disconnect(vtab);
}

static int anchor_best_index(sqlite3_vtab *vtab, sqlite3_index_info *info) {
  (void)vtab;
  for (int i = 0; i < info->nConstraint; i++) {
    if (info->aConstraint[i].usable && info->aConstraint[i].op == SQLITE_INDEX_CONSTRAINT_EQ) {
      info->aConstraintUsage[i].argvIndex = 1;
      break;
    }
  }
  return SQLITE_OK;
}

static int anchor_open(sqlite3_vtab *vtab, sqlite3_vtab_cursor **cursor) {
  (void)vtab;
  *cursor = sqlite3_malloc(sizeof **cursor);
  return *cursor ? SQLITE_OK : SQLITE_NOMEM;
}

static int anchor_close(sqlite3_vtab_cursor *cursor) {
  sqlite3_free(cursor);
  return SQLITE_OK;
}

static int run_job(Link *link, PendingJob *job, char **error) {
  job->has_run = true;
  int code = link_begin_write(link, job->kind != JOB_SPARES_STORE, error);
  bool is_unusable = code == SQLITE_CANTOPEN || code == SQLITE_NOTADB || code == SQLITE_CORRUPT;
  if (is_unusable && job->kind == JOB_SPARES_STORE) {
    sqlite3_free(*error);
    *error = NULL;
    return job->run(job->context, NULL, error);
  }
  RETURN_IF_FAILED(code);
  coppice_txn *txn;
  RETURN_IF_FAILED(link_writer(link, &txn, error));
  link->write.tables_changed = true;
  link->epoch++;
  if (!link->vfs) RETURN_IF_FAILED(catalog_create(link, error));
  return job->run(job->context, txn, error);
}

static int anchor_filter(sqlite3_vtab_cursor *cursor, int plan, const char *words, int argc,
                         sqlite3_value **argv) {
  (void)plan;
  (void)words;
  PendingJob *job = argc > 0 ? sqlite3_value_pointer(argv[0], JOB_POINTER) : NULL;
  if (!job) return SQLITE_OK;
  char *error = NULL; /* the job's own statements would take one that lay in the table */
  int code = run_job(((LinkedVtab *)cursor->pVtab)->link, job, &error);
  sqlite3_free(cursor->pVtab->zErrMsg);
  cursor->pVtab->zErrMsg = error;
  return code;
}

static int anchor_eof(sqlite3_vtab_cursor *cursor) {
  (void)cursor;
  return 1;
}

static int anchor_update(sqlite3_vtab *vtab, int argc, sqlite3_value **argv, sqlite3_int64 *rowid) {
  (void)argc;
  (void)argv;
  (void)rowid;
  return REFUSE(&vtab->zErrMsg, SQLITE_ERROR, "table " HOST_ANCHOR " may not be modified");
}

static int anchor_rename(sqlite3_vtab *vtab, const char *name) {
  (void)name;
  return REFUSE(&vtab->zErrMsg, SQLITE_ERROR, "table " HOST_ANCHOR " may not be altered");
}

/* The store is opened by the job, which knows whether it may make one. */
static int anchor_begin(sqlite3_vtab *vtab) {
  (void)vtab;
  return SQLITE_OK;
}

static int anchor_is_shadow(const char *suffix) {
  return sqlite3_stricmp(suffix, "catalog") == 0;
}

/* Here, so that PRAGMA integrity_check reads a store once, however many tables it has. */
static int anchor_integrity(sqlite3_vtab *vtab, const char *schema, const char *name, int flags,
                            char **problems) {
  (void)name, (void)flags;
  char *error = NULL;
  sqlite3 *db = ((LinkedVtab *)vtab)->link->db;
  int code = connection_check_of(db)(db, schema, problems, &error);
  if (code == SQLITE_OK || !error) return code;
  *problems = error;
  return SQLITE_OK;
}

/* With no rows, it needs no xNext, xColumn or xRowid. Headers before 3.44 lack the last callback,
 * but the library that loads us may be newer than they are. */
static const struct {
  sqlite3_module base;
  int (*next_callback)(sqlite3_vtab *, const char *, const char *, int, char **);
} anchor_module = {{
                       .iVersion = 4,
                       .xCreate = anchor_connect,
                       .xConnect = anchor_connect,
                       .xBestIndex = anchor_best_index,
                       .xDisconnect = anchor_disconnect,
                       .xDestroy = anchor_destroy,
                       .xOpen = anchor_open,
                       .xClose = anchor_close,
                       .xFilter = anchor_filter,
                       .xEof = anchor_eof,
                       .xUpdate = anchor_update,
                       .xBegin = anchor_begin,
                       .xRename = anchor_rename,
                       .xShadowName = anchor_is_shadow,
                       LINKED_CALLBACKS,
#if SQLITE_VERSION_NUMBER >= 3044000
                       .xIntegrity = anchor_integrity,
#endif
                   },
                   anchor_integrity};

int host_register(sqlite3 *db, HostCheck check) {
  void *connection = connection_add(db, check);
  if (!connection) return SQLITE_NOMEM;
  return sqlite3_create_module_v2(db, HOST_ANCHOR, &anchor_module.base, connection,
                                  connection_remove);
}

/* Creating a virtual table stops the statements that are running, such as a function's caller. */
static int create_anchor(sqlite3 *db, const char *schema, JobKind kind, char **error) {
  bool is_main = link_file_of(db, schema) == link_file_of(db, "main");
  if (is_main && kind != JOB_ADDS_TABLE) return SQLITE_OK;
  return query_run(db, NULL, error,
                   "CREATE VIRTUAL TABLE IF NOT EXISTS \"%w\"." HOST_ANCHOR " USING " HOST_ANCHOR,
                   schema);
}

int anchor_run(sqlite3 *db, const char *schema, JobKind kind, HostJob job, void *context,
               char **error) {
  RETURN_IF_FAILED(create_anchor(db, schema, kind, error));
  sqlite3_stmt *statement;
  RETURN_IF_FAILED(query_prepare(
      db, &statement, error, "DELETE FROM \"%w\"." HOST_ANCHOR " WHERE coppice_job = ?", schema));
  PendingJob pending = {.kind = kind, .run = job, .context = context};
  sqlite3_bind_pointer(statement, 1, &pending, JOB_POINTER, NULL);
  int code = status_from_host(db, sqlite3_step(statement), error);
  sqlite3_finalize(statement);
  if (code != SQLITE_OK || pending.has_run) return code;
  return REFUSE(error, SQLITE_ERROR, "coppice: cannot write through %s." HOST_ANCHOR, schema);
}

int host_write(sqlite3 *db, const char *schema, HostJob job, void *context, char **error) {
  return anchor_run(db, schema ? schema : "main", JOB_USES_STORE, job, context, error);
}
