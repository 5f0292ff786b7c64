/* A radix sort on ranks, from the top. Where ranks are equal it ranks again, after the longer
 * prefix that those keys share. What that cannot part goes to a merge sort. */
#include "memtable/sort.h"

enum { INSERTION_MAX = 24, BUCKETS = 256, DEPTH_MAX = 24, PREFETCH_AHEAD = 8 };

/* Returns the length of the prefix that the ranks leave out. */
static size_t rank_items(const Sorter *sorter, SortItem *items, size_t count) {
  Slice first = arena_key(sorter->arena, items[0].ref);
  size_t prefix_bytes = is_byte_order(sorter->order) ? first.size : 0;
  for (size_t i = 1; i < count && prefix_bytes > 0; i++) {
    if (i + PREFETCH_AHEAD < count) {
      __builtin_prefetch(arena_entry(sorter->arena, items[i + PREFETCH_AHEAD].ref)->bytes);
    }
    prefix_bytes = shared_prefix_size(slice_until(first, prefix_bytes),
                                      arena_key(sorter->arena, items[i].ref));
  }
  for (size_t i = 0; i < count; i++) {
    items[i].rank = rank_after(sorter->order, arena_key(sorter->arena, items[i].ref), prefix_bytes);
  }
  return prefix_bytes;
}

static void insertion_sort(const Sorter *sorter, SortItem *items, size_t count) {
  for (size_t i = 1; i < count; i++) {
    SortItem item = items[i];
    size_t at = i;
    for (; at > 0 && item_precedes(sorter, item, items[at - 1]); at--) items[at] = items[at - 1];
    items[at] = item;
  }
}

static void merge_halves(const Sorter *sorter, SortItem *items, size_t middle, size_t count,
                         SortItem *scratch) {
  if (!item_precedes(sorter, items[middle], items[middle - 1])) return;
  memcpy(scratch, items, middle * sizeof *items);
  size_t right = middle;
  for (size_t left = 0, to = 0; left < middle; to++) {
    bool takes_right = right < count && item_precedes(sorter, items[right], scratch[left]);
    items[to] = takes_right ? items[right++] : scratch[left++];
  }
}

static void merge_sort(const Sorter *sorter, SortItem *items, size_t count, SortItem *scratch) {
  for (size_t width = 1; width < count; width *= 2) {
    for (size_t first = 0; first + width < count; first += 2 * width) {
      merge_halves(sorter, items + first, width, min_size(2 * width, count - first), scratch);
    }
  }
}

/* The bits in which any two ranks differ. */
static uint64_t differing_bits(const SortItem *items, size_t count) {
  uint64_t bits = 0;
  for (size_t i = 1; i < count; i++) bits |= items[i].rank ^ items[0].rank;
  return bits;
}

/* Groups the items by the top eight of the differing bits, and gives each group's end. */
static void partition(SortItem *items, size_t count, SortItem *scratch, uint64_t differing,
                      uint32_t ends[BUCKETS]) {
  int shift = differing < BUCKETS ? 0 : 56 - __builtin_clzll(differing);
  memset(ends, 0, BUCKETS * sizeof *ends);
  for (size_t i = 0; i < count; i++) ends[(items[i].rank >> shift) % BUCKETS]++;
  for (uint32_t bucket = 0, start = 0; bucket < BUCKETS; bucket++) {
    uint32_t size = ends[bucket];
    ends[bucket] = start;
    start += size;
  }
  for (size_t i = 0; i < count; i++) scratch[ends[(items[i].rank >> shift) % BUCKETS]++] = items[i];
  memcpy(items, scratch, count * sizeof *items);
}

/* NOLINTNEXTLINE(misc-no-recursion): DEPTH_MAX bounds it */
static void radix_sort(const Sorter *sorter, SortItem *items, size_t count, SortItem *scratch,
                       unsigned depth) {
  uint64_t differing = differing_bits(items, count);
  if (!differing && count > 2 && depth < DEPTH_MAX && is_byte_order(sorter->order)) {
    uint64_t rank = items[0].rank;
    (void)rank_items(sorter, items, count);
    radix_sort(sorter, items, count, scratch, differing_bits(items, count) ? depth + 1 : DEPTH_MAX);
    for (size_t i = 0; i < count; i++) items[i].rank = rank;
  } else if (!differing || depth == DEPTH_MAX) {
    merge_sort(sorter, items, count, scratch);
  } else if (count <= INSERTION_MAX) {
    insertion_sort(sorter, items, count);
  } else {
    uint32_t ends[BUCKETS];
    partition(items, count, scratch, differing, ends);
    for (size_t bucket = 0, start = 0; bucket < BUCKETS; start = ends[bucket++]) {
      size_t size = ends[bucket] - start;
      if (size > 1) radix_sort(sorter, items + start, size, scratch, depth + 1);
    }
  }
}

int sort_items(const Sorter *sorter, SortItem *items, size_t count, size_t *prefix_bytes) {
  *prefix_bytes = count ? rank_items(sorter, items, count) : 0;
  size_t ascending = 1;
  while (ascending < count && item_precedes(sorter, items[ascending - 1], items[ascending])) {
    ascending++;
  }
  if (ascending >= count) return COPPICE_OK;
  SortItem *scratch = memory_alloc(count * sizeof *scratch);
  if (!scratch) return FAIL_NO_MEMORY();
  radix_sort(sorter, items, count, scratch, 0);
  free(scratch);
  return COPPICE_OK;
}
