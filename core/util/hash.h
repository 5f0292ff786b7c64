/* XXH3, for checksums and for hashing keys. */
#ifndef COPPICE_UTIL_HASH_H
#define COPPICE_UTIL_HASH_H

#include "util/bytes.h"

uint64_t hash_bytes(Slice bytes, uint64_t seed);

#endif
