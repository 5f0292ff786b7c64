/* A failure empties the merge, so that no later step can use a source that is half moved. */
#include "rows/cursor.h"

int row_cursor_start(RowCursor *cursor, const Index *index, const Slice *key, Direction direction) {
  cursor->target = NULL;
  cursor->merge.live = 0;
  if (key) {
    TRY(buffer_assign(&cursor->key, *key));
    cursor->place = sort_key_of(&index->order, buffer_slice(&cursor->key));
    cursor->target = &cursor->place;
  }
  cursor->index = *index;
  merge_start(&cursor->merge, &cursor->index, direction, NULL);
  return COPPICE_OK;
}

static int pass_row(Merge *merge) {
  int status = merge_step(merge);
  if (status != COPPICE_OK) merge->live = 0;
  return status;
}

int row_cursor_give(RowCursor *cursor, const SortKey *fence, IndexRow *row) {
  Merge *merge = &cursor->merge;
  for (const Source *front; (front = merge_front(merge));) {
    if (fence && (sort_key_compare(&cursor->index.order, front->row.at, *fence) >= 0) ==
                     (merge->direction == FORWARD)) {
      break;
    }
    if (front->row.kind != ROW_DELETION || cursor->index.shows_deletions) {
      return source_decode(front, row);
    }
    TRY(pass_row(merge));
  }
  return COPPICE_NOT_FOUND;
}

int row_cursor_step(RowCursor *cursor, const SortKey *fence, IndexRow *row) {
  if (!merge_front(&cursor->merge)) return COPPICE_NOT_FOUND;
  TRY(pass_row(&cursor->merge));
  return row_cursor_give(cursor, fence, row);
}

void row_cursor_free(RowCursor *cursor) {
  merge_free(&cursor->merge);
  buffer_free(&cursor->key);
}
