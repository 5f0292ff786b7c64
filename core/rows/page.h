/* A page: a block of sorted rows, and the unit of reading and compression.
 *
 * A key leaves out the prefix that it shares with the page's first key, so any row can be read
 * without its neighbours. A byte of each key's hash finds a row with no search by order. */
#ifndef COPPICE_ROWS_PAGE_H
#define COPPICE_ROWS_PAGE_H

#include "rows/row.h"

enum { PAGE_MAX_ROWS = 256 };

/* A view of a block, which the caller keeps alive. */
typedef struct Page {
  const Index *index;
  Extent extent;
  size_t count; /* not 0 */
  const uint8_t *tags, *starts;
  Slice rows, first_key;
} Page;

int page_open(const Index *index, Extent extent, const Block *block, Page *page);

/* The row's key may be put together in `scratch`. */
int page_row(const Page *page, size_t slot, Buffer *scratch, Row *row);

/* Gives the row `at` as its key, or returns NOT_FOUND. */
int page_find(const Page *page, SortKey at, uint64_t hash, Row *row);

/* Counts the rows before `at`, and with `inclusive` also the one at it. */
int page_count_before(const Page *page, SortKey at, bool inclusive, Buffer *scratch, size_t *count);

static inline uint8_t page_tag(uint64_t hash) {
  return (uint8_t)(hash * 0xc2b2ae3d27d4eb4fU >> 56);
}

/* Zeroed at first. */
typedef struct PageBuilder {
  Buffer bytes; /* room for the largest header, then the rows */
  size_t count, row_bytes;
  size_t first_key_start, first_key_size;
  uint8_t tags[PAGE_MAX_ROWS];
  uint8_t starts[2 * PAGE_MAX_ROWS];
} PageBuilder;

static inline void page_builder_clear(PageBuilder *builder) {
  builder->count = builder->row_bytes = builder->first_key_start = builder->first_key_size = 0;
}

/* Requires fewer than PAGE_MAX_ROWS rows. TOO_BIG if those take 64 KiB already. */
int page_builder_add(PageBuilder *builder, const Row *row, uint8_t tag);

/* Writes the rows, of which there are some, and leaves the builder empty. */
int page_builder_write(PageBuilder *builder, const Index *index, IndexWriter *writer,
                       Extent *extent);

#endif
