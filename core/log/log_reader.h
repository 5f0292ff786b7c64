/* Reads blocks and documents for one thread: the IndexIo that the store hands to an index. */
#ifndef COPPICE_LOG_LOG_READER_H
#define COPPICE_LOG_LOG_READER_H

#include "index/index.h"
#include "log/document.h"

typedef struct LogReader {
  IndexIo io;
  Log *log;
  /* By stream, the appenders that this thread writes through: their buffers are read too. */
  Appender *appenders[GHOSTS];
  bool uncached;         /* always go to the file */
  uint64_t mapped_bytes; /* of the file; only for a thread that has pinned what it reads */
  Buffer raw;
} LogReader;

void log_reader_init(LogReader *reader, Log *log);
void log_reader_free(LogReader *reader);

/* Checks an extent, and makes sure that it is in the file and not only in a buffer. */
int log_reader_expose(LogReader *reader, Extent extent);

/* Reads an extent through the mapping; false if it cannot. */
bool log_reader_copy_mapped(LogReader *reader, Extent extent, uint8_t *data);

int block_append(Appender *appender, coppice_table table, Slice bytes, BlockUse use, bool compress,
                 Scratch *scratch, Extent *extent);
/* From a block's verified head: the table of a page of rows, or 0 for any other block. */
coppice_table block_rows_table(const Record *record);

#endif
