/* The next checkpoint, while it is being built. It is the IndexWriter that the engines are given.
 * Only the thread that has claimed upkeep may have one. */
#ifndef COPPICE_STORE_DRAFT_H
#define COPPICE_STORE_DRAFT_H

#include "store/ledger.h"
#include "store/store.h"

/* An engine this far behind is served before the writer. */
enum { URGENT_DEBT = 2 };

typedef struct DraftState {
  Checkpoint *checkpoint; /* NULL: no state */
  Ledger ledger;
} DraftState;

typedef struct Draft {
  IndexWriter writer;
  Store *store;
  DraftState state;
  LogReader reader;
  Pass pass;
  Scratch scratch;
  uint64_t side_start;
  int deferred_error; /* from a callback that cannot return one */

  TableState *table; /* that is being changed */
  Index index;
  uint64_t *dropped_seqs;
  size_t dropped_count, dropped_capacity;

  const SegmentSet *victims; /* whose records must move */
  uint64_t budget_bytes;     /* 0: no limit */
  const coppice_progress *progress;
  unsigned polls;
  bool paused;
  bool drops_history; /* all that may go, however little it frees */
} Draft;

/* Starts from the store's current checkpoint. */
int draft_new(Store *store, Draft **draft);
void draft_free(Draft *draft);
/* Frees it, and takes back what it wrote. */
void draft_abandon(Draft *draft);

int draft_state_copy(const DraftState *state, DraftState *copy);
void draft_state_free(DraftState *state);
/* Takes over `state`. */
void draft_restore(Draft *draft, DraftState *state);

/* Every change to a table lies between these two. */
int draft_enter_table(Draft *draft, TableState *table);
int draft_leave_table(Draft *draft);

/* Applies a stretch of a WAL index, and frees the tables that it drops. */
int draft_absorb(Draft *draft, Wal *wal, size_t first, size_t limit, int64_t time_ms);
/* One piece of an engine's deferred work. */
int draft_tidy(Draft *draft, TableState *table, bool thorough);
int draft_pay_urgent_debt(Draft *draft);
/* Purges tombstones up to that time, and moves every table out of `victims`, until it pauses. */
int draft_relocate(Draft *draft, const SegmentSet *victims, int64_t purge_time_ms);

#endif
