/* A buffer that is filled again for each row. A zeroed Scratch is empty. */
#ifndef COPPICE_EXT_TABLE_SCRATCH_H
#define COPPICE_EXT_TABLE_SCRATCH_H

#include <stdbool.h>
#include <string.h>

#include "host/status.h"

/* Between statements, no buffer larger than this is kept. */
enum { SCRATCH_KEPT_BYTES = 1 << 20 };

typedef struct Scratch {
  uint8_t *data;
  size_t size, capacity;
} Scratch;

/* Makes room for `extra` bytes after `size`. On success `data` is never NULL. */
static inline int scratch_reserve(Scratch *scratch, size_t extra) {
  if (extra < scratch->capacity - scratch->size) return SQLITE_OK;
  sqlite3_uint64 capacity = (sqlite3_uint64)scratch->size + scratch->size / 2 + extra + 64;
  uint8_t *data = sqlite3_realloc64(scratch->data, capacity);
  if (!data) return SQLITE_NOMEM;
  scratch->data = data;
  scratch->capacity = (size_t)capacity;
  return SQLITE_OK;
}

static inline int scratch_append(Scratch *scratch, const void *data, size_t size) {
  RETURN_IF_FAILED(scratch_reserve(scratch, size));
  if (size) memcpy(scratch->data + scratch->size, data, size);
  scratch->size += size;
  return SQLITE_OK;
}

static inline coppice_bytes scratch_bytes(const Scratch *scratch) {
  return (coppice_bytes){scratch->data, scratch->size};
}

static inline void scratch_free(Scratch *scratch) {
  sqlite3_free(scratch->data);
  *scratch = (Scratch){0};
}

/* Zeroed memory from sqlite3_malloc, or NULL. */
static inline void *allocate_zeroed(size_t size) {
  void *memory = sqlite3_malloc64(size);
  return memory ? memset(memory, 0, size) : NULL;
}

static inline int bytes_order(coppice_bytes left, coppice_bytes right) {
  size_t shared = left.size < right.size ? left.size : right.size;
  int order = shared ? memcmp(left.data, right.data, shared) : 0;
  if (order != 0 || left.size == right.size) return order;
  return left.size < right.size ? -1 : 1;
}

/* Like sqlite3_str_finish, but NULL only if memory was short. */
static inline char *text_finish(sqlite3_str *text) {
  bool is_whole = sqlite3_str_errcode(text) == SQLITE_OK;
  char *finished = sqlite3_str_finish(text);
  return finished || !is_whole ? finished : sqlite3_mprintf("%s", "");
}

#endif
