/* Tells a restore from other commits, and looks for Coppice tables in what it has written. No
 * connection can read those pages yet, so this follows SQLite's file format itself. */
#include "vfs/restore.h"

#include <stdlib.h>
#include <string.h>

#include "vfs/failure.h"
#include "vfs/page_rows.h"
#include "vfs/vfs.h"

SQLITE_EXTENSION_INIT3

/* The table in which a database lists its Coppice tables, after one row that names none. */
static const char TABLE_LIST[] = "coppice_store_catalog";

enum { INTERIOR_PAGE = 5, LEAF_PAGE = 13, MAX_DEPTH = 20 };
enum { CELL_COUNT_OFFSET = 3, RIGHT_CHILD_OFFSET = 8, LEAF_BYTES = 8, INTERIOR_BYTES = 12 };
enum { UTF16_LITTLE = 2, UTF16_BIG = 3 };
enum { FIRST_TEXT_TYPE = 13, LONGEST_ROOT_TYPE = 4 };

/* Zeros behind each page. They cover all that is read of one cell, however malformed. */
enum { PADDING_BYTES = 256, LONGEST_TYPE_NAME_BYTES = 10 };

typedef struct Search {
  Image *image;
  size_t page_bytes;
  uint64_t pages_left; /* ends the search of a tree that has a cycle */
  uint8_t name[2 * sizeof TABLE_LIST];
  size_t name_bytes;
  uint64_t root; /* of the list, once found */
} Search;

static void encode_name(Search *search, uint64_t encoding) {
  size_t width = encoding == UTF16_LITTLE || encoding == UTF16_BIG ? 2 : 1;
  search->name_bytes = width * strlen(TABLE_LIST);
  for (size_t i = 0; TABLE_LIST[i]; i++) {
    search->name[width * i + (encoding == UTF16_BIG)] = (uint8_t)TABLE_LIST[i];
  }
}

static uint64_t take_varint(const uint8_t **from) {
  uint64_t number = 0;
  for (int i = 0; i < 8; i++) {
    uint8_t byte = *(*from)++;
    number = number << 7 | (byte & 0x7fu);
    if (byte < 0x80) return number;
  }
  return number << 8 | *(*from)++;
}

/* A row of the schema has a type, a name, a table's name and a root page. The list's row is too
 * short to overflow, and a trigger of the same name has no root. */
static void search_row(Search *search, const uint8_t *cell) {
  (void)take_varint(&cell);
  (void)take_varint(&cell);
  const uint8_t *record = cell;
  uint64_t header_bytes = take_varint(&cell);
  uint64_t kind_bytes = (take_varint(&cell) - FIRST_TEXT_TYPE) / 2;
  uint64_t name_type = take_varint(&cell);
  uint64_t table_type = take_varint(&cell);
  uint64_t root_type = take_varint(&cell);
  if (header_bytes > 16 || kind_bytes > LONGEST_TYPE_NAME_BYTES || table_type != name_type ||
      name_type != FIRST_TEXT_TYPE + 2 * search->name_bytes || root_type > LONGEST_ROOT_TYPE) {
    return;
  }
  const uint8_t *name = record + header_bytes + kind_bytes;
  if (memcmp(name, search->name, search->name_bytes) != 0) return;
  search->root = get_number(name + 2 * search->name_bytes, (size_t)root_type);
}

/* The caller frees `*page`. One that lies outside the file reads as zeros. */
static int read_page(const Search *search, uint64_t number, uint8_t **page) {
  *page = calloc(1, search->page_bytes + PADDING_BYTES);
  if (!*page) return SQLITE_IOERR_NOMEM;
  if (number == 0) return SQLITE_OK;
  int rc = image_read(search->image, *page, search->page_bytes, (number - 1) * search->page_bytes);
  return rc == SQLITE_IOERR_SHORT_READ ? SQLITE_OK : rc;
}

/* NULL past the last cell, or if the page is malformed. */
static const uint8_t *cell_at(const Search *search, const uint8_t *page, const uint8_t *header,
                              size_t index) {
  size_t slot =
      (size_t)(header - page) + (header[0] == LEAF_PAGE ? LEAF_BYTES : INTERIOR_BYTES) + 2 * index;
  if (index >= get_number(header + CELL_COUNT_OFFSET, 2) || slot >= search->page_bytes) return NULL;
  uint64_t offset = get_number(page + slot, 2);
  return offset < search->page_bytes ? page + offset : NULL;
}

// NOLINTNEXTLINE(misc-no-recursion): MAX_DEPTH bounds it
static int search_tree(Search *search, uint64_t number, int depth) {
  if (search->root || search->pages_left == 0 || depth > MAX_DEPTH) return SQLITE_OK;
  search->pages_left--;
  uint8_t *page;
  int rc = read_page(search, number, &page);
  if (!page) return rc;
  const uint8_t *header = page + (number == 1 ? HEADER_BYTES : 0);
  const uint8_t *cell;
  for (size_t i = 0; rc == SQLITE_OK && (cell = cell_at(search, page, header, i)); i++) {
    if (header[0] == LEAF_PAGE) search_row(search, cell);
    if (header[0] == INTERIOR_PAGE) rc = search_tree(search, get_number(cell, 4), depth + 1);
  }
  if (rc == SQLITE_OK && header[0] == INTERIOR_PAGE) {
    rc = search_tree(search, get_number(header + RIGHT_CHILD_OFFSET, 4), depth + 1);
  }
  free(page);
  return rc;
}

static int look_for_tables(Image *image, const uint8_t *header, bool *has_tables) {
  Search search = {.image = image,
                   .page_bytes = (size_t)header_page_size(header),
                   .pages_left = image->current.file_bytes / header_page_size(header)};
  encode_name(&search, get_number(header + HEADER_ENCODING_OFFSET, 4));
  int rc = search_tree(&search, 1, 0);
  if (rc != SQLITE_OK || !search.root) return rc;
  uint8_t *root;
  rc = read_page(&search, search.root, &root);
  if (rc == SQLITE_OK) {
    *has_tables = root[0] == INTERIOR_PAGE || get_number(root + CELL_COUNT_OFFSET, 2) > 1;
  }
  free(root);
  return rc;
}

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
  if (rc == SQLITE_OK && *is_restore) rc = look_for_tables(image, header, &has_tables);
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
