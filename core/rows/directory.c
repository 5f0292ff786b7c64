/* Layout:    u32 count | u32 skip | u64 rank[count] | u32 end[count] | records
 * A record:  sized key | varint address | varint size | the rest of the value */
#include "rows/directory.h"

enum {
  HEADER_BYTES = 8,
  NEAR_ENTRIES = 16,
  NEAR_RECORD_BYTES = 256,
  MIN_SKIP_BYTES = 3 /* a shorter prefix leaves enough of the rank to tell fences apart */
};

int directory_damaged(const Directory *directory) {
  return index_damaged(directory->index->io, directory->extent, "a malformed directory");
}

int directory_open(const Index *index, Extent extent, Slice bytes, Directory *directory) {
  Reader reader = reader_of(bytes);
  directory->index = index;
  directory->extent = extent;
  directory->count = read_u32(&reader);
  directory->skip = read_u32(&reader);
  directory->ranks = read_slice(&reader, (uint64_t)directory->count * 8).data;
  directory->ends = read_slice(&reader, (uint64_t)directory->count * 4).data;
  directory->records = (Slice){reader.at, reader.left};
  return reader.failed || directory->count == 0 ? directory_damaged(directory) : COPPICE_OK;
}

int directory_read(const Index *index, Extent extent, BlockUse use, Block **block,
                   Directory *directory) {
  *block = NULL;
  TRY(index->io->read(index->io, extent, use, block));
  return directory_open(index, extent, block_slice(*block), directory);
}

static uint64_t rank_at(const Directory *directory, size_t position) {
  return load_u64(directory->ranks + 8 * position);
}

static inline Reader record_at(const Directory *directory, size_t position) {
  size_t start = position ? load_u32(directory->ends + 4 * (position - 1)) : 0;
  size_t end = load_u32(directory->ends + 4 * position);
  if (start > end || end > directory->records.size) start = end = 0;
  return (Reader){directory->records.data + start, end - start, false};
}

static Slice key_at(const Directory *directory, size_t position) {
  Reader record = record_at(directory, position);
  return read_sized(&record);
}

DirectoryEntry directory_entry(const Directory *directory, size_t position) {
  Reader record = record_at(directory, position);
  SortKey fence = {rank_at(directory, position), read_sized(&record)};
  if (directory->skip) fence = sort_key_of(&directory->index->order, fence.key);
  return (DirectoryEntry){fence, {record.at, record.left}};
}

int directory_extent(const Directory *directory, size_t position, Extent *extent, Slice *rest) {
  ASSERT(position < directory->count);
  Reader record = record_at(directory, position);
  read_sized(&record);
  extent->address = read_varint(&record);
  extent->size = read_varint(&record);
  if (rest) *rest = (Slice){record.at, record.left};
  return record.failed || !extent->address ? directory_damaged(directory) : COPPICE_OK;
}

static inline size_t halve(const Directory *directory, uint64_t rank, size_t low, size_t *span) {
  size_t half = *span / 2;
  *span -= half;
  __builtin_prefetch(directory->ranks + 8 * (low + *span / 2));
  __builtin_prefetch(directory->ranks + 8 * (low + half + *span / 2));
  return low + (rank_at(directory, low + half) <= rank ? half : 0);
}

/* Has no branch on the data, and asks early for all that it and its caller will wait for: both
 * ranks of the next step, and the ends and records near the answer. Records are of about one size.
 */
static size_t count_ranks_through(const Directory *directory, uint64_t rank) {
  size_t low = 0;
  size_t span = directory->count;
  while (span > NEAR_ENTRIES) low = halve(directory, rank, low, &span);
  size_t record = low * directory->records.size / directory->count;
  size_t end = min_size(record + NEAR_RECORD_BYTES, directory->records.size);
  for (; record < end; record += 64) __builtin_prefetch(directory->records.data + record);
  __builtin_prefetch(directory->ends + 4 * low);
  __builtin_prefetch(directory->ends + 4 * (low + span - 1));
  while (span > 1) low = halve(directory, rank, low, &span);
  return low + (rank_at(directory, low) <= rank);
}

size_t directory_count_through(const Directory *directory, SortKey at) {
  const KeyOrder *order = &directory->index->order;
  size_t skip = directory->skip;
  if (skip) {
    Slice prefix = key_at(directory, 0);
    prefix.size = min_size(prefix.size, skip);
    int side = slice_compare(slice_of(at.key.data, min_size(at.key.size, skip)), prefix);
    if (side > 0) return directory->count;
    if (side < 0 || at.key.size < skip) return 0;
    at.rank = key_rank(order, slice_of(at.key.data + skip, at.key.size - skip));
  }
  size_t high = count_ranks_through(directory, at.rank);
  if (high == 0 || rank_at(directory, high - 1) != at.rank) return high;
  size_t low = at.rank ? count_ranks_through(directory, at.rank - 1) : 0;
  while (low < high) {
    size_t middle = (low + high) / 2;
    if (sort_key_compare(order, (SortKey){at.rank, key_at(directory, middle)}, at) <= 0) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return high;
}

int directory_verify(const Directory *directory) {
  const KeyOrder *order = &directory->index->order;
  SortKey previous = {0};
  for (size_t i = 0; i < directory->count; i++) {
    SortKey fence = directory_entry(directory, i).fence;
    if ((i > 0 && sort_key_compare(order, previous, fence) >= 0) ||
        directory_count_through(directory, fence) != i + 1) {
      return index_damaged(directory->index->io, directory->extent, "a directory out of order");
    }
    previous = fence;
  }
  return COPPICE_OK;
}

int directory_add(DirectoryBuilder *builder, SortKey fence, Extent extent, Slice rest) {
  Buffer *records = &builder->records;
  TRY(buffer_reserve(records, (size_t)3 * VARINT_MAX_BYTES + fence.key.size + rest.size));
  TRY(buffer_resize(&builder->ranks, 8 * (builder->count + 1)));
  TRY(buffer_resize(&builder->ends, 4 * (builder->count + 1)));
  uint8_t *at = put_slice(put_varint(records->data + records->size, fence.key.size), fence.key);
  at = put_slice(put_varint(put_varint(at, extent.address), extent.size), rest);
  records->size = (size_t)(at - records->data);
  if (records->size > INT32_MAX) return FAIL(COPPICE_TOO_BIG, "an index's keys pass 2 GiB");
  put_u64(builder->ranks.data + 8 * builder->count, fence.rank);
  put_u32(builder->ends.data + 4 * builder->count, (uint32_t)records->size);
  builder->count++;
  return COPPICE_OK;
}

int directory_copy(DirectoryBuilder *builder, const Directory *from, size_t first, size_t end) {
  for (size_t i = first; i < end; i++) {
    Extent extent;
    Slice rest;
    TRY(directory_extent(from, i, &extent, &rest));
    TRY(directory_add(builder, directory_entry(from, i).fence, extent, rest));
  }
  return COPPICE_OK;
}

/* Ranks the fences by what follows their common prefix, and gives that prefix's size. */
static size_t skip_common_prefix(DirectoryBuilder *builder, const KeyOrder *order) {
  ASSERT(builder->count > 0);
  if (!is_byte_order(order)) return 0;
  Directory view = {.ends = builder->ends.data, .records = buffer_slice(&builder->records)};
  Slice prefix = key_at(&view, 0);
  for (size_t i = builder->count - 1; i > 0 && prefix.size >= MIN_SKIP_BYTES; i--) {
    prefix.size = shared_prefix_size(prefix, key_at(&view, i));
  }
  if (prefix.size < MIN_SKIP_BYTES) return 0;
  for (size_t i = 0; i < builder->count; i++) {
    Slice key = key_at(&view, i);
    put_u64(builder->ranks.data + 8 * i,
            key_rank(order, slice_of(key.data + prefix.size, key.size - prefix.size)));
  }
  return prefix.size;
}

static size_t front_bytes(const DirectoryBuilder *builder) {
  return HEADER_BYTES + 12 * builder->count;
}

/* Writes all that comes before the records, and leaves the builder without entries. */
static uint8_t *put_front(uint8_t *at, DirectoryBuilder *builder, size_t skip) {
  at = put_u32(put_u32(at, (uint32_t)builder->count), (uint32_t)skip);
  builder->count = builder->records.size = 0;
  return put_slice(put_slice(at, buffer_slice(&builder->ranks)), buffer_slice(&builder->ends));
}

int directory_finish(DirectoryBuilder *builder, const KeyOrder *order, Buffer *bytes) {
  size_t skip = skip_common_prefix(builder, order);
  size_t start = bytes->size;
  Slice records = buffer_slice(&builder->records);
  TRY(buffer_resize(bytes, start + front_bytes(builder) + records.size));
  put_slice(put_front(bytes->data + start, builder, skip), records);
  return COPPICE_OK;
}

/* Long keys make a directory of megabytes, so its block is put together where the records lie. */
int directory_write(DirectoryBuilder *builder, const Index *index, IndexWriter *writer,
                    Extent *extent) {
  size_t skip = skip_common_prefix(builder, &index->order);
  Buffer *records = &builder->records;
  TRY(buffer_reserve(records, front_bytes(builder)));
  Slice block = {records->data, front_bytes(builder) + records->size};
  memmove(records->data + front_bytes(builder), records->data, records->size);
  put_front(records->data, builder, skip);
  int status = writer->write(writer, block, USE_INDEX, false, extent);
  if (block.size > BULKY_BLOCK_BYTES) buffer_free(records);
  return status;
}

void directory_builder_free(DirectoryBuilder *builder) {
  buffer_free(&builder->ranks);
  buffer_free(&builder->ends);
  buffer_free(&builder->records);
  builder->count = 0;
}
