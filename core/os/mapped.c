/* Reads through a mapping of the file, which spares a system call for each. */
#include "os/file.h"
#include "util/error.h"
#include "util/memory.h"

/* The mapping takes address space only, so it is made once, as large as anyone may want. */
#define MAPPED_BYTES ((size_t)1 << (sizeof(size_t) > 4 ? 36 : 28))

/* A page fault maps a window of pages and can cost a dozen reads, so a first visit does without. */
enum { WINDOW_BYTES = 64 << 10, COUNTED_WINDOWS = 1 << 16, READS_BEFORE_MAPPING = 1 };

static const uint8_t *contents_of(OsFile *file) {
  if (!file->contents && !atomic_exchange(&file->tried_mapping, true)) {
    file->window_reads = memory_zeroed(COUNTED_WINDOWS, 1);
    if (file->window_reads) file->contents = os_calls->map(file->descriptor, MAPPED_BYTES);
  }
  return file->contents;
}

static bool is_read_often(OsFile *file, uint64_t offset) {
  _Atomic uint8_t *counter = &file->window_reads[offset / WINDOW_BYTES % COUNTED_WINDOWS];
  uint8_t reads = atomic_load_explicit(counter, memory_order_relaxed);
  if (reads >= READS_BEFORE_MAPPING) return true;
  atomic_store_explicit(counter, (uint8_t)(reads + 1), memory_order_relaxed);
  return false;
}

const uint8_t *os_mapped(OsFile *file, uint64_t offset, size_t size) {
  if (offset + size > MAPPED_BYTES || direct_file_of(file)) return NULL;
  const uint8_t *contents = contents_of(file);
  if (!contents || !is_read_often(file, offset)) return NULL;
  /* Touching a page past the end of the file raises SIGBUS. */
  if (offset + size > file->known_bytes) {
    uint64_t file_bytes = 0;
    if (os_size(file, &file_bytes) != COPPICE_OK || offset + size > file_bytes) return NULL;
    file->known_bytes = file_bytes;
  }
  return contents + offset;
}

void unmap_contents(OsFile *file) {
  free((void *)file->window_reads);
  if (file->contents) os_calls->unmap(file->contents, MAPPED_BYTES);
}
