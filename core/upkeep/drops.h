/* Decides when to index a tail that drops a table or a snapshot, which frees nothing until then.
 *
 * It goes by the tail's own rows, so it also finds the drop of a process that was killed. The work
 * of a checkpoint grows with the catalog, so the first drop is served at once, and those that
 * follow it closely wait for each other.
 *
 * For the holder of the writer lock. A zeroed Drops is ready. */
#ifndef COPPICE_UPKEEP_DROPS_H
#define COPPICE_UPKEEP_DROPS_H

#include "state/state.h"

typedef struct Drops {
  uint64_t serial;     /* of the tail that the next two are about */
  size_t seen_entries; /* of the catalog, in its memtable */
  bool has_drop;
  uint64_t commits_to_wait;
} Drops;

/* Looks at the rows of the view's active tail that it has not seen. */
void drops_look(Drops *drops, const View *view);

static inline bool drops_are_in(const Drops *drops, uint64_t serial) {
  return drops->serial == serial && drops->has_drop;
}

/* After each commit: whether to freeze the active tail. With `is_pressing`, no drop waits. */
bool drops_are_due(Drops *drops, const StateSummary *now, bool is_pressing);

#endif
