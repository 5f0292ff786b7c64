/* A table's keys in order, worked out on demand.
 *
 * 1. A run holds founders in key order. So a key takes one place however often it is written, and
 *    a run serves readers of every limit.
 * 2. Runs and sets of runs never change, are counted by reference, and may outlive their Memtable.
 * 3. Each run of a set is over RUN_RATIO times the next, so there are few.
 * 4. Readers count the effort that a better layout would save them. When it passes the cost of
 *    that layout, the next seek makes it. */
#ifndef COPPICE_MEMTABLE_RUNS_H
#define COPPICE_MEMTABLE_RUNS_H

#include "memtable/sort.h"
#include "memtable/tables.h"

enum { RUN_RATIO = 8, RUNS_MAX = 12 };

typedef struct Run {
  atomic_size_t references;
  atomic_size_t extinct_passed; /* by cursors */
  size_t prefix_bytes;          /* that all keys share and the ranks leave out */
  size_t count;                 /* never 0 */
  SortItem items[];
} Run;

struct RunSet {
  atomic_size_t references;
  atomic_size_t seeks; /* roughly, and only while there are several runs */
  Ref last;            /* it has every founder up to this entry that is not extinct */
  size_t count;
  Run *runs[RUNS_MAX];
};

/* Exchanges `*set`, which may be NULL or of any table, for one with the keys up to `last`. */
int run_set_refresh(RunSet **set, const Sorter *sorter, MemtableTable *table, Ref last);
void run_set_release(RunSet *set); /* accepts NULL */

/* How many of the run's keys are before `key`, or equal too if `or_equal`. */
size_t run_count_before(const Run *run, const Sorter *sorter, Slice key, bool or_equal);

#endif
