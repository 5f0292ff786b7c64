/* Lookups and cursors. Both search all trees at once where the cache does not have the blocks. */
#include "lsm/forest.h"
#include "lsm/lsm.h"
#include "rows/cursor.h"
#include "rows/probe.h"

int lsm_get(const Index *index, Slice key, RowHolder *holder, IndexRow *row) {
  Extent tops[FOREST_MAX_TREES];
  Probe probes[FOREST_MAX_TREES];
  size_t count;
  TRY(forest_tops(index, tops, &count));
  Lookup lookup = lookup_of(index, key);
  for (size_t i = 0; i < count; i++) probe_chain(&probes[i], &lookup, tops[i]);
  bool answered;
  return probes_search(probes, count, holder, row, &answered);
}

int lsm_cursor_new(IndexCursor **cursor) {
  *cursor = memory_zeroed(1, sizeof(RowCursor));
  return *cursor ? COPPICE_OK : FAIL_NO_MEMORY();
}

void lsm_cursor_free(IndexCursor *cursor) {
  if (cursor) row_cursor_free((RowCursor *)cursor);
  free(cursor);
}

int lsm_seek(IndexCursor *cursor, const Index *index, const Slice *key, Direction direction,
             IndexRow *row) {
  RowCursor *rows = (RowCursor *)cursor;
  Extent tops[FOREST_MAX_TREES];
  size_t count;
  TRY(row_cursor_start(rows, index, key, direction));
  TRY(forest_tops(index, tops, &count));
  for (size_t i = 0; i < count; i++) TRY(merge_add_chain(&rows->merge, tops[i]));
  TRY(merge_seek(&rows->merge, rows->target));
  return row_cursor_give(rows, NULL, row);
}

int lsm_step(IndexCursor *cursor, IndexRow *row) {
  return row_cursor_step((RowCursor *)cursor, NULL, row);
}
