/* The `wbtree` engine: a tree in hash order whose nodes buffer writes in lists, and hand them down
 * in bulk. These are its calls, as index/index.h describes them; wbtree/node.h has the tree's
 * shape.
 *
 * 1. A key's row is the one in the first list that has it, from the root down.
 * 2. A deletion is dropped only where all lists of a leaf are merged, as nothing lies below.
 * 3. A parent holds what each child needs of tidying, so the root alone tells the debt. */
#ifndef COPPICE_WBTREE_WBTREE_H
#define COPPICE_WBTREE_WBTREE_H

#include "index/index.h"

/* How often a leaf may split by reference before a split collapses its lists. */
enum { WBTREE_FAST_SPLITS = 8 };

int wbtree_get(const Index *index, Slice key, RowHolder *holder, IndexRow *row);
int wbtree_cursor_new(IndexCursor **cursor);
void wbtree_cursor_free(IndexCursor *cursor);
int wbtree_seek(IndexCursor *cursor, const Index *index, const Slice *key, Direction direction,
                IndexRow *row);
int wbtree_step(IndexCursor *cursor, IndexRow *row);

int wbtree_apply(Index *index, IndexWriter *writer, const Batch *batch, unsigned fast_splits);
int wbtree_tidy(Index *index, IndexWriter *writer, bool thorough, unsigned fast_splits,
                unsigned *debt);
int wbtree_debt(const Index *index, unsigned fast_splits, unsigned *debt);

#endif
