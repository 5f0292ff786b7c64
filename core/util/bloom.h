/* A Bloom filter of 64-bit hashes, at 10 bits each, that is searched where it lies.
 *
 * All bits of a hash fall in one 64-byte line, and lines follow the order of the hashes. So a
 * search touches one line, and the filter of a range of hashes is a range of the lines. */
#ifndef COPPICE_UTIL_BLOOM_H
#define COPPICE_UTIL_BLOOM_H

#include "util/buffer.h"

/* Replaces the contents of `filter`. `count` is not 0. */
int bloom_build(const uint64_t *hashes, size_t count, Buffer *filter);

/* Whether the bytes have a filter's size. The calls below require it. */
bool bloom_is_valid(Slice filter);

bool bloom_may_hold(Slice filter, uint64_t hash);

/* Starts to load the line that bloom_may_hold will want. */
void bloom_prefetch(Slice filter, uint64_t hash);

/* Replaces the contents of `part` with a filter that answers alike from `low` to `high`. */
int bloom_slice(Slice filter, uint64_t low, uint64_t high, Buffer *part);

#endif
