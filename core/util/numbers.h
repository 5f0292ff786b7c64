/* A set of numbers, in ascending order. A zeroed one is empty. */
#ifndef COPPICE_UTIL_NUMBERS_H
#define COPPICE_UTIL_NUMBERS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct Numbers {
  uint64_t *items;
  size_t count, capacity;
} Numbers;

/* Adds the number unless it is there. */
int numbers_add(Numbers *numbers, uint64_t number);
bool numbers_have(const Numbers *numbers, uint64_t number);
/* Whether it has any from `first` up to, and without, `end`. */
bool numbers_have_between(const Numbers *numbers, uint64_t first, uint64_t end);
void numbers_free(Numbers *numbers);

#endif
