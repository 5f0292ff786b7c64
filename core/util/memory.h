/* The core's only allocator, so that a test can fail the Nth allocation. Free with free(). */
#ifndef COPPICE_UTIL_MEMORY_H
#define COPPICE_UTIL_MEMORY_H

#include <stdbool.h>
#include <stdlib.h>

/* Each returns NULL on failure. A size of 0 is fine. */
void *memory_alloc(size_t bytes);
void *memory_zeroed(size_t count, size_t item_bytes);
void *memory_resize(void *memory, size_t bytes);

/* Makes room for `needed` items in a growing array; `items` is the address of its pointer. */
int array_reserve(void *items, size_t *capacity, size_t needed, size_t item_bytes);

/* For tests: while set, an allocation fails whenever this returns true. */
extern bool (*memory_should_fail)(void);

#endif
