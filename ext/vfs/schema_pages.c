/* Walks the B-tree that starts on the first page, as SQLite's file format describes it. */
#include "vfs/schema_pages.h"

#include <stdlib.h>
#include <string.h>

#include "sql_text.h"
#include "util/assert.h"
#include "vfs/page_rows.h"

enum { INTERIOR_PAGE = 5, LEAF_PAGE = 13, MAX_DEPTH = 20 };
enum { CELL_COUNT_OFFSET = 3, RIGHT_CHILD_OFFSET = 8, LEAF_BYTES = 8, INTERIOR_BYTES = 12 };
enum { POINTER_BYTES = 4, SQL_COLUMN = 4, FIRST_STRING_TYPE = 12 };

/* Zeros behind each page and each row. They cover the varints at the start of a cell or a row. */
enum { PADDING_BYTES = 64 };

typedef struct Search {
  Image *image;
  size_t page_bytes, usable_bytes;
  uint64_t encoding;
  uint64_t reads_left; /* ends the search of a tree that has a cycle */
  bool is_found;
} Search;

static uint64_t take_varint(const uint8_t **from) {
  uint64_t number = 0;
  for (int i = 0; i < 8; i++) {
    uint8_t byte = *(*from)++;
    number = number << 7 | (byte & 0x7fu);
    if (byte < 0x80) return number;
  }
  return number << 8 | *(*from)++;
}

/* One that lies outside the file reads as zeros. */
static int read_page(Search *search, uint64_t number, uint8_t *page) {
  memset(page, 0, search->page_bytes + PADDING_BYTES);
  if (number == 0 || search->reads_left == 0) return SQLITE_OK;
  search->reads_left--;
  int rc = image_read(search->image, page, search->page_bytes, (number - 1) * search->page_bytes);
  return rc == SQLITE_IOERR_SHORT_READ ? SQLITE_OK : rc;
}

/* ---- Rows ---------------------------------------------------------------------------------- */

static uint64_t size_of_type(uint64_t type) {
  static const uint8_t sizes[FIRST_STRING_TYPE] = {0, 1, 2, 3, 4, 6, 8, 8};
  return type < FIRST_STRING_TYPE ? sizes[type] : (type - FIRST_STRING_TYPE) / 2;
}

/* Leaves a byte for each UTF-16 unit. Outside ASCII, all that counts is that it is a letter. */
static size_t narrow(uint8_t *text, size_t size, uint64_t encoding) {
  if (encoding != SQLITE_UTF16LE && encoding != SQLITE_UTF16BE) return size;
  size_t low = encoding == SQLITE_UTF16BE;
  for (size_t i = 0; i < size / 2; i++) text[i] = text[2 * i + 1 - low] ? 0x80 : text[2 * i + low];
  return size / 2;
}

static bool creates_coppice_table(const Search *search, uint8_t *row, size_t size) {
  const uint8_t *types = row;
  uint64_t start = take_varint(&types);
  for (int column = 0; column < SQL_COLUMN && start <= size; column++) {
    start += size_of_type(take_varint(&types));
  }
  uint64_t sql_bytes = size_of_type(take_varint(&types));
  if (start > size || sql_bytes > size - start) return false;
  uint8_t *sql = row + start;
  sql[narrow(sql, (size_t)sql_bytes, search->encoding)] = 0;
  return sql_creates_coppice_table((const char *)sql);
}

/* How much of a row lies in its cell. The rest is in a chain of overflow pages. */
static size_t local_share(const Search *search, size_t size) {
  size_t most = search->usable_bytes - 35;
  size_t least = (search->usable_bytes - 12) * 32 / 255 - 23;
  if (size <= most) return size;
  size_t share = least + (size - least) % (search->usable_bytes - POINTER_BYTES);
  return share <= most ? share : least;
}

static int read_overflow(Search *search, uint64_t next, uint8_t *to, size_t size) {
  uint8_t *page = malloc(search->page_bytes + PADDING_BYTES);
  int rc = page ? SQLITE_OK : SQLITE_IOERR_NOMEM;
  size_t room = search->usable_bytes - POINTER_BYTES;
  for (size_t done = 0; rc == SQLITE_OK && next && done < size; done += room) {
    rc = read_page(search, next, page);
    memcpy(to + done, page + POINTER_BYTES, size - done < room ? size - done : room);
    next = get_number(page, POINTER_BYTES);
  }
  free(page);
  return rc;
}

static int search_cell(Search *search, const uint8_t *page, const uint8_t *cell) {
  uint64_t claimed = take_varint(&cell);
  (void)take_varint(&cell); /* the rowid */
  if (claimed > INT32_MAX || claimed > search->image->current.file_bytes) return SQLITE_OK;
  size_t size = (size_t)claimed;
  size_t local = local_share(search, size);
  if ((size_t)(cell - page) + local > search->page_bytes) return SQLITE_OK;
  uint8_t *row = calloc(1, size + PADDING_BYTES);
  if (!row) return SQLITE_IOERR_NOMEM;
  memcpy(row, cell, local);
  int rc = SQLITE_OK;
  if (local < size) {
    rc = read_overflow(search, get_number(cell + local, POINTER_BYTES), row + local, size - local);
  }
  search->is_found = creates_coppice_table(search, row, size);
  free(row);
  return rc;
}

/* ---- The tree ------------------------------------------------------------------------------ */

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
  if (search->is_found || depth > MAX_DEPTH) return SQLITE_OK;
  uint8_t *page = malloc(search->page_bytes + PADDING_BYTES);
  if (!page) return SQLITE_IOERR_NOMEM;
  int rc = read_page(search, number, page);
  const uint8_t *header = page + (number == 1 ? HEADER_BYTES : 0);
  for (size_t i = 0; rc == SQLITE_OK && !search->is_found; i++) {
    const uint8_t *cell = cell_at(search, page, header, i);
    if (header[0] == LEAF_PAGE && cell) rc = search_cell(search, page, cell);
    if (header[0] == INTERIOR_PAGE) {
      const uint8_t *child = cell ? cell : header + RIGHT_CHILD_OFFSET;
      rc = search_tree(search, get_number(child, POINTER_BYTES), depth + 1);
    }
    if (!cell) break;
  }
  free(page);
  return rc;
}

int schema_pages_find_coppice_table(Image *image, const uint8_t *header, bool *is_found) {
  size_t page_bytes = (size_t)header_page_size(header);
  ASSERT(is_page_size(page_bytes));
  Search search = {.image = image,
                   .page_bytes = page_bytes,
                   .usable_bytes = page_bytes - header[HEADER_RESERVED_OFFSET],
                   .encoding = get_number(header + HEADER_ENCODING_OFFSET, 4),
                   .reads_left = image->current.file_bytes / page_bytes};
  int rc = search_tree(&search, 1, 0);
  *is_found = search.is_found;
  return rc;
}
