/* A growing run of bytes. A zeroed Buffer is empty. */
#ifndef COPPICE_UTIL_BUFFER_H
#define COPPICE_UTIL_BUFFER_H

#include "util/bytes.h"
#include "util/error.h"
#include "util/memory.h"

typedef struct Buffer {
  uint8_t *data;
  size_t size, capacity;
} Buffer;

/* Makes room for `extra` bytes after `size`. On success `data` is never NULL. */
static inline int buffer_reserve(Buffer *buffer, size_t extra) {
  if (extra < buffer->capacity - buffer->size) return COPPICE_OK;
  if (extra > SIZE_MAX / 2) return FAIL_NO_MEMORY();
  return array_reserve(&buffer->data, &buffer->capacity, buffer->size + extra + 1, 1);
}

static inline int buffer_append(Buffer *buffer, Slice bytes) {
  TRY(buffer_reserve(buffer, bytes.size));
  put_slice(buffer->data + buffer->size, bytes);
  buffer->size += bytes.size;
  return COPPICE_OK;
}

static inline int buffer_append_varint(Buffer *buffer, uint64_t value) {
  TRY(buffer_reserve(buffer, VARINT_MAX_BYTES));
  buffer->size = (size_t)(put_varint(buffer->data + buffer->size, value) - buffer->data);
  return COPPICE_OK;
}

/* `bytes` must not lie inside the buffer. */
static inline int buffer_assign(Buffer *buffer, Slice bytes) {
  buffer->size = 0;
  return buffer_append(buffer, bytes);
}

/* Sets the size; bytes that it adds are undefined. */
static inline int buffer_resize(Buffer *buffer, size_t size) {
  if (size >= buffer->size) TRY(buffer_reserve(buffer, size - buffer->size));
  buffer->size = size;
  return COPPICE_OK;
}

static inline Slice buffer_slice(const Buffer *buffer) {
  return (Slice){buffer->data, buffer->size};
}

static inline void buffer_free(Buffer *buffer) {
  free(buffer->data);
  *buffer = (Buffer){0};
}

#endif
