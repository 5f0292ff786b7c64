#include "store/gaps.h"

static bool holds(const Gap *gap, const KeyOrder *order, Slice key) {
  return key_compare(order, key, buffer_slice(&gap->first)) * gap->direction >= 0 &&
         key_compare(order, key, buffer_slice(&gap->last)) * gap->direction <= 0;
}

/* Checks the gap against the rows written since it was last used. */
static bool still_holds(Gap *gap, const Layer *layer, const KeyOrder *order) {
  if (gap->cancel_count != wal_cancel_count(layer->wal)) return false;
  for (; gap->limit < layer->limit; gap->limit++) {
    const WalEntry *entry = wal_entry_at(layer->wal, gap->limit);
    if (!entry || wal_entry_table(entry) != gap->table) continue;
    IndexRow row;
    wal_entry_row(entry, &row);
    if (!row.deleted && holds(gap, order, row.key)) return false;
  }
  return true;
}

Gap *gaps_find(Gaps *gaps, const View *view, coppice_table table, const KeyOrder *order,
               Direction direction, Slice key) {
  for (int i = 0; i < GAP_COUNT; i++) {
    Gap *gap = &gaps->items[i];
    if (gap->table != table || gap->direction != direction || gap->serial != view->serial ||
        gap->limit > view->layers[0].limit || !holds(gap, order, key)) {
      continue;
    }
    if (still_holds(gap, &view->layers[0], order)) return gap;
    gap->table = 0;
  }
  return NULL;
}

Gap *gaps_start(Gaps *gaps, const View *view, coppice_table table, Direction direction, Slice key) {
  Gap *gap = &gaps->items[gaps->next_replaced++ % GAP_COUNT];
  gap->table = buffer_assign(&gap->first, key) == COPPICE_OK ? table : 0;
  gap->direction = direction;
  gap->serial = view->serial;
  gap->cancel_count = wal_cancel_count(view->layers[0].wal);
  gap->limit = view->layers[0].limit;
  gap_extend(gap, key);
  return gap->table ? gap : NULL;
}

void gap_extend(Gap *gap, Slice last) {
  if (buffer_assign(&gap->last, last) != COPPICE_OK) gap->table = 0;
}

void gaps_free(Gaps *gaps) {
  for (int i = 0; i < GAP_COUNT; i++) {
    buffer_free(&gaps->items[i].first);
    buffer_free(&gaps->items[i].last);
  }
}
