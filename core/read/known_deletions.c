#include "read/known_deletions.h"

enum { RANGE_COUNT = 4 };

struct KnownRange {
  coppice_table table; /* 0: unused */
  Direction direction;
  uint64_t serial, cancel_count; /* of the memtable that it was found in */
  size_t limit;
  Buffer first, last; /* no live key lies from one to the other */
};

struct KnownDeletions {
  KnownRange items[RANGE_COUNT];
  unsigned next_replaced;
};

int known_deletions_new(KnownDeletions **ranges) {
  *ranges = memory_zeroed(1, sizeof **ranges);
  return *ranges ? COPPICE_OK : FAIL_NO_MEMORY();
}

static bool holds(const KnownRange *range, const KeyOrder *order, Slice key) {
  return key_compare(order, key, buffer_slice(&range->first)) * range->direction >= 0 &&
         key_compare(order, key, buffer_slice(&range->last)) * range->direction <= 0;
}

/* Checks the range against the rows written since it was last used. */
static bool still_holds(KnownRange *range, const Layer *layer, const KeyOrder *order) {
  if (range->cancel_count != memtable_cancel_count(layer->memtable)) return false;
  for (; range->limit < layer->limit; range->limit++) {
    const MemtableEntry *entry = memtable_entry_at(layer->memtable, range->limit);
    if (!entry || memtable_entry_table(entry) != range->table) continue;
    IndexRow row;
    memtable_entry_row(entry, &row);
    if (!row.deleted && holds(range, order, row.key)) return false;
  }
  return true;
}

KnownRange *known_deletions_find(KnownDeletions *ranges, const View *view, coppice_table table,
                                 const KeyOrder *order, Direction direction, Slice key) {
  for (int i = 0; i < RANGE_COUNT; i++) {
    KnownRange *range = &ranges->items[i];
    if (range->table != table || range->direction != direction || range->serial != view->serial ||
        range->limit > view->layers[0].limit || !holds(range, order, key)) {
      continue;
    }
    if (still_holds(range, &view->layers[0], order)) return range;
    range->table = 0;
  }
  return NULL;
}

KnownRange *known_deletions_start(KnownDeletions *ranges, const View *view, coppice_table table,
                                  Direction direction, Slice key) {
  KnownRange *range = &ranges->items[ranges->next_replaced++ % RANGE_COUNT];
  range->table = buffer_assign(&range->first, key) == COPPICE_OK ? table : 0;
  range->direction = direction;
  range->serial = view->serial;
  range->cancel_count = memtable_cancel_count(view->layers[0].memtable);
  range->limit = view->layers[0].limit;
  known_range_extend(range, key);
  return range->table ? range : NULL;
}

void known_range_extend(KnownRange *range, Slice last) {
  if (buffer_assign(&range->last, last) != COPPICE_OK) range->table = 0;
}

Slice known_range_last(const KnownRange *range) {
  return buffer_slice(&range->last);
}

void known_deletions_free(KnownDeletions *ranges) {
  if (!ranges) return;
  for (int i = 0; i < RANGE_COUNT; i++) {
    buffer_free(&ranges->items[i].first);
    buffer_free(&ranges->items[i].last);
  }
  free(ranges);
}
