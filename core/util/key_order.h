/* The order of a table's keys: by bytes, by the application's function, or by hash and then
 * bytes. In all three, only identical keys are equal. */
#ifndef COPPICE_UTIL_KEY_ORDER_H
#define COPPICE_UTIL_KEY_ORDER_H

#include "coppice.h"
#include "util/bytes.h"
#include "util/hash.h"

typedef struct KeyOrder {
  coppice_compare custom; /* or NULL */
  uint64_t hash_mask;     /* not 0: hash order. All ones, except where a test wants collisions. */
  uint64_t hash_seed;
} KeyOrder;

static inline bool is_byte_order(const KeyOrder *order) {
  return !order->custom && !order->hash_mask;
}

/* A number that orders keys wherever it differs, so that most comparisons need no key. */
static inline uint64_t key_rank(const KeyOrder *order, Slice key) {
  if (order->hash_mask) return hash_bytes(key, order->hash_seed) & order->hash_mask;
  if (order->custom) return 0;
  if (key.size >= 8) return load_big_u64(key.data);
  uint64_t rank = 0;
  for (size_t i = 0; i < key.size; i++) rank |= (uint64_t)key.data[i] << (56 - 8 * i);
  return rank;
}

static inline int key_compare(const KeyOrder *order, Slice a, Slice b) {
  if (order->hash_mask) {
    uint64_t left = key_rank(order, a);
    uint64_t right = key_rank(order, b);
    if (left != right) return left < right ? -1 : 1;
  } else if (order->custom) {
    int verdict = order->custom((coppice_bytes){a.data, a.size}, (coppice_bytes){b.data, b.size});
    if (verdict) return verdict;
  }
  return slice_compare(a, b);
}

#endif
