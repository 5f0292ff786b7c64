/* A redo list: rows of a memtable, copied to the side stream so that they can be added to another.
 * A spill writes one for the savepoints that lie among its rows. No index reaches its blocks, so
 * they last only as long as the transaction, and no other code ever reads them. */
#ifndef COPPICE_TXN_REDO_H
#define COPPICE_TXN_REDO_H

#include "log/log_reader.h"
#include "memtable/memtable.h"

/* Zeroed at first, but for `side`. */
typedef struct RedoWriter {
  Appender *side;
  size_t rows; /* so far */
  Buffer block, extents;
  Scratch scratch;
} RedoWriter;

/* Adds the rows from position `first` up to `end` that are not cancelled. */
int redo_add(RedoWriter *redo, Memtable *memtable, size_t first, size_t end);
/* The address is 0 if it has no rows. */
int redo_finish(RedoWriter *redo, Extent *extent);
void redo_free(RedoWriter *redo);

/* Adds the redo list's first `rows` rows to an empty memtable. */
int redo_replay(LogReader *reader, Extent redo, size_t rows, Memtable *memtable);

#endif
