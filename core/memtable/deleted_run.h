/* Lets a scan jump over deleted rows that an earlier scan has stepped over.
 *
 * A deleted row stays in its index until upkeep removes it, so a queue that is taken from its head
 * would pass every job that it ever had at each seek. A scan reports here each place that it finds
 * without a row. Long runs of them are remembered with the memtable, for all its readers.
 *
 * 1. The scan reads this Memtable up to one limit, and all that lies beneath it.
 * 2. It reports every place that it passes, in order, and ends the run at a row or at its end.
 * 3. Nothing here fails. Without memory, a scan just takes more steps. */
#ifndef COPPICE_MEMTABLE_DELETED_RUN_H
#define COPPICE_MEMTABLE_DELETED_RUN_H

#include "memtable/memtable.h"

/* Rows by key; rows by sequence number; rows and deletions by sequence number. */
typedef enum ScanKind { SCAN_KEYS, SCAN_SEQS, SCAN_CHANGES } ScanKind;

/* What a scan goes through. Its *places* are keys, or sequence numbers in big-endian bytes. */
typedef struct ScanOrder {
  coppice_table table;
  ScanKind kind;
  KeyOrder keys; /* the order of its places */
} ScanOrder;

/* One scan's state. Zeroed at first, and private. */
typedef struct DeletedRun {
  Memtable *memtable;
  size_t limit;
  uint64_t cancel_count;
  ScanOrder order;
  Direction direction;
  uint64_t steps, next_look;
  /* The range that is being put together, unless `weight` is 0. */
  Buffer start, end;
  uint32_t needs;
  uint64_t weight;
  uint64_t gain; /* the steps that recording it would save the next scan */
} DeletedRun;

/* For each seek, before it reads anything. The caller keeps the memtable alive while it scans. */
void deleted_run_restart(DeletedRun *run, Memtable *memtable, size_t limit, const ScanOrder *order,
                         Direction direction);

/* The scan has no row at `place`, where it met a version of `key`. If this returns true, it has
 * none before `*landing` either, and goes on from there, that place included. The landing's bytes
 * last until the next call. */
bool deleted_run_pass(DeletedRun *run, Slice place, Slice key, Slice *landing);

void deleted_run_finish(DeletedRun *run);

/* The scan has reached a row, or its end. */
static inline void deleted_run_end(DeletedRun *run) {
  if (run->steps) deleted_run_finish(run);
}

void deleted_run_free(DeletedRun *run);

#endif
