#include "host/shadow.h"

#include <string.h>

#include "host/names.h"
#include "host/query.h"
#include "vfs/vfs.h"

#define SHADOW "\"%w\"." HOST_SHADOW_TABLE
/* The shell's .schema adds IF NOT EXISTS to a table whose name is quoted. */
#define NAME_AND_COLUMNS \
  "\"" HOST_SHADOW_TABLE "\"(id INTEGER, name TEXT COLLATE NOCASE, token BLOB)"

/* The token row is the first. VACUUM, and a dump that is read back, number the rows from 1. */
enum { TOKEN_ROWID = 0, RENUMBERED_TOKEN_ROWID = 1, TOKEN_BYTES = sizeof(coppice_token) };

bool shadow_exists(const Schema *schema) {
  return schema_has_table(schema, HOST_SHADOW_TABLE);
}

bool shadow_has_key(const Schema *schema) {
  int is_key = 0;
  sqlite3_table_column_metadata(schema->db, schema->name, HOST_SHADOW_TABLE, "id", NULL, NULL, NULL,
                                &is_key, NULL);
  return is_key;
}

int shadow_drop(const Schema *schema, char **error) {
  return query_run(schema->db, NULL, error, "DROP TABLE IF EXISTS " SHADOW, schema->name);
}

/* ---- The token ---- */

static int refuse_blob(const Schema *schema, int code, char **error) {
  return REFUSE(error, code, "coppice: cannot use %s." HOST_SHADOW_TABLE ": %s", schema->name,
                sqlite3_errmsg(schema->db));
}

int shadow_refuse_indexed(const Schema *schema, char **error) {
  return REFUSE(error, SQLITE_ERROR,
                "coppice: cannot write the token in %s." HOST_SHADOW_TABLE
                "; drop any index on that column",
                schema->name);
}

static int open_token(const Schema *schema, bool writes, sqlite3_blob **blob, bool *is_renumbered,
                      char **error) {
  for (int rowid = TOKEN_ROWID; rowid <= RENUMBERED_TOKEN_ROWID; rowid++) {
    int code = sqlite3_blob_open(schema->db, schema->name, HOST_SHADOW_TABLE, "token", rowid,
                                 writes, blob);
    /* SQLITE_ERROR says that there is no such table, column, row or blob. */
    if (code == SQLITE_ERROR) continue;
    if (code != SQLITE_OK) return refuse_blob(schema, code, error);
    if (sqlite3_blob_bytes(*blob) == TOKEN_BYTES) {
      *is_renumbered = rowid != TOKEN_ROWID;
      return SQLITE_OK;
    }
    RETURN_IF_FAILED(status_from_host(schema->db, sqlite3_blob_close(*blob), error));
  }
  return SQLITE_NOTFOUND;
}

/* With `replacement`, it writes that unless the row has it already. */
static int exchange_token(const Schema *schema, coppice_token *found,
                          const coppice_token *replacement, bool *is_renumbered, char **error) {
  sqlite3_blob *blob;
  RETURN_IF_FAILED(open_token(schema, replacement != NULL, &blob, is_renumbered, error));
  int code = sqlite3_blob_read(blob, found, TOKEN_BYTES, 0);
  if (code == SQLITE_OK && replacement && memcmp(found, replacement, TOKEN_BYTES) != 0) {
    code = sqlite3_blob_write(blob, replacement, TOKEN_BYTES, 0);
  }
  if (code == SQLITE_OK) return status_from_host(schema->db, sqlite3_blob_close(blob), error);
  code = refuse_blob(schema, code, error);
  sqlite3_blob_close(blob);
  return code;
}

int shadow_find_token(const Schema *schema, coppice_token *token, bool *is_renumbered,
                      char **error) {
  return exchange_token(schema, token, NULL, is_renumbered, error);
}

int shadow_read_token(const Schema *schema, coppice_token *token, char **error) {
  return shadow_find_token(schema, token, &(bool){false}, error);
}

int shadow_write_token(const Schema *schema, const coppice_token *token, char **error) {
  coppice_token found;
  return exchange_token(schema, &found, token, &(bool){false}, error);
}

int shadow_touch(const Schema *schema, char **error) {
  coppice_token token;
  RETURN_IF_FAILED(shadow_read_token(schema, &token, error));
  token.bytes[0] ^= 1;
  return shadow_write_token(schema, &token, error);
}

/* ---- Rows ---- */

/* A NULL `name` makes the token row. A row's rowid is its id, as in a table with a key. */
static int insert_row(const Schema *schema, coppice_table table, const char *name, char **error) {
  sqlite3_int64 id = (sqlite3_int64)table;
  sqlite3_int64 last_rowid = sqlite3_last_insert_rowid(schema->db);
  int code = query_run(schema->db, NULL, error,
                       "INSERT OR REPLACE INTO " SHADOW
                       "(rowid, id, name, token) VALUES(%lld, %lld, %Q, x'%.*c')",
                       schema->name, id, id, name, name ? 2 : 2 * TOKEN_BYTES, '0');
  sqlite3_set_last_insert_rowid(schema->db, last_rowid);
  return code;
}

/* A script made from sqlite_schema creates a Coppice table, which makes this table, and may then
 * create this table itself. So its stored statement is one that can run twice. */
static int create_table(const Schema *schema, char **error) {
  RETURN_IF_FAILED(
      query_run(schema->db, NULL, error, "CREATE TABLE \"%w\"." NAME_AND_COLUMNS, schema->name));
  /* One is the statement that commits. Rewording would stop any other. */
  if (schema_count_running_statements(schema) > 1) return SQLITE_OK;
  return schema_reword_table(schema, HOST_SHADOW_TABLE,
                             "CREATE TABLE IF NOT EXISTS " NAME_AND_COLUMNS, error);
}

static int insert_names(const Schema *schema, coppice_txn *txn, char **error) {
  coppice_table_info info = {0};
  for (;;) {
    int status = coppice_next_table(txn, info.table, &info);
    if (status == COPPICE_NOT_FOUND) return SQLITE_OK;
    RETURN_IF_FAILED(status_from_core(status, error));
    if (!vfs_is_page_table(&info)) {
      RETURN_IF_FAILED(insert_row(schema, info.table, info.name, error));
    }
  }
}

int shadow_rebuild(const Schema *schema, coppice_txn *txn, char **error) {
  RETURN_IF_FAILED(shadow_exists(schema)
                       ? query_run(schema->db, NULL, error, "DELETE FROM " SHADOW, schema->name)
                       : create_table(schema, error));
  RETURN_IF_FAILED(insert_row(schema, 0, NULL, error));
  RETURN_IF_FAILED(insert_names(schema, txn, error));
  coppice_token token;
  int code = shadow_read_token(schema, &token, error);
  if (code != SQLITE_NOTFOUND) return code;
  return REFUSE(error, SQLITE_AUTH, "coppice: may not write %s." HOST_SHADOW_TABLE, schema->name);
}

int shadow_tidy(const Schema *schema, char **error) {
  if (!shadow_exists(schema) || shadow_has_key(schema)) return SQLITE_OK;
  return query_run(schema->db, NULL, error,
                   "UPDATE OR IGNORE " SHADOW " SET rowid = %d WHERE rowid = %d AND id = 0",
                   schema->name, TOKEN_ROWID, RENUMBERED_TOKEN_ROWID);
}

int shadow_add_name(const Schema *schema, coppice_table table, const char *name, char **error) {
  if (!shadow_exists(schema)) return SQLITE_OK;
  RETURN_IF_FAILED(shadow_remove_name(schema, name, error));
  return insert_row(schema, table, name, error);
}

int shadow_remove_name(const Schema *schema, const char *name, char **error) {
  if (!shadow_exists(schema)) return SQLITE_OK;
  return query_run(schema->db, NULL, error, "DELETE FROM " SHADOW " WHERE name = %Q", schema->name,
                   name);
}

int shadow_find_name(const Schema *schema, const char *name, coppice_table *table, char **error) {
  sqlite3_int64 id = 0;
  int code = shadow_exists(schema)
                 ? query_run(schema->db, &id, error, "SELECT id FROM " SHADOW " WHERE name = %Q",
                             schema->name, name)
                 : SQLITE_OK;
  *table = (coppice_table)id;
  return code;
}

int shadow_has_id(const Schema *schema, coppice_table table, bool *has_id, char **error) {
  sqlite3_int64 found = 0;
  int code = shadow_exists(schema)
                 ? query_run(schema->db, &found, error, "SELECT 1 FROM " SHADOW " WHERE id = %lld",
                             schema->name, (sqlite3_int64)table)
                 : SQLITE_OK;
  *has_id = found != 0;
  return code;
}
