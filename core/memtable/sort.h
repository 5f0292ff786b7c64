/* Puts entries in key order, looking at keys as seldom as it can. */
#ifndef COPPICE_MEMTABLE_SORT_H
#define COPPICE_MEMTABLE_SORT_H

#include "memtable/arena.h"

typedef struct __attribute__((packed, aligned(4))) SortItem {
  uint64_t rank; /* the key_rank of what follows the prefix that its fellows share */
  Ref ref;
} SortItem;

typedef struct Sorter {
  const Arena *arena;
  const KeyOrder *order;
} Sorter;

static inline uint64_t rank_after(const KeyOrder *order, Slice key, size_t prefix_bytes) {
  return key_rank(order, slice_of(key.data + prefix_bytes, key.size - prefix_bytes));
}

static inline bool item_precedes(const Sorter *sorter, SortItem a, SortItem b) {
  if (a.rank != b.rank) return a.rank < b.rank;
  return key_compare(sorter->order, arena_key(sorter->arena, a.ref),
                     arena_key(sorter->arena, b.ref)) < 0;
}

/* Takes items that have only their `ref`, and gives the prefix that their ranks leave out. */
int sort_items(const Sorter *sorter, SortItem *items, size_t count, size_t *prefix_bytes);

#endif
