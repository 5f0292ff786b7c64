#include "upkeep/drops.h"

enum { CATALOG_ROWS_PER_WAITING_COMMIT = 16 };

void drops_look(Drops *drops, const View *view) {
  const Layer *layer = &view->layers[0];
  if (drops->serial != view->serial) {
    *drops = (Drops){.serial = view->serial, .commits_to_wait = drops->commits_to_wait};
  }
  while (!drops->has_drop) {
    const MemtableEntry *entry =
        memtable_table_next(layer->memtable, layer->limit, CATALOG_TABLE, &drops->seen_entries);
    if (!entry) break;
    IndexRow row;
    memtable_entry_row(entry, &row);
    drops->has_drop = row.deleted;
  }
}

bool drops_are_due(Drops *drops, const StateSummary *now, bool is_pressing) {
  if (drops->commits_to_wait > 0) drops->commits_to_wait--;
  if (now->has_frozen || now->checkpoint == 0 || !drops_are_in(drops, now->active_serial)) {
    return false;
  }
  if (drops->commits_to_wait > 0 && !is_pressing) return false;
  drops->commits_to_wait = now->catalog_rows / CATALOG_ROWS_PER_WAITING_COMMIT;
  return true;
}
