/* coppice_count_rows: an index that keeps no old versions knows its count, so only the keys in the
 * WAL indexes need looking up. Any other is scanned. */
#include "store/cursor.h"

static int count_by_scan(coppice_cursor *cursor, uint64_t *count) {
  const coppice_row *row = NULL;
  int status = coppice_seek(cursor, COPPICE_FIRST, (coppice_bytes){0}, &row);
  for (*count = 0; status == COPPICE_OK; ++*count) status = coppice_next(cursor, &row);
  return ok_at_end(status);
}

static int add_layer(coppice_cursor *cursor, const Layer *layer, uint64_t *count) {
  size_t entries = layer->limit ? wal_table_entries(layer->wal, cursor->table) : 0;
  for (size_t i = 0; i < entries; i++) {
    const WalEntry *entry = wal_table_entry_at(layer->wal, layer->limit, cursor->table, i);
    if (!entry) continue;
    IndexRow row;
    wal_entry_row(entry, &row);
    if (view_find_entry(&cursor->txn->view, cursor->table, row.key) != entry) continue;
    int status = cursor_get_indexed(cursor, row.key, true);
    if (status != COPPICE_OK && status != COPPICE_NOT_FOUND) return status;
    *count += !row.deleted;
    *count -= status == COPPICE_OK;
  }
  return COPPICE_OK;
}

static int count_rows(coppice_cursor *cursor, uint64_t *count) {
  TRY(cursor_refresh(cursor));
  if (table_engine(cursor->table)->tidy) return count_by_scan(cursor, count);
  const View *view = &cursor->txn->view;
  const TableState *state = checkpoint_find_table(view->checkpoint, cursor->table);
  *count = state ? state->rows : 0;
  for (int i = 0; i < VIEW_LAYERS; i++) TRY(add_layer(cursor, &view->layers[i], count));
  return COPPICE_OK;
}

int coppice_count_rows(coppice_txn *txn, coppice_table table, uint64_t *count) {
  coppice_cursor cursor;
  cursor_init(&cursor, txn, table);
  int status = count_rows(&cursor, count);
  cursor_destroy(&cursor);
  return status;
}
