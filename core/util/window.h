/* Bytes of the log that were read ahead, for one reader that moves forward. Zeroed at first. */
#ifndef COPPICE_UTIL_WINDOW_H
#define COPPICE_UTIL_WINDOW_H

#include "util/buffer.h"
#include "util/extent.h"

typedef struct Window {
  Buffer bytes;
  uint64_t address;
  size_t ahead_bytes; /* grows for as long as each read follows the last */
} Window;

static inline bool window_has(const Window *window, Extent extent) {
  uint64_t start = extent.address - window->address;
  return start < window->bytes.size && extent.size <= window->bytes.size - start;
}

/* Forgets what was read ahead, which may predate later writes. */
static inline void window_restart(Window *window) {
  window->bytes.size = window->ahead_bytes = 0;
}

static inline void window_free(Window *window) {
  buffer_free(&window->bytes);
}

#endif
