/* An array that grows without moving its items, so that other threads can read while one appends.
 * Its pieces double in size. A zeroed StableArray is empty; the caller keeps the count. */
#ifndef COPPICE_MEMTABLE_STABLE_ARRAY_H
#define COPPICE_MEMTABLE_STABLE_ARRAY_H

#include <stdint.h>

#include "util/error.h"
#include "util/memory.h"

enum { STABLE_FIRST_BITS = 4, STABLE_PIECES = 32 - STABLE_FIRST_BITS };

typedef struct StableArray {
  void *pieces[STABLE_PIECES];
} StableArray;

/* Counted from the size of the first piece, an index's top bit names its piece. */
static inline void *stable_at(const StableArray *array, size_t index, size_t item_bytes) {
  size_t shifted = index + (1U << STABLE_FIRST_BITS);
  int top = 63 - __builtin_clzll(shifted);
  return (char *)array->pieces[top - STABLE_FIRST_BITS] + (shifted ^ (size_t)1 << top) * item_bytes;
}

/* Makes room for the item after the first `count`, and adds what that takes to `*held_bytes`. */
static inline int stable_reserve(StableArray *array, size_t count, size_t item_bytes,
                                 size_t *held_bytes) {
  size_t shifted = count + (1U << STABLE_FIRST_BITS);
  if (shifted & (shifted - 1)) return COPPICE_OK;
  void **piece = &array->pieces[__builtin_ctzll(shifted) - STABLE_FIRST_BITS];
  if (*piece) return COPPICE_OK;
  *piece = memory_alloc(shifted * item_bytes);
  if (!*piece) return FAIL_NO_MEMORY();
  *held_bytes += shifted * item_bytes;
  return COPPICE_OK;
}

static inline void stable_free(StableArray *array) {
  for (size_t i = 0; i < STABLE_PIECES && array->pieces[i]; i++) free(array->pieces[i]);
}

#endif
