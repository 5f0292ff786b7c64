/* Restores what vfs/image.h promises of a table of pages, after salvage has lost some rows. */
#include <string.h>

#include "vfs/page_rows.h"
#include "vfs/vfs.h"

typedef struct Mending {
  coppice_txn *txn;
  coppice_cursor *cursor;
  uint64_t page_bytes, header_pages;
} Mending;

/* NOT_FOUND unless the table's first page has SQLite's header. */
static int read_first_page(Mending *mending, coppice_table table) {
  uint8_t key[KEY_BYTES];
  const coppice_row *row;
  coppice_bytes body;
  put_number(key, sizeof key, 1);
  coppice_cursor_rebind(mending->cursor, mending->txn, table);
  int status = coppice_get(mending->cursor, (coppice_bytes){key, sizeof key}, &row);
  if (status == COPPICE_OK) status = coppice_body(mending->cursor, &body);
  if (status != COPPICE_OK) return status;
  if (!is_page_size(body.size) || memcmp(body.data, HEADER_MAGIC, sizeof HEADER_MAGIC) != 0) {
    return COPPICE_NOT_FOUND;
  }
  mending->page_bytes = body.size;
  mending->header_pages = get_number((const uint8_t *)body.data + HEADER_PAGE_COUNT_OFFSET, 4);
  return COPPICE_OK;
}

/* It has no definition, and may have lost its name. */
static int find_pages(Mending *mending, coppice_table *table) {
  coppice_table_info info = {0};
  int status = COPPICE_OK;
  while ((status = coppice_next_table(mending->txn, info.table, &info)) == COPPICE_OK) {
    if (info.definition.size > 0) continue;
    *table = info.table;
    status = read_first_page(mending, info.table);
    if (status != COPPICE_NOT_FOUND) break;
  }
  if (status != COPPICE_OK || vfs_is_page_table(&info)) return status;
  return coppice_describe_table(mending->txn, *table, PAGE_TABLE, (coppice_bytes){0});
}

/* Drops the rows that are left from an earlier page size. */
static int count_pages(Mending *mending, MendedPages *mended) {
  uint64_t present = 0;
  const coppice_row *row;
  mended->pages = mending->header_pages;
  int status = coppice_seek(mending->cursor, COPPICE_FIRST, (coppice_bytes){0}, &row);
  for (; status == COPPICE_OK; status = coppice_next(mending->cursor, &row)) {
    uint64_t page = row->key.size == KEY_BYTES ? get_number(row->key.data, KEY_BYTES) : LAYOUT_KEY;
    coppice_bytes body;
    mended->rows++;
    status = coppice_body(mending->cursor, &body);
    if (status == COPPICE_OK && page != LAYOUT_KEY) {
      if (body.size == mending->page_bytes) {
        present++;
        if (page > mended->pages) mended->pages = page;
      } else {
        status = coppice_delete(mending->txn, mended->table, row->key);
      }
    }
    if (status != COPPICE_OK) return status;
  }
  mended->missing_pages = mended->pages - present;
  return status == COPPICE_NOT_FOUND ? COPPICE_OK : status;
}

static int mend(Mending *mending, MendedPages *mended) {
  coppice_table table = 0;
  int status = find_pages(mending, &table);
  if (status != COPPICE_OK) return status == COPPICE_NOT_FOUND ? COPPICE_OK : status;
  mended->table = table;
  status = count_pages(mending, mended);
  if (status != COPPICE_OK) return status;
  uint8_t key[KEY_BYTES] = {0};
  uint8_t layout[LAYOUT_BYTES];
  put_number(layout, 8, mended->pages * mending->page_bytes);
  put_number(layout + 8, 4, mending->page_bytes);
  return coppice_set(mending->txn, table, (coppice_bytes){key, sizeof key}, (coppice_bytes){0},
                     (coppice_bytes){layout, sizeof layout});
}

int vfs_mend_pages(coppice_txn *txn, MendedPages *mended) {
  Mending mending = {.txn = txn};
  *mended = (MendedPages){0};
  int status = coppice_cursor_open(txn, 0, &mending.cursor);
  if (status == COPPICE_OK) status = mend(&mending, mended);
  coppice_cursor_close(mending.cursor);
  return status;
}
