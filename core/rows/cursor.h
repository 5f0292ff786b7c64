/* What the cursors of both engines are built on: a merge that gives live rows. */
#ifndef COPPICE_ROWS_CURSOR_H
#define COPPICE_ROWS_CURSOR_H

#include "rows/merge.h"

/* Zeroed at first. */
typedef struct RowCursor {
  Index index;
  Merge merge;
  const SortKey *target; /* NULL, or `place` */
  SortKey place;
  Buffer key; /* a copy, as the caller's key may be that of the cursor's last row */
} RowCursor;

/* Takes the arguments of a seek, and leaves the merge with no sources. */
int row_cursor_start(RowCursor *cursor, const Index *index, const Slice *key, Direction direction);

/* Passes deletions, unless the index shows them, and gives the row in front. NOT_FOUND at the end,
 * and at `fence` unless that is NULL; a row at the fence lies after it. */
int row_cursor_give(RowCursor *cursor, const SortKey *fence, IndexRow *row);

/* The same, after a step. */
int row_cursor_step(RowCursor *cursor, const SortKey *fence, IndexRow *row);

void row_cursor_free(RowCursor *cursor);

#endif
