/* How a change alters the live bytes of each segment. A zeroed Ledger is empty. */
#ifndef COPPICE_STORE_LEDGER_H
#define COPPICE_STORE_LEDGER_H

#include "log/log.h"

typedef struct LedgerEntry {
  uint64_t segment; /* 0: unused */
  int64_t bytes;
} LedgerEntry;

typedef struct Ledger {
  LedgerEntry *entries; /* a hash table */
  size_t count, capacity;
} Ledger;

/* `sign` is 1 for a record that becomes live, and -1 for one that is released. */
int ledger_record(Ledger *ledger, Log *log, Extent extent, int sign);
int ledger_copy(const Ledger *ledger, Ledger *copy);
void ledger_free(Ledger *ledger);

/* CORRUPT if the counts do not fit the segments. */
int ledger_apply(const Ledger *ledger, Log *log, SegmentSet *segments);

#endif
