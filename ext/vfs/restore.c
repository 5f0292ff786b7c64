/* Tells a restore from other commits, and refuses or completes it. */
#include "vfs/restore.h"

#include <string.h>

#include "vfs/failure.h"
#include "vfs/page_rows.h"
#include "vfs/schema_pages.h"
#include "vfs/vfs.h"

SQLITE_EXTENSION_INIT3

/* A restore writes every page, runs no statement, and moves the schema's cookie. The last test
 * tells it from its own rollback, which also writes every page. The cheapest tests come first. */
static int look_for_restore(Image *image, const Connection *connection, uint8_t *header,
                            bool *is_restore) {
  if (image->stored.file_bytes == 0 || !image_is_written_at(image, 0)) return SQLITE_OK;
  int rc = image_read(image, header, HEADER_BYTES, 0);
  if (rc != SQLITE_OK) return rc == SQLITE_IOERR_SHORT_READ ? SQLITE_OK : rc;
  uint64_t size = get_number(header + HEADER_PAGE_COUNT_OFFSET, 4) * header_page_size(header);
  if (!is_page_size(header_page_size(header)) || !image_is_written_at(image, size - 1) ||
      connection_is_running_writer(connection)) {
    return SQLITE_OK;
  }
  uint8_t stored[HEADER_BYTES];
  rc = image_read_stored_header(image, stored, sizeof stored);
  *is_restore = rc == SQLITE_OK && memcmp(header + HEADER_SCHEMA_COOKIE_OFFSET,
                                          stored + HEADER_SCHEMA_COOKIE_OFFSET, 4) != 0;
  return rc;
}

int restore_inspect(Image *image, const Connection *connection, bool *is_restore) {
  uint8_t header[HEADER_BYTES];
  bool has_tables = false;
  *is_restore = false;
  int rc = look_for_restore(image, connection, header, is_restore);
  if (rc == SQLITE_OK && *is_restore)
    rc = schema_pages_find_coppice_table(image, header, &has_tables);
  if (rc == SQLITE_OK && !has_tables) return SQLITE_OK;
  *is_restore = false;
  if (rc != SQLITE_OK) return rc;
  sqlite3_log(SQLITE_READONLY,
              "coppice: the backup API cannot restore the rows of Coppice tables; close every "
              "connection, and put a file made by coppice_backup() in the database's place");
  return SQLITE_READONLY;
}

int restore_drop_tables(coppice_txn *txn) {
  coppice_table_info info = {0};
  int status;
  while ((status = coppice_next_table(txn, info.table, &info)) == COPPICE_OK) {
    if (!vfs_is_page_table(&info)) status = coppice_drop_table(txn, info.table);
    if (status != COPPICE_OK) break;
  }
  return status == COPPICE_NOT_FOUND ? SQLITE_OK : vfs_failure(status, SQLITE_IOERR_WRITE);
}
