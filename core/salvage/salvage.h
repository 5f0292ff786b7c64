/* coppice_salvage, in three passes over a file that it only reads.
 *
 * 1. The timeline says which records were committed, and picks the newest checkpoint that can be
 *    read as the base.
 * 2. Gathering takes the rows of the base's indexes, and then every version that a sweep finds in
 *    documents and in pages of rows. One that precedes the base is taken only if the base's index
 *    is damaged for its key, and no older index or feed shows that it went.
 * 3. The best version of each row is copied to the new store. */
#ifndef COPPICE_SALVAGE_SALVAGE_H
#define COPPICE_SALVAGE_SALVAGE_H

#include "log/document_reader.h"
#include "salvage/finds.h"
#include "salvage/timeline.h"

typedef struct Salvage {
  StoreState *source; /* never loaded: only its log and comparators serve */
  const coppice_salvage_options *options;
  coppice_salvage_result *result;
  LogReader reader;
  DocumentReader document;
  Buffer spare, plain;
  Dictionaries *dictionaries;
  Timeline timeline;
  Finds finds;
} Salvage;

int salvage_find_dictionaries(Salvage *salvage);
int salvage_gather(Salvage *salvage);

/* Fills in a row from its document, if it has one. CORRUPT if that is damaged. */
int salvage_read_row(Salvage *salvage, coppice_table table, IndexRow *row);

#endif
