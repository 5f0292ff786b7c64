/* Describing runs and chains, and writing a run. */
#include "rows/run.h"

#include "util/bloom.h"

enum {
  /* A lookup that misses the cache decompresses one page, and a seek one for each tree. */
  PAGE_BYTES = 2048,
  /* Hash order has no seeks. Larger pages are faster to write and halve the directories. */
  HASH_PAGE_BYTES = 4096,
  MIN_PAGE_BYTES = 256,
  BATCH_SAMPLE_ROWS = 32,
  LONG_FENCE_BYTES = 128,
  PAGE_BYTES_PER_FENCE_BYTE = 8,
  /* A row must start within 64 KiB, also after its page has been cut, which can undo the sharing
   * of prefixes, and after its documents have moved, which can lengthen their addresses. */
  MAX_OPEN_PAGE_BYTES = UINT16_MAX - 4 * PAGE_MAX_ROWS
};

Tally load_tally(const uint8_t *p) {
  return (Tally){load_u64(p), load_u64(p + 8), load_u64(p + 16), load_u64(p + 24),
                 load_u64(p + 32)};
}

uint8_t *put_tally(uint8_t *p, const Tally *tally) {
  p = put_u64(put_u64(put_u64(p, tally->parts), tally->rows), tally->deletions);
  return put_u64(put_u64(p, tally->bytes), tally->document_bytes);
}

Run load_run(const uint8_t *p) {
  return (Run){load_extent(p), load_extent(p + EXTENT_BYTES),
               load_tally(p + RUN_BYTES - TALLY_BYTES)};
}

uint8_t *put_run(uint8_t *p, const Run *run) {
  return put_tally(put_extent(put_extent(p, run->directory), run->filter), &run->tally);
}

void tally_add(Tally *whole, const Tally *part) {
  whole->parts++;
  whole->rows += part->rows;
  whole->deletions += part->deletions;
  whole->bytes += part->bytes;
  whole->document_bytes += part->document_bytes;
}

uint64_t batch_bytes(const Batch *batch) {
  size_t samples = min_size(batch->count, BATCH_SAMPLE_ROWS);
  uint64_t bytes = 0;
  for (size_t i = 0; i < samples; i++) {
    IndexRow row;
    batch->row(batch, i * batch->count / samples, &row);
    bytes += index_row_bytes(&row);
  }
  return samples ? bytes * batch->count / samples : 0;
}

/* A link's value is the run's directory, then its filter, its tally and its last key. */
enum { LINK_FIXED_BYTES = EXTENT_BYTES + TALLY_BYTES };

int chain_link(const Directory *chain, size_t position, ChainLink *link) {
  Slice rest;
  TRY(directory_extent(chain, position, &link->run.directory, &rest));
  if (rest.size < LINK_FIXED_BYTES) return directory_damaged(chain);
  link->first = directory_entry(chain, position).fence;
  link->run.filter = load_extent(rest.data);
  link->run.tally = load_tally(rest.data + EXTENT_BYTES);
  link->last = slice_of(rest.data + LINK_FIXED_BYTES, rest.size - LINK_FIXED_BYTES);
  return link->run.filter.address ? COPPICE_OK : directory_damaged(chain);
}

int chain_add(DirectoryBuilder *chain, const ChainLink *link) {
  Buffer rest = {0};
  TRY(buffer_resize(&rest, LINK_FIXED_BYTES + link->last.size));
  put_slice(put_tally(put_extent(rest.data, link->run.filter), &link->run.tally), link->last);
  int status = directory_add(chain, link->first, link->run.directory, buffer_slice(&rest));
  buffer_free(&rest);
  return status;
}

int filter_check(const Index *index, Extent filter, const Block *block) {
  if (bloom_is_valid(block_slice(block))) return COPPICE_OK;
  return index_damaged(index->io, filter, "a malformed Bloom filter");
}

int filter_read(const Index *index, Extent filter, BlockUse use, Block **block) {
  *block = NULL;
  TRY(index->io->read(index->io, filter, use, block));
  return filter_check(index, filter, *block);
}

void run_builder_init(RunBuilder *builder, const Index *index, IndexWriter *writer) {
  size_t page_bytes = (size_t)min_u64(buffer_share(index, 256, MIN_PAGE_BYTES),
                                      index->order.hash_mask ? HASH_PAGE_BYTES : PAGE_BYTES);
  *builder = (RunBuilder){.index = index, .writer = writer, .page_bytes = page_bytes};
}

void run_builder_free(RunBuilder *builder) {
  buffer_free(&builder->page.bytes);
  directory_builder_free(&builder->pages);
  buffer_free(&builder->fence_key);
  buffer_free(&builder->last_key);
  free(builder->hashes);
}

/* Keeps the shortest fence that parts the last row from the one at `first`. */
static int open_page(RunBuilder *builder, SortKey first) {
  const KeyOrder *order = &builder->index->order;
  bool follows_rows = builder->tally.rows > 0;
  if (order->hash_mask) {
    if (!follows_rows || builder->last_rank != first.rank) first.key.size = 0;
  } else if (!order->custom && follows_rows) {
    size_t shared = shared_prefix_size(buffer_slice(&builder->last_key), first.key);
    first = sort_key_of(order, slice_of(first.key.data, min_size(shared + 1, first.key.size)));
  }
  builder->fence_rank = first.rank;
  builder->page_start_bytes = builder->tally.bytes;
  return buffer_assign(&builder->fence_key, first.key);
}

static int close_page(RunBuilder *builder) {
  Extent extent;
  TRY(page_builder_write(&builder->page, builder->index, builder->writer, &extent));
  builder->tally.parts++;
  SortKey fence = {builder->fence_rank, buffer_slice(&builder->fence_key)};
  return directory_add(&builder->pages, fence, extent, (Slice){0});
}

/* Keys that share a long prefix have long fences. Their pages are larger, or the directory would
 * be as large as the rows. */
static bool page_is_full(const RunBuilder *builder) {
  const PageBuilder *page = &builder->page;
  size_t fence_bytes = builder->fence_key.size;
  if (page->count == PAGE_MAX_ROWS) return true;
  if (page->row_bytes < builder->page_bytes) return false;
  return fence_bytes < LONG_FENCE_BYTES ||
         page->row_bytes >= PAGE_BYTES_PER_FENCE_BYTE * fence_bytes ||
         builder->tally.bytes - builder->page_start_bytes > MAX_OPEN_PAGE_BYTES;
}

int run_builder_add(RunBuilder *builder, const Row *row) {
  Tally *tally = &builder->tally;
  PageBuilder *page = &builder->page;
  if (tally->rows == builder->hash_capacity) {
    TRY(array_reserve(&builder->hashes, &builder->hash_capacity, builder->hash_capacity + 1,
                      sizeof *builder->hashes));
  }
  ASSERT(page->count < PAGE_MAX_ROWS);
  if (page->count == 0) TRY(open_page(builder, row->at));
  uint64_t hash = sort_key_hash(&builder->index->order, row->at);
  TRY(page_builder_add(page, row, page_tag(hash)));
  builder->hashes[tally->rows++] = hash;
  tally->deletions += row->kind == ROW_DELETION;
  tally->bytes += row_bytes(row);
  tally->document_bytes += row_document_bytes(row);
  builder->last_rank = row->at.rank;
  TRY(buffer_assign(&builder->last_key, row->at.key));
  return page_is_full(builder) ? close_page(builder) : COPPICE_OK;
}

int run_builder_finish(RunBuilder *builder, Run *run) {
  IndexWriter *writer = builder->writer;
  ASSERT(builder->tally.rows > 0);
  if (builder->page.count) TRY(close_page(builder));
  run->tally = builder->tally;
  builder->tally = (Tally){0};
  TRY(directory_write(&builder->pages, builder->index, writer, &run->directory));
  Buffer *filter = &builder->page.bytes; /* idle between pages */
  TRY(bloom_build(builder->hashes, (size_t)run->tally.rows, filter));
  return writer->write(writer, buffer_slice(filter), USE_INDEX, false, &run->filter);
}
