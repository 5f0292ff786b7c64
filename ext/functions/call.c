/* The checks that several functions make of their arguments and their schema. */
#include "functions/call.h"

#include <string.h>

#include "host/query.h"

int call_text(sqlite3_value *value, const char *what, const char **text, char **error) {
  if (!value) return REFUSE(error, SQLITE_ERROR, "coppice: the %s cannot be NULL", what);
  *text = (const char *)sqlite3_value_text(value);
  if (!*text) return SQLITE_NOMEM;
  if (strlen(*text) == (size_t)sqlite3_value_bytes(value)) return SQLITE_OK;
  return REFUSE(error, SQLITE_ERROR, "coppice: the %s cannot hold a NUL character", what);
}

int call_schema_name(sqlite3 *db, sqlite3_value *value, const char **schema, char **error) {
  *schema = "main";
  if (!value || sqlite3_value_type(value) == SQLITE_NULL) return SQLITE_OK;
  RETURN_IF_FAILED(call_text(value, "schema's name", schema, error));
  if (sqlite3_txn_state(db, *schema) >= 0) return SQLITE_OK;
  return REFUSE(error, SQLITE_ERROR, "coppice: no such schema: %s", *schema);
}

typedef struct Schema {
  sqlite3 *db;
  const char *name;
} Schema;

static int read_one_row(void *context, const HostTable *table, char **error) {
  const Schema *schema = context;
  return query_run(schema->db, NULL, error, "SELECT 1 FROM \"%w\".\"%w\" LIMIT 1", schema->name,
                   table->name);
}

int require_tables(sqlite3 *db, const char *schema, char **error) {
  return host_list_tables(db, schema, read_one_row, &(Schema){db, schema}, error);
}
