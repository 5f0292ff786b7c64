#include "util/memory.h"

#include <stdint.h>
#include <string.h>

#include "util/error.h"

bool (*memory_should_fail)(void);

static bool refused(void) {
  return memory_should_fail && memory_should_fail();
}

void *memory_alloc(size_t bytes) {
  return refused() ? NULL : malloc(bytes ? bytes : 1);
}

void *memory_zeroed(size_t count, size_t item_bytes) {
  return refused() ? NULL : calloc(count ? count : 1, item_bytes ? item_bytes : 1);
}

void *memory_resize(void *memory, size_t bytes) {
  return refused() ? NULL : realloc(memory, bytes ? bytes : 1);
}

int array_reserve(void *items, size_t *capacity, size_t needed, size_t item_bytes) {
  if (needed <= *capacity) return COPPICE_OK;
  if (needed > SIZE_MAX / 2 / item_bytes) return FAIL_NO_MEMORY();
  size_t grown = *capacity + *capacity / 2 + 8;
  if (grown < needed) grown = needed;
  void *array;
  memcpy(&array, items, sizeof array);
  array = memory_resize(array, grown * item_bytes);
  if (!array) return FAIL_NO_MEMORY();
  memcpy(items, &array, sizeof array);
  *capacity = grown;
  return COPPICE_OK;
}
