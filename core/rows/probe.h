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
  Block *page; /* these two once answered */
  Row row;
} Probe;

Lookup lookup_of(const Index *index, Slice key);

/* A chain at address 0 is empty. */
void probe_chain(Probe *probe, const Lookup *lookup, Extent chain);

/* `run` is in its stored form. */
void probe_run(Probe *probe, const Lookup *lookup, const uint8_t *run);

/* Hands the row of an answered probe, and its page, to the caller. NOT_FOUND for a deletion. */
int probe_take(Probe *probe, RowHolder *holder, IndexRow *row);

#endif
