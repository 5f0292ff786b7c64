/* The database file as SQLite sees it: a run of bytes, made of a snapshot's pages with the
 * uncommitted ones on top. Functions that return int return an SQLite code.
 *
 * The pages are the rows of one table. Numbers are big-endian.
 *
 *   key (4 bytes)   body
 *   0               the layout: file size (8 bytes), page size (4 bytes)
 *   n               page n. A page inside the file that has no row was never written: all zeros.
 *
 * 1. No row lies past the end of the file.
 * 2. The rows' size follows the page size in SQLite's header, so a read or write is one row, except
 *    while a VACUUM or a restore changes that size.
 * 3. Unless `is_changed` is set, the current layout is the stored one. */
#ifndef COPPICE_EXT_VFS_IMAGE_H
#define COPPICE_EXT_VFS_IMAGE_H

#include "coppice.h"
#include "vfs/dirty.h"

/* Where SQLite's header has the change counter and what follows it. */
enum { IMAGE_VERSION_OFFSET = 24, IMAGE_VERSION_BYTES = 16 };

typedef struct Layout {
  uint64_t file_bytes;
  uint32_t page_bytes; /* 0 if nothing was ever written */
} Layout;

typedef struct Image {
  coppice_table table; /* 0 until the first commit */
  coppice_cursor *cursor;
  bool is_loaded; /* `stored` is that of the snapshot at `seq` */
  uint64_t seq;
  Layout stored;
  Layout current;
  uint64_t kept_bytes; /* how much of the stored file no truncation has cut off */
  bool is_changed;
  DirtyPages dirty;
  uint8_t *scratch; /* two pages of the largest size, once needed */
  bool has_version;
  uint8_t version[IMAGE_VERSION_BYTES];
} Image;

/* NULL if memory is short. */
Image *image_new(sqlite3_vfs *system);
void image_free(Image *image);

/* Forgets all that it knows of a store, before that is closed. */
void image_forget_store(Image *image);

/* Reads from `txn` until image_detach. With no transaction yet, the image is empty. */
int image_attach(Image *image, coppice_txn *txn);
/* Goes on with another transaction of the same commit. */
void image_move_to(Image *image, coppice_txn *txn);
void image_detach(Image *image);

/* As xRead, xWrite and xTruncate. */
int image_read(Image *image, void *data, size_t size, uint64_t offset);
int image_write(Image *image, const void *data, size_t size, uint64_t offset);
int image_truncate(Image *image, uint64_t size);

/* Reads the IMAGE_VERSION_BYTES that each transaction starts with, mostly without a lookup. */
int image_read_version(Image *image, void *data);

/* Whether the byte at `offset` lies in a page that was written and is not yet committed. */
bool image_is_written_at(const Image *image, uint64_t offset);

/* Reads the first `size` bytes as the snapshot has them, or zeros if its file is empty. */
int image_read_stored_header(Image *image, void *data, size_t size);

/* Writes the changes into the attached transaction. Follow with one of the next two. */
int image_stage(Image *image, coppice_txn *txn, coppice_compression compress);
void image_committed(Image *image, coppice_txn *txn);
void image_discard(Image *image);

#endif
