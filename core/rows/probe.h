/* A probe: the descent that looks for one key in one chain or run. */
#ifndef COPPICE_ROWS_PROBE_H
#define COPPICE_ROWS_PROBE_H

#include "rows/descent.h"
#include "rows/run.h"

/* What the probes of one lookup share. */
typedef struct Lookup {
  const Index *index;
  SortKey at;
  uint64_t hash;
} Lookup;

typedef struct Probe {
  Descent descent; /* answered: the key has a row here, which may be a deletion */
  const Lookup *lookup;
  Extent directory;
  Block *filter; /* held while its line is on the way from memory */
  Block *page;   /* these two once answered */
  Row row;
} Probe;

Lookup lookup_of(const Index *index, Slice key);

/* A chain at address 0 is empty. */
void probe_chain(Probe *probe, const Lookup *lookup, Extent chain);

/* `run` is in its stored form. */
void probe_run(Probe *probe, const Lookup *lookup, const uint8_t *run);

/* Runs the probes, newest first, until one has the key. Then it sets `*answered`, hands the row and
 * its page to the caller, or returns NOT_FOUND for a deletion. NOT_FOUND also if none has the key.
 */
int probes_search(Probe *probes, size_t count, RowHolder *holder, IndexRow *row, bool *answered);

#endif
