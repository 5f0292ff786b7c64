/* A journal: rows of a memtable, copied to the side stream so that they can be added to another.
 * A spill writes one for the savepoints that lie among its rows. No index reaches its blocks, so
 * they last only as long as the transaction, and no other code ever reads them. */
#ifndef COPPICE_TXN_JOURNAL_H
#define COPPICE_TXN_JOURNAL_H

#include "log/log_reader.h"
#include "memtable/memtable.h"

/* Zeroed at first, but for `side`. */
typedef struct JournalWriter {
  Appender *side;
  size_t rows; /* so far */
  Buffer block, extents;
  Scratch scratch;
} JournalWriter;

/* Adds the rows from position `first` up to `end` that are not cancelled. */
int journal_add(JournalWriter *journal, Memtable *memtable, size_t first, size_t end);
/* The address is 0 if it has no rows. */
int journal_finish(JournalWriter *journal, Extent *extent);
void journal_free(JournalWriter *journal);

/* Adds the journal's first `rows` rows to an empty memtable. */
int journal_replay(LogReader *reader, Extent journal, size_t rows, Memtable *memtable);

#endif
