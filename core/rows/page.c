/* Layout:  u16 count | u8 tag[count] | u16 start[count] | rows
 * A row:   u8 shared | varint suffix size << 2 | kind | suffix | payload, up to the next row */
#include "rows/page.h"

enum {
  HEADER_ROOM = 2 + 3 * PAGE_MAX_ROWS,
  MIN_SHARED_BYTES = 4,  /* a shorter prefix does not repay putting the key together */
  MAX_SHARED_BYTES = 200 /* so that any part of a page fits a page, whatever its first key */
};

typedef struct StoredRow {
  size_t shared;
  Slice suffix;
} StoredRow;

static int bad_page(const Page *page) {
  return index_damaged(page->index->io, page->extent, "a malformed page of rows");
}

/* Sets all of `row` but its key. */
static inline bool parse_row(const Page *page, size_t slot, StoredRow *stored, Row *row) {
  size_t start = load_u16(page->starts + 2 * slot);
  size_t end = slot + 1 < page->count ? load_u16(page->starts + 2 * slot + 2) : page->rows.size;
  if (start + 2 > end || end > page->rows.size) return false;
  size_t shared = page->rows.data[start];
  Reader reader = {page->rows.data + start + 1, end - start - 1, false};
  uint64_t head = read_varint(&reader);
  *stored = (StoredRow){shared, read_slice(&reader, head >> 2)};
  row->kind = (RowKind)(head & 3);
  row->payload = (Slice){reader.at, reader.left};
  return !reader.failed && shared <= page->first_key.size && (head & 3) <= ROW_DELETION;
}

int page_open(const Index *index, Extent extent, const Block *block, Page *page) {
  Slice bytes = block_slice(block);
  size_t count = bytes.size >= 2 ? load_u16(bytes.data) : 0;
  size_t header_bytes = 2 + 3 * count;
  *page = (Page){.index = index, .extent = extent, .count = count};
  if (count == 0 || count > PAGE_MAX_ROWS || bytes.size < header_bytes) return bad_page(page);
  page->tags = bytes.data + 2;
  page->starts = page->tags + count;
  page->rows = (Slice){bytes.data + header_bytes, bytes.size - header_bytes};
  StoredRow first;
  Row row;
  if (!parse_row(page, 0, &first, &row)) return bad_page(page);
  page->first_key = first.suffix;
  return COPPICE_OK;
}

int page_row(const Page *page, size_t slot, Buffer *scratch, Row *row) {
  ASSERT(slot < page->count);
  StoredRow stored;
  if (!parse_row(page, slot, &stored, row)) return bad_page(page);
  Slice key = stored.suffix;
  if (stored.shared) {
    TRY(buffer_resize(scratch, stored.shared + stored.suffix.size));
    put_slice(put_slice(scratch->data, slice_of(page->first_key.data, stored.shared)), key);
    key = buffer_slice(scratch);
  }
  row->at = sort_key_of(&page->index->order, key);
  return COPPICE_OK;
}

static bool has_key(const Page *page, StoredRow stored, Slice key) {
  if (stored.shared + stored.suffix.size != key.size) return false;
  if (stored.shared == 0) return slice_equal(stored.suffix, key);
  return slice_equal(stored.suffix, slice_of(key.data + stored.shared, stored.suffix.size)) &&
         memcmp(page->first_key.data, key.data, stored.shared) == 0;
}

int page_find(const Page *page, SortKey at, uint64_t hash, Row *row) {
  for (size_t slot = 0; slot < page->count; slot++) {
    const uint8_t *tag = memchr(page->tags + slot, page_tag(hash), page->count - slot);
    if (!tag) break;
    slot = (size_t)(tag - page->tags);
    StoredRow stored;
    if (!parse_row(page, slot, &stored, row)) return bad_page(page);
    if (has_key(page, stored, at.key)) {
      row->at = at;
      return COPPICE_OK;
    }
  }
  return COPPICE_NOT_FOUND;
}

int page_count_before(const Page *page, SortKey at, bool inclusive, Buffer *scratch,
                      size_t *count) {
  size_t low = 0;
  size_t high = page->count;
  while (low < high) {
    size_t middle = (low + high) / 2;
    Row row;
    TRY(page_row(page, middle, scratch, &row));
    if (sort_key_compare(&page->index->order, row.at, at) < (inclusive ? 1 : 0)) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  *count = low;
  return COPPICE_OK;
}

int page_builder_add(PageBuilder *builder, const Row *row, uint8_t tag) {
  if (builder->row_bytes > UINT16_MAX) return FAIL(COPPICE_TOO_BIG, "a page of rows is too large");
  Slice key = row->at.key;
  size_t most_bytes = 1 + VARINT_MAX_BYTES + key.size + row->payload.size;
  TRY(buffer_resize(&builder->bytes, HEADER_ROOM + builder->row_bytes + most_bytes));
  uint8_t *rows = builder->bytes.data + HEADER_ROOM;
  Slice first = {rows + builder->first_key_start, builder->first_key_size};
  size_t shared = min_size(shared_prefix_size(first, key), MAX_SHARED_BYTES);
  if (shared < MIN_SHARED_BYTES) {
    shared = 0;
  } else {
    key = slice_of(key.data + shared, key.size - shared);
  }
  rows[builder->row_bytes] = (uint8_t)shared;
  uint8_t *at = put_varint(rows + builder->row_bytes + 1, (uint64_t)key.size << 2 | row->kind);
  if (builder->count == 0) {
    builder->first_key_start = (size_t)(at - rows);
    builder->first_key_size = key.size;
  }
  put_u16(builder->starts + 2 * builder->count, (uint16_t)builder->row_bytes);
  builder->tags[builder->count++] = tag;
  builder->row_bytes = (size_t)(put_slice(put_slice(at, key), row->payload) - rows);
  return COPPICE_OK;
}

int page_builder_write(PageBuilder *builder, const Index *index, IndexWriter *writer,
                       Extent *extent) {
  size_t count = builder->count;
  ASSERT(count > 0 && count <= PAGE_MAX_ROWS);
  size_t header_bytes = 2 + 3 * count;
  uint8_t *header = builder->bytes.data + HEADER_ROOM - header_bytes;
  uint8_t *starts = put_slice(put_u16(header, (uint16_t)count), slice_of(builder->tags, count));
  put_slice(starts, slice_of(builder->starts, 2 * count));
  Slice bytes = {header, header_bytes + builder->row_bytes};
  page_builder_clear(builder);
  return writer->write(writer, bytes, USE_ROWS, index->compress, extent);
}
