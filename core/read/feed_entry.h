/* Gets the key of an entry of a sequence index that refers to a document.
 *
 * An entry may outlive its row. Its document may then lie in a slot that has been given to another
 * segment, so a document is read only if the checkpoint keeps its segments. */
#ifndef COPPICE_READ_FEED_ENTRY_H
#define COPPICE_READ_FEED_ENTRY_H

#include "log/document_reader.h"
#include "state/table.h"

/* The table whose entries are read. */
typedef struct FeedSource {
  LogReader *reader;
  uint64_t checkpoint; /* the number of the one that holds the table, or that it is built on */
  coppice_table table;
  const Index *index;
} FeedSource;

/* Loads the entry's document, and points its key there. NOT_FOUND if the document is gone, and so
 * is the row's version. Success does not say that the version is the row's latest. */
int feed_entry_load(const FeedSource *source, DocumentReader *into, FeedEntry *entry);

#endif
