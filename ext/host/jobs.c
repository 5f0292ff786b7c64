#include "host/jobs.h"

#include "host/module_v4.h"
#include "host/query.h"
#include "host/shadow.h"

#define JOB_POINTER "coppice_job"
#define STAND_IN_TABLE "coppice_transaction"
#define CREATE_ONCE "CREATE VIRTUAL TABLE IF NOT EXISTS "
#define NAME_AND_MODULE HOST_JOB_TABLE " USING " HOST_JOB_TABLE

typedef struct Served {
  struct Served *next;
  Bridge *bridge;
} Served;

typedef struct JobTable {
  sqlite3_vtab base;
  sqlite3 *db;
  char *schema;
  int savepoint_depth;
  Served *served; /* the bridges that had a job here in this transaction */
} JobTable;

typedef struct PendingJob {
  Bridge *bridge;
  const Job *job; /* NULL if the table is only to serve the bridge from here on */
  bool has_run;
} PendingJob;

/* ---- Passing on SQLite's callbacks ---- */

static int serve(JobTable *table, Bridge *bridge, char **error) {
  Served *served = table->served;
  while (served && served->bridge != bridge) served = served->next;
  if (!served) {
    served = sqlite3_malloc(sizeof *served);
    if (!served) return SQLITE_NOMEM;
    *served = (Served){table->served, bridge};
    table->served = served;
    bridge_retain(bridge);
  }
  return bridge_savepoint(bridge, table->savepoint_depth - 1, error);
}

/* A store is opened by its job, which knows whether it may make one. */
static int job_table_begin(sqlite3_vtab *vtab) {
  (void)vtab;
  return SQLITE_OK;
}

static int job_table_savepoint(sqlite3_vtab *vtab, int level) {
  JobTable *table = (JobTable *)vtab;
  table->savepoint_depth = level + 1;
  for (const Served *at = table->served; at; at = at->next) {
    RETURN_IF_FAILED(bridge_savepoint(at->bridge, level, &vtab->zErrMsg));
  }
  return SQLITE_OK;
}

static int job_table_release(sqlite3_vtab *vtab, int level) {
  JobTable *table = (JobTable *)vtab;
  if (level < table->savepoint_depth) table->savepoint_depth = level < 0 ? 0 : level;
  for (const Served *at = table->served; at; at = at->next) {
    bridge_release_savepoint(at->bridge, level);
  }
  return SQLITE_OK;
}

static int job_table_rollback_to(sqlite3_vtab *vtab, int level) {
  JobTable *table = (JobTable *)vtab;
  if (level < table->savepoint_depth) table->savepoint_depth = level + 1;
  for (const Served *at = table->served; at; at = at->next) {
    RETURN_IF_FAILED(bridge_rollback_to(at->bridge, level, &vtab->zErrMsg));
  }
  return SQLITE_OK;
}

static int job_table_sync(sqlite3_vtab *vtab) {
  char *error = NULL; /* the bridge's own statements would take one that lay in the table */
  int code = SQLITE_OK;
  for (const Served *at = ((JobTable *)vtab)->served; at && code == SQLITE_OK; at = at->next) {
    code = bridge_prepare(at->bridge, &error);
  }
  sqlite3_free(vtab->zErrMsg);
  vtab->zErrMsg = error;
  return code;
}

static void stop_serving(JobTable *table) {
  table->savepoint_depth = 0;
  while (table->served) {
    Served *served = table->served;
    table->served = served->next;
    bridge_release(served->bridge);
    sqlite3_free(served);
  }
}

static int end_transaction(JobTable *table, bool is_committed) {
  for (const Served *at = table->served; at; at = at->next) {
    bridge_end_transaction(at->bridge, is_committed);
  }
  stop_serving(table);
  return SQLITE_OK;
}

static int job_table_commit(sqlite3_vtab *vtab) {
  return end_transaction((JobTable *)vtab, true);
}

static int job_table_rollback(sqlite3_vtab *vtab) {
  return end_transaction((JobTable *)vtab, false);
}

/* ---- Running a job ---- */

static int run_job(Bridge *bridge, const Job *job, char **error) {
  int code = bridge_begin_write(bridge, &job->purpose, error);
  bool is_unusable = code == SQLITE_CANTOPEN || code == SQLITE_NOTADB || code == SQLITE_CORRUPT;
  if (is_unusable && job->change == DROPS_TABLE) {
    status_clear_message(error);
    return job->run(job->context, NULL, error);
  }
  RETURN_IF_FAILED(code);
  coppice_txn *txn;
  RETURN_IF_FAILED(bridge_change(bridge, job->change, &txn, error));
  RETURN_IF_FAILED(shadow_tidy(bridge_schema(bridge), error));
  return job->run(job->context, txn, error);
}

static int job_table_filter(sqlite3_vtab_cursor *cursor, int plan, const char *words, int argc,
                            sqlite3_value **argv) {
  (void)plan, (void)words;
  PendingJob *pending = argc > 0 ? sqlite3_value_pointer(argv[0], JOB_POINTER) : NULL;
  if (!pending) return SQLITE_OK;
  pending->has_run = true;
  char *error = NULL; /* the job's own statements would take one that lay in the table */
  int code = serve((JobTable *)cursor->pVtab, pending->bridge, &error);
  if (code == SQLITE_OK && pending->job) code = run_job(pending->bridge, pending->job, &error);
  sqlite3_free(cursor->pVtab->zErrMsg);
  cursor->pVtab->zErrMsg = error;
  return code;
}

static int run_in_table(const char *schema, const char *table, PendingJob pending, char **error) {
  sqlite3_stmt *statement;
  RETURN_IF_FAILED(query_prepare(bridge_schema(pending.bridge)->db, &statement, error,
                                 "DELETE FROM \"%w\".%s WHERE coppice_job = ?", schema, table));
  sqlite3_bind_pointer(statement, 1, &pending, JOB_POINTER, NULL);
  RETURN_IF_FAILED(query_finish(statement, NULL, error));
  if (pending.has_run) return SQLITE_OK;
  return REFUSE(error, SQLITE_AUTH, "coppice: cannot write through %s.%s", schema, table);
}

/* A script made from sqlite_schema creates a Coppice table, which makes this table, and may then
 * create this table itself. So its stored statement is one that can run twice. */
static int create_job_table(const Schema *schema, char **error) {
  RETURN_IF_FAILED(
      query_run(schema->db, NULL, error, CREATE_ONCE "\"%w\"." NAME_AND_MODULE, schema->name));
  return schema_reword_table(schema, HOST_JOB_TABLE, CREATE_ONCE NAME_AND_MODULE, error);
}

int jobs_run(Bridge *bridge, const Job *job, char **error) {
  const Schema *schema = bridge_schema(bridge);
  PendingJob pending = {.bridge = bridge, .job = job};
  bool adds_table = job->purpose.new_table != NULL;
  bool has_job_table = schema_has_table(schema, HOST_JOB_TABLE);
  /* Creating a virtual table stops the statements that are running, such as a function's caller.
   * But the stand-in takes only the write lock of main, so another's must be held already. */
  bool can_stand_in =
      job->change == DROPS_TABLE || schema->file == schema_named(schema->db, "main").file;
  if (!has_job_table && !adds_table && can_stand_in) {
    return run_in_table("main", STAND_IN_TABLE, pending, error);
  }
  if (!has_job_table || adds_table) RETURN_IF_FAILED(create_job_table(schema, error));
  return run_in_table(schema->name, HOST_JOB_TABLE, pending, error);
}

/* ---- The life of the table ---- */

static int job_table_connect(sqlite3 *db, void *connection, int argc, const char *const *argv,
                             sqlite3_vtab **vtab, char **error) {
  (void)connection;
  if (argc != 3 || sqlite3_stricmp(argv[2], argv[0]) != 0) {
    return REFUSE(error, SQLITE_ERROR, "coppice: write USING coppice; this module is internal");
  }
  RETURN_IF_FAILED(sqlite3_declare_vtab(db, "CREATE TABLE x(coppice_job)"));
  RETURN_IF_FAILED(sqlite3_vtab_config(db, SQLITE_VTAB_DIRECTONLY));
  JobTable *table = sqlite3_malloc(sizeof *table);
  if (!table) return SQLITE_NOMEM;
  *table = (JobTable){.db = db, .schema = sqlite3_mprintf("%s", argv[1])};
  if (!table->schema) {
    sqlite3_free(table);
    return SQLITE_NOMEM;
  }
  *vtab = &table->base;
  return SQLITE_OK;
}

static int job_table_disconnect(sqlite3_vtab *vtab) {
  JobTable *table = (JobTable *)vtab;
  stop_serving(table);
  sqlite3_free(table->schema);
  sqlite3_free(vtab->zErrMsg);
  sqlite3_free(table);
  return SQLITE_OK;
}

/* A tool that drops every table may come to this one first. The token then stays for the rest. */
static int give_up_schema(Bridge *bridge, char **error) {
  const Schema *schema = bridge_schema(bridge);
  bool has_tables;
  RETURN_IF_FAILED(schema_has_coppice_table(schema, NULL, &has_tables, error));
  int is_defensive = 0;
  sqlite3_db_config(schema->db, SQLITE_DBCONFIG_DEFENSIVE, -1, &is_defensive);
  /* Without this table, SQLite would no longer protect the shadow table. */
  if (has_tables && is_defensive) return SQLITE_LOCKED;
  if (bridge_is_writing(bridge)) {
    RETURN_IF_FAILED(run_in_table("main", STAND_IN_TABLE, (PendingJob){.bridge = bridge}, error));
  }
  if (!has_tables) {
    RETURN_IF_FAILED(shadow_drop(schema, error));
    bridge_let_shadow_go(bridge);
  }
  /* It knows of savepoints whose end it would never hear of. */
  if (!bridge_is_writing(bridge)) bridge_end_transaction(bridge, false);
  return SQLITE_OK;
}

/* SQLite passes on no message from here, only the code. */
static int job_table_destroy(sqlite3_vtab *vtab) {
  JobTable *table = (JobTable *)vtab;
  Bridge *bridge = NULL;
  char *error = NULL;
  int code = connection_acquire_bridge(table->db, table->schema, &bridge, &error);
  if (code == SQLITE_OK) code = give_up_schema(bridge, &error);
  connection_release_bridge(bridge);
  sqlite3_free(error);
  return code == SQLITE_OK ? job_table_disconnect(vtab) : code;
}

static int job_table_best_index(sqlite3_vtab *vtab, sqlite3_index_info *info) {
  (void)vtab;
  for (int i = 0; i < info->nConstraint; i++) {
    if (info->aConstraint[i].usable && info->aConstraint[i].op == SQLITE_INDEX_CONSTRAINT_EQ) {
      info->aConstraintUsage[i].argvIndex = 1;
      break;
    }
  }
  return SQLITE_OK;
}

static int job_table_open(sqlite3_vtab *vtab, sqlite3_vtab_cursor **cursor) {
  (void)vtab;
  *cursor = sqlite3_malloc(sizeof **cursor);
  return *cursor ? SQLITE_OK : SQLITE_NOMEM;
}

static int job_table_close(sqlite3_vtab_cursor *cursor) {
  sqlite3_free(cursor);
  return SQLITE_OK;
}

static int job_table_eof(sqlite3_vtab_cursor *cursor) {
  (void)cursor;
  return 1;
}

static int job_table_update(sqlite3_vtab *vtab, int argc, sqlite3_value **argv,
                            sqlite3_int64 *rowid) {
  (void)argc, (void)argv, (void)rowid;
  return REFUSE(&vtab->zErrMsg, SQLITE_ERROR, "table " HOST_JOB_TABLE " may not be modified");
}

static int job_table_rename(sqlite3_vtab *vtab, const char *name) {
  (void)name;
  return REFUSE(&vtab->zErrMsg, SQLITE_ERROR, "table " HOST_JOB_TABLE " may not be altered");
}

static int job_table_is_shadow(const char *suffix) {
  return sqlite3_stricmp(suffix, "catalog") == 0;
}

/* Here, so that PRAGMA integrity_check reads a store once, however many tables it has. */
static int job_table_integrity(sqlite3_vtab *vtab, const char *schema, const char *name, int flags,
                               char **problems) {
  (void)name, (void)flags;
  return connection_check(((JobTable *)vtab)->db, schema, problems);
}

/* With no rows, it needs no xNext, xColumn or xRowid. */
#define JOB_TABLE_CALLBACKS                                                                \
  .xConnect = job_table_connect, .xBestIndex = job_table_best_index,                       \
  .xDisconnect = job_table_disconnect, .xOpen = job_table_open, .xClose = job_table_close, \
  .xFilter = job_table_filter, .xEof = job_table_eof, .xUpdate = job_table_update,         \
  .xBegin = job_table_begin, .xSync = job_table_sync, .xCommit = job_table_commit,         \
  .xRollback = job_table_rollback, .xSavepoint = job_table_savepoint,                      \
  .xRelease = job_table_release, .xRollbackTo = job_table_rollback_to

static const ModuleV4 job_module = MODULE_V4(
    job_table_integrity, JOB_TABLE_CALLBACKS, .xCreate = job_table_connect,
    .xDestroy = job_table_destroy, .xRename = job_table_rename, .xShadowName = job_table_is_shadow);
static const sqlite3_module stand_in_module = {.iVersion = 2, JOB_TABLE_CALLBACKS};

int jobs_register(sqlite3 *db, HostCheck check) {
  RETURN_IF_FAILED(sqlite3_create_module(db, STAND_IN_TABLE, &stand_in_module, NULL));
  void *connection = connection_add(db, check);
  if (!connection) return SQLITE_NOMEM;
  return sqlite3_create_module_v2(db, HOST_JOB_TABLE, &job_module.base, connection,
                                  connection_remove);
}
