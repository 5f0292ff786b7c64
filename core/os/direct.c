/* Transfers that bypass the kernel's cache, through a second descriptor with O_DIRECT.
 *
 * Reads are widened to whole blocks. Of a write, only the whole blocks go this way; its ragged ends
 * go through the cache. So no byte is written that was not asked for, and a power cut can do
 * nothing that it could not do otherwise. */
#include "os/private.h"
#include "util/bytes.h"
#include "util/error.h"
#include "util/memory.h"

enum {
  MAX_BOUNCE_BYTES = 2 << 20,
  MAX_CACHED_BYTES = 16 << 20 /* of ragged ends, before they are dropped from the cache */
};

static uint64_t round_down(uint64_t offset) {
  return offset / BLOCK_BYTES * BLOCK_BYTES;
}

static uint64_t round_up(uint64_t offset) {
  return round_down(offset + BLOCK_BYTES - 1);
}

/* Free `*memory`, not the result. */
static uint8_t *allocate_aligned(size_t size, void **memory) {
  uint8_t *start = *memory = memory_alloc(size + BLOCK_BYTES);
  return start ? start + (round_up((uintptr_t)start) - (uintptr_t)start) : NULL;
}

static OsRead widen(uint64_t offset, size_t size) {
  return (OsRead){.offset = round_down(offset),
                  .size = (size_t)(round_up(offset + size) - round_down(offset))};
}

static size_t narrow(const OsRead *wide, uint64_t offset, void *data, size_t size) {
  size_t skip = (size_t)(offset - wide->offset);
  size_t got = wide->got > skip ? min_size(wide->got - skip, size) : 0;
  put_slice(data, slice_of((const uint8_t *)wide->data + skip, got));
  return got;
}

int direct_read(OsFile *direct, uint64_t offset, void *data, size_t size, size_t *got) {
  void *memory = NULL;
  uint8_t *bounce = allocate_aligned(widen(offset, min_size(size, MAX_BOUNCE_BYTES)).size, &memory);
  if (!bounce) return FAIL_NO_MEMORY();
  int status = COPPICE_OK;
  *got = 0;
  for (bool has_more = true; status == COPPICE_OK && has_more && *got < size;) {
    size_t wanted = min_size(size - *got, MAX_BOUNCE_BYTES);
    OsRead wide = widen(offset + *got, wanted);
    wide.data = bounce;
    status = read_fully(direct, wide.offset, bounce, wide.size, &wide.got);
    size_t part = narrow(&wide, offset + *got, (uint8_t *)data + *got, wanted);
    has_more = part == wanted;
    *got += part;
  }
  free(memory);
  return status;
}

static int write_blocks(OsFile *direct, uint64_t offset, const uint8_t *data, size_t size) {
  void *memory = NULL;
  uint8_t *bounce = allocate_aligned(min_size(size, MAX_BOUNCE_BYTES), &memory);
  if (!bounce) return FAIL_NO_MEMORY();
  int status = COPPICE_OK;
  for (size_t done = 0; status == COPPICE_OK && done < size; done += MAX_BOUNCE_BYTES) {
    size_t part = min_size(size - done, MAX_BOUNCE_BYTES);
    memcpy(bounce, data + done, part);
    status = write_fully(direct, offset + done, bounce, part);
  }
  free(memory);
  return status;
}

int direct_write(OsFile *file, OsFile *direct, uint64_t offset, const uint8_t *data, size_t size) {
  size_t head = (size_t)min_u64(round_up(offset) - offset, size);
  size_t blocks = (size_t)round_down(size - head);
  file->cached_bytes += size - blocks;
  if (file->cached_bytes > MAX_CACHED_BYTES) {
    file->cached_bytes = 0;
    os_drop_cache(file);
  }
  if (blocks == 0) return write_fully(file, offset, data, size);
  TRY(write_fully(file, offset, data, head));
  TRY(write_blocks(direct, offset + head, data + head, blocks));
  return write_fully(file, offset + head + blocks, data + head + blocks, size - head - blocks);
}

typedef struct Widened {
  OsRead *reads, *wide;
  bool (*arrived)(void *context, size_t index);
  void *context;
} Widened;

static bool wide_read_arrived(void *context, size_t index) {
  const Widened *widened = context;
  OsRead *read = &widened->reads[index];
  read->status = widened->wide[index].status;
  read->got = narrow(&widened->wide[index], read->offset, read->data, read->size);
  return widened->arrived(widened->context, index);
}

bool direct_read_together(OsFile *direct, OsRead *reads, size_t count,
                          bool (*arrived)(void *context, size_t index), void *context) {
  size_t total = 0;
  for (size_t i = 0; i < count; i++) total += widen(reads[i].offset, reads[i].size).size;
  void *memory = NULL;
  uint8_t *bounce = allocate_aligned(total, &memory);
  Widened widened = {reads, memory_zeroed(count, sizeof(OsRead)), arrived, context};
  bool has_memory = bounce && widened.wide;
  for (size_t i = 0; has_memory && i < count; bounce += widened.wide[i++].size) {
    widened.wide[i] = widen(reads[i].offset, reads[i].size);
    widened.wide[i].data = bounce;
  }
  if (has_memory) read_together(direct, widened.wide, count, wide_read_arrived, &widened);
  free(widened.wide);
  free(memory);
  return has_memory;
}
