/* Reads a database's settings from its header or its connection, and sets them on another. */
#include "functions/traits.h"

#include <string.h>

#include "host/query.h"
#include "os/paths.h"
#include "vfs/page_rows.h"

enum { VACUUM_NONE, VACUUM_FULL, VACUUM_INCREMENTAL };

static sqlite3_int64 field(const uint8_t *header, size_t offset) {
  return (int32_t)get_number(header + offset, 4);
}

int traits_of_file(const char *path, Traits *traits, bool *is_database, char **error) {
  uint8_t header[HEADER_BYTES];
  *is_database = false;
  RETURN_IF_FAILED(status_from_core(os_path_read(path, header, sizeof header), error));
  *is_database = memcmp(header, HEADER_MAGIC, sizeof HEADER_MAGIC) == 0;
  if (!*is_database) return SQLITE_OK;
  int auto_vacuum = field(header, HEADER_INCREMENTAL_OFFSET) ? VACUUM_INCREMENTAL : VACUUM_FULL;
  *traits =
      (Traits){.page_size = (sqlite3_int64)header_page_size(header),
               .auto_vacuum = field(header, HEADER_LAST_ROOT_OFFSET) ? auto_vacuum : VACUUM_NONE,
               .user_version = field(header, HEADER_USER_VERSION_OFFSET),
               .application_id = field(header, HEADER_APPLICATION_OFFSET),
               .encoding = (int)field(header, HEADER_ENCODING_OFFSET),
               .is_wal = header[HEADER_FORMAT_OFFSET] == FORMAT_WAL};
  return SQLITE_OK;
}

/* An authorizer may deny the pragma, or make it give no row. */
bool traits_ask_pragma(sqlite3 *db, const char *schema, const char *name, sqlite3_int64 *value) {
  sqlite3_stmt *pragma;
  char *error = NULL;
  bool has_answer =
      query_prepare(db, &pragma, &error, "PRAGMA \"%w\".%s", schema, name) == SQLITE_OK &&
      sqlite3_step(pragma) == SQLITE_ROW;
  if (has_answer) *value = sqlite3_column_int64(pragma, 0);
  sqlite3_free(error);
  return sqlite3_finalize(pragma) == SQLITE_OK && has_answer;
}

int traits_encoding(sqlite3 *db, int *encoding, char **error) {
  sqlite3_int64 found = 0;
  RETURN_IF_FAILED(query_run(db, &found, error,
                             "SELECT CASE CAST('a' AS BLOB) WHEN x'61' THEN %d WHEN x'6100' THEN "
                             "%d ELSE %d END",
                             SQLITE_UTF8, SQLITE_UTF16LE, SQLITE_UTF16BE));
  if (!found) return REFUSE(error, SQLITE_AUTH, "coppice: the authorizer ignores SELECT");
  *encoding = (int)found;
  return SQLITE_OK;
}

void traits_ask(sqlite3 *db, const char *schema, Traits *traits) {
  char *error = NULL;
  /* A connection learns its encoding as it reads the schema, which asking about a table makes it
   * do. */
  if (sqlite3_table_column_metadata(db, schema, "sqlite_master", NULL, NULL, NULL, NULL, NULL,
                                    NULL) == SQLITE_OK) {
    (void)traits_encoding(db, &traits->encoding, &error);
  }
  sqlite3_free(error);
  (void)traits_ask_pragma(db, schema, "page_size", &traits->page_size);
  (void)traits_ask_pragma(db, schema, "auto_vacuum", &traits->auto_vacuum);
  (void)traits_ask_pragma(db, schema, "user_version", &traits->user_version);
  (void)traits_ask_pragma(db, schema, "application_id", &traits->application_id);
}

/* The first three take effect only before the database has a page, or with a VACUUM. */
int traits_apply(const Traits *traits, sqlite3 *work, char **error) {
  const char *encoding = traits->encoding == SQLITE_UTF16LE   ? "UTF-16le"
                         : traits->encoding == SQLITE_UTF16BE ? "UTF-16be"
                                                              : "UTF-8";
  char *sql = sqlite3_mprintf(
      "PRAGMA encoding = %Q; PRAGMA main.page_size = %lld; PRAGMA main.auto_vacuum = %lld;"
      "PRAGMA main.user_version = %lld; PRAGMA main.application_id = %lld",
      encoding, traits->page_size ? traits->page_size : USUAL_PAGE_BYTES, traits->auto_vacuum,
      traits->user_version, traits->application_id);
  if (!sql) return SQLITE_NOMEM;
  int rc = status_from_host(work, sqlite3_exec(work, sql, NULL, NULL, NULL), error);
  sqlite3_free(sql);
  return rc;
}

/* The pragma would need a connection to the finished copy, and so let extensions at it. */
int traits_apply_to_file(const Traits *traits, const char *path, char **error) {
  static const uint8_t formats[] = {FORMAT_WAL, FORMAT_WAL};
  if (!traits->is_wal) return SQLITE_OK;
  return status_from_core(os_path_write(path, HEADER_FORMAT_OFFSET, formats, sizeof formats),
                          error);
}
