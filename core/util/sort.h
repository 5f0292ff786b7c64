/* A radix sort of numbers, on the bits that differ. */
#ifndef COPPICE_UTIL_SORT_H
#define COPPICE_UTIL_SORT_H

#include "util/bytes.h"

/* Ignores the `unsorted_bits` lowest bits of each. */
int sort_numbers(uint64_t *numbers, size_t count, unsigned unsorted_bits);

#endif
