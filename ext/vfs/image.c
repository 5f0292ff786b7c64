/* Reads and writes the database's bytes, and turns them into rows at commit. */
#include "vfs/image.h"

#include <stdlib.h>
#include <string.h>

#include "util/assert.h"
#include "vfs/failure.h"
#include "vfs/page_rows.h"
#include "vfs/vfs.h"

SQLITE_EXTENSION_INIT3

bool vfs_is_page_table(const coppice_table_info *info) {
  return strcmp(info->name, PAGE_TABLE) == 0;
}

static uint64_t count_pages(uint64_t file_bytes, uint32_t page_bytes) {
  return file_bytes ? (file_bytes - 1) / page_bytes + 1 : 0;
}

Image *image_new(sqlite3_vfs *system) {
  Image *image = calloc(1, sizeof *image);
  if (image) dirty_init(&image->dirty, system);
  return image;
}

void image_free(Image *image) {
  if (image->cursor) coppice_cursor_close(image->cursor);
  dirty_destroy(&image->dirty);
  free(image->scratch);
  free(image);
}

/* ---- Rows ---------------------------------------------------------------------------------- */

/* Points `data` at the body of a row, which must have `size` bytes, or at NULL if there is none. */
static int get_row(Image *image, uint32_t number, size_t size, const uint8_t **data) {
  uint8_t key[KEY_BYTES];
  put_number(key, sizeof key, number);
  const coppice_row *row;
  coppice_bytes body = {0};
  *data = NULL;
  int status = coppice_get(image->cursor, (coppice_bytes){key, sizeof key}, &row);
  if (status == COPPICE_NOT_FOUND) return SQLITE_OK;
  if (status == COPPICE_OK) status = coppice_body(image->cursor, &body);
  if (status != COPPICE_OK) return vfs_failure(status, SQLITE_IOERR_READ);
  if (body.size != size) {
    sqlite3_log(SQLITE_CORRUPT, "coppice: page %u has the wrong size", number);
    return SQLITE_CORRUPT;
  }
  *data = body.data;
  return SQLITE_OK;
}

/* Writes a row, or deletes it if `data` is NULL. */
static int put_row(Image *image, coppice_txn *txn, uint64_t number, const void *data, size_t size) {
  uint8_t bytes[KEY_BYTES];
  put_number(bytes, sizeof bytes, number);
  coppice_bytes key = {bytes, sizeof bytes};
  int status =
      data ? coppice_set(txn, image->table, key, (coppice_bytes){0}, (coppice_bytes){data, size})
           : coppice_delete(txn, image->table, key);
  return vfs_failure(status, SQLITE_IOERR_WRITE);
}

/* ---- Snapshots ----------------------------------------------------------------------------- */

static int bind_cursor(Image *image, coppice_txn *txn) {
  if (!image->cursor) {
    return vfs_failure(coppice_cursor_open(txn, image->table, &image->cursor), SQLITE_IOERR_READ);
  }
  coppice_cursor_rebind(image->cursor, txn, image->table);
  return SQLITE_OK;
}

static int find_table(Image *image, coppice_txn *txn) {
  coppice_table_info info;
  int status = coppice_find_table(txn, PAGE_TABLE, &info);
  if (status == COPPICE_OK) image->table = info.table;
  if (status != COPPICE_NOT_FOUND) return vfs_failure(status, SQLITE_IOERR_READ);
  status = coppice_next_table(txn, 0, &info);
  if (status == COPPICE_NOT_FOUND) return SQLITE_OK;
  if (status != COPPICE_OK) return vfs_failure(status, SQLITE_IOERR_READ);
  sqlite3_log(SQLITE_NOTADB,
              "coppice: this store holds no database; open the database that it lies beside");
  return SQLITE_NOTADB;
}

static int load_layout(Image *image) {
  const uint8_t *row;
  int rc = get_row(image, LAYOUT_KEY, LAYOUT_BYTES, &row);
  if (rc != SQLITE_OK) return rc;
  if (row) image->stored = (Layout){get_number(row, 8), (uint32_t)get_number(row + 8, 4)};
  if (row && is_page_size(image->stored.page_bytes) &&
      count_pages(image->stored.file_bytes, image->stored.page_bytes) <= UINT32_MAX) {
    return SQLITE_OK;
  }
  sqlite3_log(SQLITE_CORRUPT, "coppice: the database's size is missing or impossible");
  return SQLITE_CORRUPT;
}

static void start_from_stored(Image *image) {
  dirty_clear(&image->dirty);
  image->current = image->stored;
  image->kept_bytes = image->stored.file_bytes;
  image->is_changed = false;
  image->has_version = false;
}

int image_attach(Image *image, coppice_txn *txn) {
  int rc = image->table ? SQLITE_OK : find_table(image, txn);
  if (rc != SQLITE_OK || !image->table) return rc;
  rc = bind_cursor(image, txn);
  uint64_t seq = coppice_txn_point(txn).seq;
  if (rc != SQLITE_OK || (image->is_loaded && seq == image->seq)) return rc;
  rc = load_layout(image);
  image->is_loaded = rc == SQLITE_OK;
  image->seq = seq;
  start_from_stored(image);
  return rc;
}

void image_move_to(Image *image, coppice_txn *txn) {
  if (image->cursor) coppice_cursor_rebind(image->cursor, txn, image->table);
}

void image_detach(Image *image) {
  if (image->cursor) coppice_cursor_rebind(image->cursor, NULL, 0);
}

void image_forget_store(Image *image) {
  if (image->cursor) coppice_cursor_close(image->cursor);
  image->cursor = NULL;
  image->table = 0;
  image->is_loaded = false;
  image->seq = 0;
  image->stored = (Layout){0};
  start_from_stored(image);
}

void image_discard(Image *image) {
  ASSERT(image->is_changed || image->current.file_bytes == image->stored.file_bytes);
  if (!image->is_changed) return;
  if (image->stored.page_bytes == 0) image->table = 0; /* it was made for a commit that failed */
  start_from_stored(image);
}

void image_committed(Image *image, coppice_txn *txn) {
  image->seq = coppice_txn_point(txn).seq;
  if (!image->is_changed) return;
  image->stored = image->current;
  image->is_loaded = true;
  start_from_stored(image);
}

/* ---- Bytes --------------------------------------------------------------------------------- */

static int need_scratch(Image *image) {
  if (!image->scratch) image->scratch = malloc(2 * (size_t)MAX_PAGE_BYTES);
  return image->scratch ? SQLITE_OK : SQLITE_IOERR_NOMEM;
}

static int read_page(Image *image, uint32_t page, uint8_t *to) {
  size_t size = image->current.page_bytes;
  const uint8_t *data;
  int rc = dirty_get(&image->dirty, page, to, &data);
  if (rc == SQLITE_OK && !data && (uint64_t)(page - 1) * size < image->kept_bytes) {
    rc = get_row(image, page, size, &data);
  }
  if (rc != SQLITE_OK || data == to) return rc;
  if (data) {
    memcpy(to, data, size);
  } else {
    memset(to, 0, size);
  }
  return SQLITE_OK;
}

/* The part of a transfer that falls in the page where it starts. */
typedef struct Piece {
  uint32_t page;
  size_t skip, size;
} Piece;

static Piece first_piece(const Image *image, size_t size, uint64_t offset) {
  size_t page_bytes = image->current.page_bytes;
  size_t skip = (size_t)offset & (page_bytes - 1);
  return (Piece){(uint32_t)(offset / page_bytes + 1), skip,
                 size < page_bytes - skip ? size : page_bytes - skip};
}

static int read_into_scratch(Image *image, uint32_t page) {
  int rc = need_scratch(image);
  return rc == SQLITE_OK ? read_page(image, page, image->scratch) : rc;
}

int image_read(Image *image, void *data, size_t size, uint64_t offset) {
  uint8_t *to = data;
  uint64_t file_bytes = image->current.file_bytes;
  int outcome = SQLITE_OK;
  if (offset + size > file_bytes) {
    memset(to, 0, size);
    size = offset < file_bytes ? (size_t)(file_bytes - offset) : 0;
    outcome = SQLITE_IOERR_SHORT_READ;
  }
  for (size_t done = 0; done < size;) {
    Piece piece = first_piece(image, size - done, offset + done);
    bool is_whole = piece.size == image->current.page_bytes;
    int rc =
        is_whole ? read_page(image, piece.page, to + done) : read_into_scratch(image, piece.page);
    if (rc != SQLITE_OK) return rc;
    if (!is_whole) memcpy(to + done, image->scratch + piece.skip, piece.size);
    done += piece.size;
  }
  return outcome;
}

int image_read_version(Image *image, void *data) {
  int rc = SQLITE_OK;
  if (!image->has_version) {
    rc = image_read(image, image->version, IMAGE_VERSION_BYTES, IMAGE_VERSION_OFFSET);
    image->has_version = rc == SQLITE_OK;
  }
  memcpy(data, image->version, IMAGE_VERSION_BYTES);
  return rc;
}

bool image_is_written_at(const Image *image, uint64_t offset) {
  return image->is_changed && offset < image->current.file_bytes &&
         dirty_has(&image->dirty, first_piece(image, 1, offset).page);
}

int image_read_stored_header(Image *image, void *data, size_t size) {
  ASSERT(size <= MIN_PAGE_BYTES);
  const uint8_t *page = NULL;
  int rc =
      image->stored.file_bytes ? get_row(image, 1, image->stored.page_bytes, &page) : SQLITE_OK;
  if (page) {
    memcpy(data, page, size);
  } else {
    memset(data, 0, size);
  }
  return rc;
}

/* `from` may be NULL, for zeros. */
static int write_piece(Image *image, Piece piece, const uint8_t *from) {
  size_t page_bytes = image->current.page_bytes;
  image->is_changed = true;
  image->has_version = false;
  if (piece.size == page_bytes) return dirty_put(&image->dirty, piece.page, from, page_bytes);
  int rc = read_into_scratch(image, piece.page);
  if (rc != SQLITE_OK) return rc;
  if (from) {
    memcpy(image->scratch + piece.skip, from, piece.size);
  } else {
    memset(image->scratch + piece.skip, 0, piece.size);
  }
  return dirty_put(&image->dirty, piece.page, image->scratch, page_bytes);
}

int image_write(Image *image, const void *data, size_t size, uint64_t offset) {
  Layout *layout = &image->current;
  if (!layout->page_bytes)
    layout->page_bytes = is_page_size(size) ? (uint32_t)size : USUAL_PAGE_BYTES;
  if (count_pages(offset + size, layout->page_bytes) > UINT32_MAX) return SQLITE_FULL;
  for (size_t done = 0; done < size;) {
    Piece piece = first_piece(image, size - done, offset + done);
    int rc = write_piece(image, piece, (const uint8_t *)data + done);
    if (rc != SQLITE_OK) return rc;
    done += piece.size;
    if (offset + done > layout->file_bytes) layout->file_bytes = offset + done;
  }
  return SQLITE_OK;
}

int image_truncate(Image *image, uint64_t size) {
  Layout *layout = &image->current;
  if (size >= layout->file_bytes) return SQLITE_OK;
  Piece tail = first_piece(image, layout->page_bytes, size);
  int rc = tail.skip ? write_piece(image, tail, NULL) : SQLITE_OK;
  if (rc != SQLITE_OK) return rc;
  dirty_truncate(&image->dirty, (uint32_t)count_pages(size, layout->page_bytes));
  layout->file_bytes = size;
  if (size < image->kept_bytes) image->kept_bytes = size;
  image->is_changed = true;
  image->has_version = false;
  return SQLITE_OK;
}

/* ---- Committing ---------------------------------------------------------------------------- */

static int create_table(Image *image, coppice_txn *txn, coppice_compression compress) {
  coppice_table_options options = {
      .engine = COPPICE_HBTRIE, .flags = COPPICE_TABLE_NO_SEQ_INDEX, .compression = compress};
  int status = coppice_create_table(txn, PAGE_TABLE, (coppice_bytes){0}, &options, &image->table);
  return status == COPPICE_OK ? bind_cursor(image, txn) : vfs_failure(status, SQLITE_IOERR_WRITE);
}

/* Changes `page_bytes` to what an uncommitted header asks for. */
static int read_wanted_page_size(Image *image, uint32_t *page_bytes) {
  const uint8_t *header;
  int rc = dirty_get(&image->dirty, 1, image->scratch, &header);
  if (rc != SQLITE_OK || !header) return rc;
  uint64_t size = header_page_size(header);
  if (is_page_size(size)) *page_bytes = (uint32_t)size;
  return SQLITE_OK;
}

static int stage_dirty_pages(Image *image, coppice_txn *txn) {
  uint32_t page_bytes = image->current.page_bytes;
  uint64_t stored = count_pages(image->stored.file_bytes, page_bytes);
  int rc = SQLITE_OK;
  uint64_t position = 0;
  for (uint32_t page; rc == SQLITE_OK && (page = dirty_next(&image->dirty, &position));) {
    const uint8_t *data;
    rc = dirty_get(&image->dirty, page, image->scratch, &data);
    if (rc == SQLITE_OK) rc = put_row(image, txn, page, data, page_bytes);
  }
  for (uint64_t page = count_pages(image->kept_bytes, page_bytes) + 1;
       rc == SQLITE_OK && page <= stored; page++) {
    if (!dirty_has(&image->dirty, (uint32_t)page)) rc = put_row(image, txn, page, NULL, 0);
  }
  return rc;
}

/* Cuts the whole file into rows of another size. Old and new rows share keys, so it goes in the
 * direction in which each old row is read before it is overwritten. */
static int stage_resized_pages(Image *image, coppice_txn *txn, uint32_t page_bytes) {
  uint64_t count = count_pages(image->current.file_bytes, page_bytes);
  if (count > UINT32_MAX) return SQLITE_FULL;
  uint8_t *data = image->scratch + MAX_PAGE_BYTES;
  bool ascending = page_bytes > image->current.page_bytes;
  int rc = SQLITE_OK;
  for (uint64_t i = 0; rc == SQLITE_OK && i < count; i++) {
    uint64_t page = ascending ? i + 1 : count - i;
    rc = image_read(image, data, page_bytes, (page - 1) * page_bytes);
    if (rc == SQLITE_OK || rc == SQLITE_IOERR_SHORT_READ) {
      rc = put_row(image, txn, page, data, page_bytes);
    }
  }
  uint64_t stored = count_pages(image->stored.file_bytes, image->current.page_bytes);
  for (uint64_t page = count + 1; rc == SQLITE_OK && page <= stored; page++) {
    rc = put_row(image, txn, page, NULL, 0);
  }
  return rc;
}

int image_stage(Image *image, coppice_txn *txn, coppice_compression compress) {
  if (!image->is_changed) return SQLITE_OK;
  Layout *layout = &image->current;
  uint32_t page_bytes = layout->page_bytes;
  ASSERT(coppice_is_writer(txn));
  int rc = need_scratch(image);
  if (rc == SQLITE_OK && !image->table) rc = create_table(image, txn, compress);
  if (rc == SQLITE_OK) rc = read_wanted_page_size(image, &page_bytes);
  if (rc != SQLITE_OK) return rc;
  rc = page_bytes == layout->page_bytes ? stage_dirty_pages(image, txn)
                                        : stage_resized_pages(image, txn, page_bytes);
  layout->page_bytes = page_bytes;
  if (rc != SQLITE_OK ||
      (page_bytes == image->stored.page_bytes && layout->file_bytes == image->stored.file_bytes)) {
    return rc;
  }
  uint8_t row[LAYOUT_BYTES];
  put_number(row, 8, layout->file_bytes);
  put_number(row + 8, 4, page_bytes);
  return put_row(image, txn, LAYOUT_KEY, row, sizeof row);
}
