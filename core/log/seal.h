/* Each cell of the header ends in a checksum of the rest. */
#ifndef COPPICE_LOG_SEAL_H
#define COPPICE_LOG_SEAL_H

#include "util/hash.h"

enum { SEAL_BYTES = 8 };

static inline void seal(uint8_t *cell, size_t size, uint64_t seed) {
  put_u64(cell + size - SEAL_BYTES, hash_bytes(slice_of(cell, size - SEAL_BYTES), seed));
}

static inline bool is_sealed(const uint8_t *cell, size_t size, uint64_t seed) {
  return load_u64(cell + size - SEAL_BYTES) == hash_bytes(slice_of(cell, size - SEAL_BYTES), seed);
}

#endif
