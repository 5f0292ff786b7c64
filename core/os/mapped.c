/* Reads through a mapping of the file, which spares a system call for each. */
#include <string.h>

#include "os/file.h"
#include "util/error.h"

/* The mapping takes address space only, so it is made once, as large as anyone may want. */
#define MAPPED_BYTES ((size_t)1 << (sizeof(size_t) > 4 ? 36 : 28))

static const uint8_t *contents_of(OsFile *file) {
  if (!file->contents && !atomic_exchange(&file->tried_mapping, true)) {
    file->contents = os_calls->map(file->descriptor, MAPPED_BYTES);
  }
  return file->contents;
}

bool os_read_mapped(OsFile *file, uint64_t offset, void *data, size_t size) {
  if (offset + size > MAPPED_BYTES || direct_file_of(file)) return false;
  const uint8_t *contents = contents_of(file);
  if (!contents) return false;
  /* Touching a page past the end of the file raises SIGBUS. */
  if (offset + size > file->known_bytes) {
    uint64_t file_bytes = 0;
    if (os_size(file, &file_bytes) != COPPICE_OK || offset + size > file_bytes) return false;
    file->known_bytes = file_bytes;
  }
  memcpy(data, contents + offset, size);
  return true;
}

void unmap_contents(OsFile *file) {
  if (file->contents) os_calls->unmap(file->contents, MAPPED_BYTES);
}
