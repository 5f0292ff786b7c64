/* Where a record lies in the log. Addresses are never reused, are below 2^56, and are never 0. */
#ifndef COPPICE_UTIL_EXTENT_H
#define COPPICE_UTIL_EXTENT_H

#include <stdint.h>

typedef struct Extent {
  uint64_t address; /* 0: no record */
  uint64_t size;    /* below 2^33 */
} Extent;

#endif
