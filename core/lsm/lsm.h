/* The `lsm` engine: each batch becomes a sorted tree, and trees of like size are merged a piece at
 * a time. These are its calls, as index/index.h describes them; lsm/forest.h has the forest's
 * shape.
 *
 * 1. A key's row is the one in the newest tree that has it.
 * 2. A deletion is dropped only by a merge that leaves no older tree with rows in its range.
 * 3. The root holds all there is to know of a running merge, so any piece can be the last before a
 *    crash, and another process can do the next. */
#ifndef COPPICE_LSM_LSM_H
#define COPPICE_LSM_LSM_H

#include "index/index.h"

int lsm_get(const Index *index, Slice key, RowHolder *holder, IndexRow *row);
int lsm_cursor_new(IndexCursor **cursor);
void lsm_cursor_free(IndexCursor *cursor);
int lsm_seek(IndexCursor *cursor, const Index *index, const Slice *key, Direction direction,
             IndexRow *row);
int lsm_step(IndexCursor *cursor, IndexRow *row);

int lsm_apply(Index *index, IndexWriter *writer, const Batch *batch);
int lsm_tidy(Index *index, IndexWriter *writer, bool thorough, unsigned *debt);
int lsm_debt(const Index *index, unsigned *debt);

#endif
