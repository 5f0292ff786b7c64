/* Makes a schema agree with its store: a new token, a new shadow table, and a table in SQL for each
 * orphan. Each step commits by itself and leaves a database that works. */
#include <string.h>

#include "host/jobs.h"
#include "host/shadow.h"
#include "host/tables.h"
#include "vfs/vfs.h"

typedef struct Orphan {
  struct Orphan *next;
  char *name, *arguments;
} Orphan;

typedef struct Repair {
  Bridge *bridge;
  TableNames claimed; /* the schema's Coppice tables */
  Orphan *orphans;
  uint64_t seq;
} Repair;

static int add_orphan(Repair *repair, const char *name, coppice_bytes definition) {
  Orphan *orphan = sqlite3_malloc(sizeof *orphan);
  if (!orphan) return SQLITE_NOMEM;
  *orphan = (Orphan){repair->orphans, sqlite3_mprintf("%s", name),
                     sqlite3_mprintf("%s", (const char *)definition.data)};
  repair->orphans = orphan;
  return orphan->name && orphan->arguments ? SQLITE_OK : SQLITE_NOMEM;
}

static int claim_table(void *context, const char *name, const char *sql, char **error) {
  (void)sql, (void)error;
  return table_names_add(&((Repair *)context)->claimed, name, 1);
}

static int consider_table(Repair *repair, coppice_txn *txn, coppice_table_info *info,
                          char **error) {
  /* A table that a C program made has no arguments to make a table in SQL from. */
  if (vfs_is_page_table(info) || table_names_has(&repair->claimed, info->name) ||
      !memchr(info->definition.data, 0, info->definition.size)) {
    return SQLITE_OK;
  }
  if (schema_has_table(bridge_schema(repair->bridge), info->name)) {
    RETURN_IF_FAILED(table_names_rename(bridge_names(repair->bridge), txn, info, NULL, error));
    RETURN_IF_FAILED(status_from_core(coppice_get_table(txn, info->table, info), error));
  }
  return add_orphan(repair, info->name, info->definition);
}

static int find_orphans(void *context, coppice_txn *txn, char **error) {
  Repair *repair = context;
  repair->seq = coppice_txn_point(txn).seq;
  RETURN_IF_FAILED(table_names_separate_twins(bridge_names(repair->bridge), txn, error));
  RETURN_IF_FAILED(
      schema_visit_coppice_tables(bridge_schema(repair->bridge), claim_table, repair, error));
  coppice_table_info info = {0};
  int status = COPPICE_OK;
  while ((status = coppice_next_table(txn, info.table, &info)) == COPPICE_OK) {
    RETURN_IF_FAILED(consider_table(repair, txn, &info, error));
  }
  return status == COPPICE_NOT_FOUND ? SQLITE_OK : status_from_core(status, error);
}

static int change_nothing(void *context, coppice_txn *txn, char **error) {
  (void)context, (void)txn, (void)error;
  return SQLITE_OK;
}

static int repair_schema(Repair *repair, sqlite3_str *report, char **error) {
  Bridge *bridge = repair->bridge;
  Job job = {REBUILDS_SHADOW, {.ignores_token = true}, find_orphans, repair};
  RETURN_IF_FAILED(jobs_run(bridge, &job, error));
  if (shadow_has_key(bridge_schema(bridge))) {
    RETURN_IF_FAILED(shadow_drop(bridge_schema(bridge), error));
    job.run = change_nothing;
    RETURN_IF_FAILED(jobs_run(bridge, &job, error));
  }
  sqlite3_str_appendf(report, "the database follows its store at sequence number %llu",
                      (sqlite3_uint64)repair->seq);
  for (const Orphan *orphan = repair->orphans; orphan; orphan = orphan->next) {
    RETURN_IF_FAILED(tables_reclaim(bridge, orphan->name, orphan->arguments, error));
    sqlite3_str_appendf(report, "\ntable %s is back", orphan->name);
  }
  return sqlite3_str_errcode(report);
}

int host_repair(sqlite3 *db, const char *schema, char **report, char **error) {
  *report = NULL;
  if (!sqlite3_get_autocommit(db) || sqlite3_txn_state(db, NULL) != SQLITE_TXN_NONE) {
    return REFUSE(error, SQLITE_ERROR,
                  "coppice: call coppice_repair() in a SELECT of its own, outside a transaction");
  }
  Repair repair = {0};
  RETURN_IF_FAILED(connection_acquire_bridge(db, schema, &repair.bridge, error));
  sqlite3_str *lines = sqlite3_str_new(db);
  int code = repair_schema(&repair, lines, error);
  *report = sqlite3_str_finish(lines);
  while (repair.orphans) {
    Orphan *orphan = repair.orphans;
    repair.orphans = orphan->next;
    sqlite3_free(orphan->name);
    sqlite3_free(orphan->arguments);
    sqlite3_free(orphan);
  }
  table_names_free(&repair.claimed);
  connection_release_bridge(repair.bridge);
  return code;
}
