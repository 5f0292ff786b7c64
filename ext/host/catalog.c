/* The host's catalog: row 0 holds the token, and each other row names a table of the store.
 * It rolls back with the host, callbacks or none, so it is the truth about which tables exist. */
#include <string.h>

#include "host/link_parts.h"

#define CATALOG "\"%w\"." HOST_CATALOG

enum { TOKEN_ROW = 0, TOKEN_BYTES = sizeof(coppice_token) };

bool catalog_exists(sqlite3 *db, const char *schema) {
  /* Any other failure shows again in the statement that follows. */
  return sqlite3_table_column_metadata(db, schema, HOST_CATALOG, NULL, NULL, NULL, NULL, NULL,
                                       NULL) != SQLITE_ERROR;
}

static int insert_row(Link *link, coppice_table table, const char *name, char **error) {
  sqlite3_int64 last_rowid = sqlite3_last_insert_rowid(link->db);
  int code = query_run(link->db, NULL, error,
                       "INSERT OR IGNORE INTO " CATALOG " VALUES(%lld, %Q, zeroblob(%d))",
                       link->schema, (sqlite3_int64)table, name, name ? 0 : TOKEN_BYTES);
  sqlite3_set_last_insert_rowid(link->db, last_rowid);
  return code;
}

int catalog_create(Link *link, char **error) {
  if (catalog_exists(link->db, link->schema)) return SQLITE_OK;
  RETURN_IF_FAILED(query_run(link->db, NULL, error,
                             "CREATE TABLE " CATALOG
                             "(id INTEGER PRIMARY KEY, name TEXT COLLATE NOCASE, token BLOB)",
                             link->schema));
  RETURN_IF_FAILED(insert_row(link, TOKEN_ROW, NULL, error));
  return host_spoil_lost_commit(link, error);
}

int catalog_is_empty(Link *link, bool *is_empty, char **error) {
  sqlite3_int64 rows = 0;
  if (catalog_exists(link->db, link->schema)) {
    RETURN_IF_FAILED(
        query_run(link->db, &rows, error, "SELECT count(*) FROM " CATALOG, link->schema));
  }
  *is_empty = rows <= 1;
  return SQLITE_OK;
}

/* Blob I/O leaves changes() alone, and needs no statement that would keep the connection open.
 * With `replacement`, it writes that unless the row has it already. */
static int exchange_token(sqlite3 *db, const char *schema, coppice_token *found,
                          const coppice_token *replacement, char **error) {
  sqlite3_blob *blob;
  int code =
      sqlite3_blob_open(db, schema, HOST_CATALOG, "token", TOKEN_ROW, replacement != NULL, &blob);
  if (code == SQLITE_OK) code = sqlite3_blob_read(blob, found, TOKEN_BYTES, 0);
  if (code == SQLITE_OK && replacement && memcmp(found, replacement, TOKEN_BYTES) != 0) {
    code = sqlite3_blob_write(blob, replacement, TOKEN_BYTES, 0);
  }
  if (code != SQLITE_OK) {
    status_set_message(error, "coppice: cannot use %s." HOST_CATALOG ": %s", schema,
                       sqlite3_errmsg(db));
    sqlite3_blob_close(blob);
    return code;
  }
  return status_from_host(db, sqlite3_blob_close(blob), error);
}

int host_put_token(sqlite3 *copy, const char *schema, const coppice_token *token, char **error) {
  coppice_token found;
  return exchange_token(copy, schema ? schema : "main", &found, token, error);
}

int host_get_token(sqlite3 *db, const char *schema, coppice_token *token, char **error) {
  return exchange_token(db, schema, token, NULL, error);
}

int host_put_table(sqlite3 *db, const char *name, coppice_table table, char **error) {
  return query_run(db, NULL, error, "UPDATE " CATALOG " SET id = %lld WHERE name = %Q", "main",
                   (sqlite3_int64)table, name);
}

int catalog_touch(Link *link, char **error) {
  coppice_token token;
  RETURN_IF_FAILED(exchange_token(link->db, link->schema, &token, NULL, error));
  token.bytes[0] ^= 1;
  return host_put_token(link->db, link->schema, &token, error);
}

int catalog_read_token(Link *link, char **error) {
  HostToken *host = &link->host;
  unsigned version = 0;
  RETURN_IF_FAILED(
      sqlite3_file_control(link->db, link->schema, SQLITE_FCNTL_DATA_VERSION, &version));
  if (host->is_known && host->data_version == version) return SQLITE_OK;
  static const coppice_token no_token;
  *host = (HostToken){.data_version = version};
  if (catalog_exists(link->db, link->schema)) {
    RETURN_IF_FAILED(exchange_token(link->db, link->schema, &host->token, NULL, error));
  }
  host->is_present = memcmp(&host->token, &no_token, TOKEN_BYTES) != 0;
  host->is_known = host->is_present;
  return SQLITE_OK;
}

/* ---- Bringing the store in step ---- */

static int rename_in_store(coppice_txn *txn, const coppice_table_info *info, const char *name,
                           char **error) {
  if (strcmp(info->name, name) == 0) return SQLITE_OK;
  void *copy = sqlite3_malloc64(info->definition.size + 1);
  if (!copy) return SQLITE_NOMEM;
  memcpy(copy, info->definition.data, info->definition.size);
  coppice_bytes definition = {copy, info->definition.size};
  int status = coppice_describe_table(txn, info->table, name, definition);
  sqlite3_free(copy);
  return status_from_core(status, error);
}

/* `lookup` is NULL if there is no catalog. */
static int apply_to_table(Link *link, coppice_txn *txn, const coppice_table_info *info,
                          sqlite3_stmt *lookup, char **error) {
  int step = SQLITE_DONE;
  if (lookup) {
    sqlite3_reset(lookup);
    sqlite3_bind_int64(lookup, 1, (sqlite3_int64)info->table);
    step = sqlite3_step(lookup);
  }
  if (step == SQLITE_DONE) return status_from_core(coppice_drop_table(txn, info->table), error);
  RETURN_IF_FAILED(status_from_host(link->db, step, error));
  const char *name = (const char *)sqlite3_column_text(lookup, 0);
  return name ? rename_in_store(txn, info, name, error) : SQLITE_NOMEM;
}

int catalog_apply(Link *link, coppice_txn *txn, char **error) {
  sqlite3_stmt *lookup = NULL;
  if (catalog_exists(link->db, link->schema)) {
    /* An authorizer that hides the catalog's columns must not make every table look dropped. */
    sqlite3_int64 is_visible;
    RETURN_IF_FAILED(query_run(link->db, &is_visible, error,
                               "SELECT 1 FROM " CATALOG " WHERE id = 0", link->schema));
    if (!is_visible) return REFUSE(error, SQLITE_AUTH, "coppice: may not read " HOST_CATALOG);
    RETURN_IF_FAILED(query_prepare(link->db, &lookup, error,
                                   "SELECT name FROM " CATALOG " WHERE id = ?", link->schema));
  }
  int code = SQLITE_OK;
  coppice_table_info info = {0};
  while (code == SQLITE_OK) {
    int status = coppice_next_table(txn, info.table, &info);
    if (status == COPPICE_NOT_FOUND) break;
    code = status_from_core(status, error);
    if (code != SQLITE_OK || (link->vfs && vfs_is_page_table(&info))) continue;
    code = apply_to_table(link, txn, &info, lookup, error);
  }
  sqlite3_finalize(lookup);
  return code;
}

/* ---- Tables ---- */

typedef struct TableChange {
  Link *link;
  const char *name, *new_name, *arguments;
  const coppice_table_options *options;
} TableChange;

static int drop_job(void *context, coppice_txn *txn, char **error) {
  (void)txn;
  const TableChange *change = context;
  return query_run(change->link->db, NULL, error, "DELETE FROM " CATALOG " WHERE name = %Q",
                   change->link->schema, change->name);
}

static int create_job(void *context, coppice_txn *txn, char **error) {
  const TableChange *change = context;
  Link *link = change->link;
  RETURN_IF_FAILED(catalog_create(link, error));
  RETURN_IF_FAILED(drop_job(context, txn, error));
  coppice_bytes definition = {change->arguments, strlen(change->arguments) + 1};
  /* A catalog that was copied from another store may hold the new id for one of its tables. */
  for (;;) {
    coppice_table table;
    RETURN_IF_FAILED(status_from_core(
        coppice_create_table(txn, change->name, definition, change->options, &table), error));
    RETURN_IF_FAILED(insert_row(link, table, change->name, error));
    if (sqlite3_changes(link->db) > 0) return SQLITE_OK;
    RETURN_IF_FAILED(status_from_core(coppice_drop_table(txn, table), error));
  }
}

static int rename_job(void *context, coppice_txn *txn, char **error) {
  (void)txn;
  const TableChange *change = context;
  return query_run(change->link->db, NULL, error,
                   "UPDATE " CATALOG " SET name = %Q WHERE name = %Q", change->link->schema,
                   change->new_name, change->name);
}

static int check_name(const char *name, char **error) {
  if (strlen(name) <= COPPICE_MAX_NAME_BYTES) return SQLITE_OK;
  return REFUSE(error, SQLITE_TOOBIG, "coppice: a table's name may have %u bytes at most",
                COPPICE_MAX_NAME_BYTES);
}

int link_create_table(Link *link, const char *name, const char *arguments,
                      const coppice_table_options *options, char **error) {
  RETURN_IF_FAILED(check_name(name, error));
  TableChange change = {.link = link, .name = name, .arguments = arguments, .options = options};
  return anchor_run(link->db, link->schema, JOB_ADDS_TABLE, create_job, &change, error);
}

int link_rename_table(Link *link, const char *name, const char *new_name, char **error) {
  RETURN_IF_FAILED(check_name(new_name, error));
  if (!catalog_exists(link->db, link->schema)) return sidecar_refuse_unnamed(link, error);
  TableChange change = {.link = link, .name = name, .new_name = new_name};
  return anchor_run(link->db, link->schema, JOB_USES_STORE, rename_job, &change, error);
}

int link_drop_table(Link *link, const char *name, char **error) {
  if (!catalog_exists(link->db, link->schema)) return SQLITE_OK;
  TableChange change = {.link = link, .name = name};
  return anchor_run(link->db, link->schema, JOB_SPARES_STORE, drop_job, &change, error);
}

int link_find_table(Link *link, coppice_txn *txn, const char *name, const char *arguments,
                    coppice_table *table, char **error) {
  sqlite3_int64 id = 0;
  if (catalog_exists(link->db, link->schema)) {
    RETURN_IF_FAILED(query_run(link->db, &id, error, "SELECT id FROM " CATALOG " WHERE name = %Q",
                               link->schema, name));
  }
  coppice_table_info info;
  int status = id ? coppice_get_table(txn, (coppice_table)id, &info) : COPPICE_NOT_FOUND;
  if (status != COPPICE_NOT_FOUND) RETURN_IF_FAILED(status_from_core(status, error));
  size_t size = strlen(arguments) + 1;
  if (status == COPPICE_NOT_FOUND || info.definition.size < size ||
      memcmp(info.definition.data, arguments, size) != 0) {
    return REFUSE(error, SQLITE_CANTOPEN,
                  "coppice: the rows of table %s in database \"%s\" are not in the store \"%s\". "
                  "Copy a database with coppice_backup() or coppice_dump, or drop the table",
                  name, link->host_path, link->store_path ? link->store_path : link->host_path);
  }
  *table = (coppice_table)id;
  return SQLITE_OK;
}

int host_list_tables(sqlite3 *db, const char *schema, HostTableVisitor visit, void *context,
                     char **error) {
  if (!schema) schema = "main";
  if (!catalog_exists(db, schema)) return SQLITE_OK;
  sqlite3_stmt *list;
  RETURN_IF_FAILED(query_prepare(db, &list, error,
                                 "SELECT s.name, c.id, s.sql FROM " CATALOG " c, "
                                 "\"%w\".sqlite_master s WHERE c.name = s.name "
                                 "AND s.type = 'table' AND s.rootpage = 0 ORDER BY c.id",
                                 schema, schema));
  int code = SQLITE_OK;
  int step = SQLITE_DONE;
  while (code == SQLITE_OK && (step = sqlite3_step(list)) == SQLITE_ROW) {
    HostTable table = {(const char *)sqlite3_column_text(list, 0),
                       (coppice_table)sqlite3_column_int64(list, 1),
                       (const char *)sqlite3_column_text(list, 2)};
    code = table.name && table.sql ? visit(context, &table, error) : SQLITE_NOMEM;
  }
  if (code == SQLITE_OK) code = status_from_host(db, step, error);
  sqlite3_finalize(list);
  return code;
}
