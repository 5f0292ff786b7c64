/* The sequence numbers of dropped versions that are still in their table's sequence index.
 *
 * Scattered overwrites touch every leaf of that index, so taking their numbers out at each
 * checkpoint would rewrite all of it each time. They wait here until there are enough of them.
 *
 * 1. A number that waits is stale in every later checkpoint, whichever process writes it.
 * 2. Readers confirm each entry of a sequence index, so forgetting a number costs only space.
 *    stale_seqs_remove_lost wins that back.
 * 3. The numbers take at most two bytes for each row of their table.
 *
 * In each call, `index` is the table's. A zeroed StaleSeqs is empty. */
#ifndef COPPICE_UPKEEP_STALE_SEQS_H
#define COPPICE_UPKEEP_STALE_SEQS_H

#include "read/feed_entry.h"

typedef struct SeqList {
  uint64_t *seqs;
  size_t count, capacity;
} SeqList;

typedef struct TableSeqs TableSeqs;

typedef struct StaleSeqs {
  TableSeqs *tables;
  size_t count, capacity;
} StaleSeqs;

int seq_list_add(SeqList *list, uint64_t seq);

void stale_seqs_forget(StaleSeqs *stale);
void stale_seqs_forget_table(StaleSeqs *stale, coppice_table table);
bool stale_seqs_has_table(const StaleSeqs *stale, coppice_table table);

/* Adds `dropped` to the table's numbers, and removes them all if that is worth it or is `forced`.
 */
int stale_seqs_remove(StaleSeqs *stale, TableState *table, const Index *index, IndexWriter *writer,
                      const SeqList *dropped, bool forced);

/* Looks for entries whose numbers a killed process took with it, and removes them. It starts at a
 * random entry, and goes on for up to `max_lookups` while most of what it meets is stale. */
int stale_seqs_remove_lost(TableState *table, const FeedSource *source, IndexWriter *writer,
                           uint64_t max_lookups);

/* The same for every entry, if there are more of them than versions. */
int stale_seqs_remove_all_lost(TableState *table, const FeedSource *source, IndexWriter *writer);

/* Whether the table is large enough for numbers to wait, and so to get lost. */
bool stale_seqs_may_wait(const TableState *table, const Index *index);

#endif
