/* Searches, splits and copies sets of deleted ranges. */
#include "memtable/deleted_ranges.h"

/* Room for the heads of about two thousand queues. */
enum { SET_BYTES_MAX = 256 << 10 };

static size_t bytes_of(const DeletedRange *range) {
  return sizeof *range + range->low.size + range->high.size + sizeof(DeletedRange *);
}

static int compare_scans(const ScanOrder *a, const ScanOrder *b) {
  if (a->table != b->table) return a->table < b->table ? -1 : 1;
  return (int)a->kind - (int)b->kind;
}

/* Orders a bound of `range` against a place in a scan. Only the range's own KeyOrder is used. */
static int compare(const DeletedRange *range, Slice bound, const ScanOrder *order, Slice at) {
  int side = compare_scans(&range->order, order);
  return side ? side : key_compare(&range->order.keys, bound, at);
}

/* How many ranges end before `at`, or right there if `or_equal`. */
static size_t count_ended(const RangeSet *set, const ScanOrder *order, Slice at, bool or_equal) {
  size_t low = 0;
  for (size_t high = set->count; low < high;) {
    size_t middle = low + (high - low) / 2;
    const DeletedRange *range = set->ranges[middle];
    if (compare(range, range->high, order, at) < (int)or_equal) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

/* Whether there is a range at that position, and it starts before `at`, or there if `or_equal`. */
static bool has_begun(const RangeSet *set, size_t position, const ScanOrder *order, Slice at,
                      bool or_equal) {
  if (position == set->count) return false;
  const DeletedRange *range = set->ranges[position];
  return compare(range, range->low, order, at) < (int)or_equal;
}

const DeletedRange *range_set_find(const RangeSet *set, const ScanOrder *order, Slice at,
                                   Direction direction) {
  size_t position = count_ended(set, order, at, direction == FORWARD);
  return has_begun(set, position, order, at, direction == FORWARD) ? set->ranges[position] : NULL;
}

static void insert_copy(RangeSet *set, size_t position, const DeletedRange *range) {
  ASSERT(key_compare(&range->order.keys, range->low, range->high) < 0);
  if (array_reserve(&set->ranges, &set->capacity, set->count + 1, sizeof(DeletedRange *))) return;
  DeletedRange *copy = memory_alloc(sizeof *copy + range->low.size + range->high.size);
  if (!copy) return;
  uint8_t *bounds = (uint8_t *)(copy + 1);
  *copy = *range;
  copy->low.data = bounds;
  copy->high.data = bounds + range->low.size;
  put_slice(put_slice(bounds, range->low), range->high);
  DeletedRange **at = set->ranges + position;
  memmove(at + 1, at, (set->count++ - position) * sizeof(DeletedRange *));
  *at = copy;
  set->bytes += bytes_of(copy);
}

static void discard(RangeSet *set, DeletedRange *range) {
  set->bytes -= bytes_of(range);
  free(range);
}

static void remove_ranges(RangeSet *set, size_t first, size_t end) {
  if (first == end) return;
  for (size_t i = first; i < end; i++) discard(set, set->ranges[i]);
  memmove(set->ranges + first, set->ranges + end, (set->count - end) * sizeof(DeletedRange *));
  set->count -= end - first;
}

static void forget_lightest(RangeSet *set) {
  while (set->bytes > SET_BYTES_MAX && set->count > 1) {
    size_t lightest = 0;
    for (size_t i = 1; i < set->count; i++) {
      if (set->ranges[i]->weight < set->ranges[lightest]->weight) lightest = i;
    }
    remove_ranges(set, lightest, lightest + 1);
  }
}

void range_set_add(RangeSet *set, DeletedRange range) {
  const ScanOrder *order = &range.order;
  size_t first = count_ended(set, order, range.low, true);
  size_t end = count_ended(set, order, range.high, true);
  if (has_begun(set, first, order, range.low, false)) range.low = set->ranges[first++]->high;
  if (has_begun(set, end, order, range.high, false)) range.high = set->ranges[end]->low;
  if (first > end || key_compare(&order->keys, range.low, range.high) >= 0) return;
  remove_ranges(set, first, end);
  insert_copy(set, first, &range);
  forget_lightest(set);
}

/* A new row has a higher sequence number than any in a range, so it splits only ranges of keys. */
static void split_at_row(RangeSet *set, const MemtableEntry *entry) {
  ScanOrder order = {.table = entry->table, .kind = SCAN_KEYS};
  Slice key = entry_key(entry);
  size_t position = count_ended(set, &order, key, true);
  if (!has_begun(set, position, &order, key, false)) return;
  DeletedRange before = *set->ranges[position];
  before.weight = before.weight / 2 + 1;
  DeletedRange after = before;
  before.high = after.low = key;
  insert_copy(set, position + 1, &after);
  insert_copy(set, position + 1, &before);
  remove_ranges(set, position, position + 1);
  forget_lightest(set);
}

static void catch_up(RangeSet *set, const Arena *arena, const RefList *entries, size_t limit) {
  for (size_t position = set->limit; position < limit && set->count > 0; position++) {
    const MemtableEntry *entry = arena_entry(arena, list_at(entries, position));
    if (!entry->deleted && !entry_is_cancelled(entry)) split_at_row(set, entry);
  }
  set->limit = limit;
}

static void rewind_set(RangeSet *set, const RefList *entries, size_t limit) {
  Ref last = list_last_below(entries, limit);
  size_t kept = 0;
  for (size_t i = 0; i < set->count; i++) {
    if (set->ranges[i]->needs <= last) {
      set->ranges[kept++] = set->ranges[i];
    } else {
      discard(set, set->ranges[i]);
    }
  }
  set->count = kept;
  set->limit = limit;
}

void deleted_ranges_rewind(DeletedRanges *deleted, const RefList *entries, size_t first) {
  for (RangeSet *set = deleted->sets; set < deleted->sets + RANGE_SETS; set++) {
    if (set->limit > first) rewind_set(set, entries, first);
  }
}

/* Takes the place of the set that was used longest ago, and inherits from the next newer one. */
static RangeSet *start_set(DeletedRanges *deleted, const RefList *entries, size_t limit) {
  RangeSet *fresh = deleted->sets;
  const RangeSet *newer = NULL;
  for (RangeSet *set = deleted->sets; set < deleted->sets + RANGE_SETS; set++) {
    if (set->last_use < fresh->last_use) fresh = set;
    if (set->last_use && (!newer || set->limit < newer->limit)) newer = set;
  }
  if (newer && newer != fresh) {
    remove_ranges(fresh, 0, fresh->count);
    for (size_t i = 0; i < newer->count; i++) insert_copy(fresh, fresh->count, newer->ranges[i]);
  }
  rewind_set(fresh, entries, limit);
  return fresh;
}

RangeSet *deleted_ranges_at(DeletedRanges *deleted, const Arena *arena, const RefList *entries,
                            size_t limit) {
  RangeSet *nearest = NULL;
  for (RangeSet *set = deleted->sets; set < deleted->sets + RANGE_SETS; set++) {
    if (!set->last_use || set->limit > limit) continue;
    if (!nearest || set->limit > nearest->limit) nearest = set;
  }
  if (!nearest) nearest = start_set(deleted, entries, limit);
  catch_up(nearest, arena, entries, limit);
  nearest->last_use = ++deleted->uses;
  return nearest;
}

void deleted_ranges_free(DeletedRanges *deleted) {
  for (RangeSet *set = deleted->sets; set < deleted->sets + RANGE_SETS; set++) {
    remove_ranges(set, 0, set->count);
    free(set->ranges);
  }
}
