/* Chooses the way of each read and write: directly, through the kernel's cache, or by a mapping. */
#include "os/private.h"

static atomic_bool is_wanted;

void os_set_direct_io(bool wanted) {
  is_wanted = wanted;
}

static OsFile *direct_file_of(OsFile *file) {
  if (!atomic_load_explicit(&is_wanted, memory_order_relaxed)) return NULL;
  if (!file->direct && !atomic_exchange(&file->tried_direct, true)) {
    file->direct = open_direct(file);
  }
  return file->direct;
}

bool os_is_direct(OsFile *file) {
  return direct_file_of(file) != NULL;
}

int os_read(OsFile *file, uint64_t offset, void *data, size_t size, size_t *got) {
  OsFile *direct = direct_file_of(file);
  return direct ? direct_read(direct, offset, data, size, got)
                : read_fully(file, offset, data, size, got);
}

int os_write(OsFile *file, uint64_t offset, const void *data, size_t size) {
  OsFile *direct = direct_file_of(file);
  return direct ? direct_write(file, direct, offset, data, size)
                : write_fully(file, offset, data, size);
}

void os_read_together(OsFile *file, OsRead *reads, size_t count,
                      bool (*arrived)(void *context, size_t index), void *context) {
  OsFile *direct = direct_file_of(file);
  if (direct && direct_read_together(direct, reads, count, arrived, context)) return;
  read_together(file, reads, count, arrived, context);
}

const uint8_t *os_mapped(OsFile *file, uint64_t offset, size_t size, uint64_t allowed_bytes) {
  return direct_file_of(file) ? NULL : mapped_range(file, offset, size, allowed_bytes);
}
