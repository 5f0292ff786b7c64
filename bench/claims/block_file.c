/* A block is stored as a u64 checksum, a byte that says whether it is compressed, and its bytes. */
#include "block_file.h"

#include <snappy-c.h>
#include <unistd.h>

#include "../support.h"

enum { HEADER_BYTES = 9, FIRST_ADDRESS = 4096, WRITE_BYTES = MIB, MAX_READS = 64 };

static BlockFile *file_of_io(IndexIo *io) {
  return (BlockFile *)(void *)io;
}

static BlockFile *file_of_writer(IndexWriter *writer) {
  return (BlockFile *)(void *)((char *)writer - offsetof(BlockFile, writer));
}

void must(int status) {
  if (status != COPPICE_OK) die("status %d: %s", status, coppice_error());
}

static void drain(BlockFile *file) {
  Buffer *unwritten = &file->unwritten;
  must(os_write(file->file, file->end - unwritten->size, unwritten->data, unwritten->size));
  unwritten->size = 0;
}

static Block *decode(BlockFile *file, const uint8_t *raw, Extent extent, BlockUse use) {
  Slice stored = {raw + HEADER_BYTES, extent.size - HEADER_BYTES};
  const char *packed = raw[8] ? (const char *)stored.data : NULL;
  if (load_u64(raw) != hash_bytes(stored, extent.address)) die("a block fails its checksum");
  size_t size = stored.size;
  if (packed) snappy_uncompressed_length(packed, stored.size, &size);
  uint8_t *data;
  Block *block = block_new(size, &data);
  if (!block) die("out of memory");
  if (!packed) {
    put_slice(data, stored);
  } else if (snappy_uncompress(packed, stored.size, (char *)data, &size) != SNAPPY_OK) {
    die("a block does not decompress");
  }
  if (use == USE_INDEX) cache_add(file->cache_owner, extent.address, block, BLOCK_INDEX);
  return block;
}

static Block *peek_block(IndexIo *io, Extent extent) {
  return cache_find(file_of_io(io)->cache_owner, extent.address);
}

/* Counts the reads, and gives them room in `raw`. */
static void prepare_reads(BlockFile *file, const Extent *extents, size_t count, BlockUse use,
                          OsRead *reads) {
  size_t bytes = 0;
  for (size_t i = 0; i < count; i++) {
    if (extents[i].address >= file->end - file->unwritten.size) drain(file);
    bytes += extents[i].size;
  }
  must(buffer_resize(&file->raw, bytes));
  uint8_t *at = file->raw.data;
  for (size_t i = 0; i < count; at += extents[i++].size) {
    reads[i] = (OsRead){.offset = extents[i].address, .data = at, .size = extents[i].size};
  }
  if (use != USE_INDEX) file->page_reads += count;
}

static int read_block(IndexIo *io, Extent extent, BlockUse use, Block **block) {
  BlockFile *file = file_of_io(io);
  *block = peek_block(io, extent);
  if (*block) return COPPICE_OK;
  OsRead read;
  prepare_reads(file, &extent, 1, use, &read);
  must(os_read(file->file, read.offset, read.data, read.size, &read.got));
  *block = decode(file, read.data, extent, use);
  return COPPICE_OK;
}

static int read_onward(IndexIo *io, Window *window, Extent extent, Block **block) {
  (void)window;
  return read_block(io, extent, USE_ONCE, block);
}

typedef struct Arrivals {
  BlockFile *file;
  BlockUse use;
  int (*arrived)(void *context, size_t index, Block *block, bool *enough);
  void *context;
  OsRead reads[MAX_READS];
} Arrivals;

static bool pass_on(void *context, size_t index) {
  Arrivals *arrivals = context;
  const OsRead *read = &arrivals->reads[index];
  must(read->status);
  bool enough = false;
  Block *block =
      decode(arrivals->file, read->data, (Extent){read->offset, read->size}, arrivals->use);
  must(arrivals->arrived(arrivals->context, index, block, &enough));
  return !enough;
}

/* A search asks again for what it still lacks, so a serial one need only be given the first. */
static int read_blocks(IndexIo *io, const Extent *extents, size_t count, BlockUse use,
                       int (*arrived)(void *, size_t, Block *, bool *), void *context) {
  BlockFile *file = file_of_io(io);
  if (file->serial) {
    Block *block;
    bool enough = false;
    must(read_block(io, extents[0], use, &block));
    return arrived(context, 0, block, &enough);
  }
  Arrivals arrivals = {file, use, arrived, context, {{0}}};
  if (count > MAX_READS) die("too many reads at once");
  prepare_reads(file, extents, count, use, arrivals.reads);
  os_read_together(file->file, arrivals.reads, count, pass_on, &arrivals);
  return COPPICE_OK;
}

static void report_damage(IndexIo *io, Extent extent, const char *what) {
  (void)io;
  die("%s at %llu", what, (unsigned long long)extent.address);
}

static int write_block(IndexWriter *writer, Slice bytes, BlockUse use, bool compress,
                       Extent *extent) {
  BlockFile *file = file_of_writer(writer);
  size_t size = snappy_max_compressed_length(bytes.size);
  must(buffer_reserve(&file->unwritten, HEADER_BYTES + size));
  uint8_t *raw = file->unwritten.data + file->unwritten.size;
  uint8_t *stored = raw + HEADER_BYTES;
  raw[8] =
      compress &&
      snappy_compress((const char *)bytes.data, bytes.size, (char *)stored, &size) == SNAPPY_OK &&
      size < bytes.size;
  if (!raw[8]) size = (size_t)(put_slice(stored, bytes) - stored);
  put_u64(raw, hash_bytes(slice_of(stored, size), file->end));
  *extent = (Extent){file->end, HEADER_BYTES + size};
  if (use == USE_INDEX) block_release(decode(file, raw, *extent, use));
  file->unwritten.size += extent->size;
  file->end += extent->size;
  file->bytes_written += extent->size;
  file->live_bytes += extent->size;
  if (file->unwritten.size >= WRITE_BYTES) drain(file);
  return COPPICE_OK;
}

static void release_block(IndexWriter *writer, Extent block) {
  BlockFile *file = file_of_writer(writer);
  file->live_bytes -= block.size;
  cache_forget(file->cache_owner, block.address);
}

/* Every row is inline, so dropping one frees nothing of its own. */
static int drop_row(IndexWriter *writer, uint64_t seq, Extent document) {
  (void)writer;
  (void)seq;
  return document.address ? FAIL(COPPICE_INVALID, "a row is not inline") : COPPICE_OK;
}

void block_file_open(BlockFile *file, const char *folder) {
  *file =
      (BlockFile){.io = {read_block, read_onward, peek_block, read_blocks, NULL, report_damage},
                  .writer = {.write = write_block, .release = release_block, .drop_row = drop_row},
                  .cache_owner = cache_new_owner(),
                  .end = FIRST_ADDRESS};
  char *path = format_text("%s/claims-%d", folder, (int)getpid());
  must(os_open(path, OS_OPEN_WRITE | OS_OPEN_CREATE | OS_OPEN_EXCLUSIVE, NULL, &file->file));
  must(os_remove(path));
  free(path);
}

void block_file_close(BlockFile *file) {
  cache_forget_owner(file->cache_owner);
  os_close(file->file);
  buffer_free(&file->unwritten);
  buffer_free(&file->raw);
}

void block_file_flush(BlockFile *file) {
  drain(file);
  must(os_flush(file->file));
}
