/* The calls of lsm_engine, as index/index.h describes them. */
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
