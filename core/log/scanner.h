/* Reads a stream's records in order, and follows links into segments that the table lacks. */
#ifndef COPPICE_LOG_SCANNER_H
#define COPPICE_LOG_SCANNER_H

#include "log/record.h"

/* Set `log` and `position`, and zero the rest. */
typedef struct Scanner {
  Log *log;
  uint64_t position; /* of the next record */
  Buffer window;
  size_t consumed;   /* `position` within the window */
  size_t read_bytes; /* grows, so that a look at the end of the log stays cheap */
} Scanner;

/* The next record, verified whole; it lasts until the next call. NOT_FOUND where there is none. */
int scanner_next(Scanner *scanner, Record *record);
void scanner_free(Scanner *scanner);

/* Whether a commit later in the file says that the commit stream was durable beyond `end`, which
 * makes a bad record there damage and not an unfinished write. It searches the rest of that
 * segment and, with `search_free_slots`, the segments that a broken link may have cut off. */
int log_was_durable_beyond(Log *log, uint64_t end, bool search_free_slots, bool *durable);

#endif
