/* What the files of core/upkeep share. Each calls only those after it:
 *
 *   pacing, claim, worker, step, piece, compaction, thorough, shrink, publish, reclaim, space,
 *   builder_saved, builder_tables, builder, usage_delta */
#ifndef COPPICE_UPKEEP_PRIVATE_H
#define COPPICE_UPKEEP_PRIVATE_H

#include "os/condition.h"
#include "os/pool.h"
#include "state/publishing.h"
#include "upkeep/pieces.h"

/* Only worker.c looks inside. */
typedef struct Worker {
  Job step, sweep;
  bool is_submitted; /* `step` is queued or running */
  bool is_stopping;
} Worker;

struct Upkeep {
  StoreState *state;
  Log *log;
  Appender side; /* for the holder of the claim */
  _Atomic uint64_t bytes_moved, bytes_to_move;

  Mutex mutex; /* guards all that follows, and is taken before the state's */
  pthread_cond_t unclaimed;
  atomic_bool is_claimed; /* atomic so that assertions can read it without the mutex */
  unsigned claimants;     /* threads that wait for the claim */
  bool is_due;
  bool has_worker; /* one is running or will be, as of the last time that anyone looked */
  SavedError error;
  Worker worker;
};

/* The checkpoint that the holder of the claim builds on. */
static inline const Checkpoint *current_checkpoint(const Upkeep *upkeep) {
  ASSERT(upkeep->is_claimed);
  return state_checkpoint(upkeep->state);
}

/* ---- worker.c, with the mutex ---- */

void worker_init(Upkeep *upkeep);
/* Has the pool take a step. */
void worker_wake(Upkeep *upkeep);
/* Brings `has_worker` up to date with the `threads` setting, and returns it. */
bool worker_is_available(Upkeep *upkeep);

/* ---- step.c, with the mutex ---- */

/* Tells the state whether upkeep needs the lease. Call it after every change to that. */
void upkeep_update_lease(Upkeep *upkeep);
/* As upkeep_step. It lets go of the mutex while it works. */
bool upkeep_step_locked(Upkeep *upkeep);

/* ---- compaction.c ---- */

/* Empties the emptiest segments, up to a share of `live_bytes`. */
int upkeep_compact_share(Upkeep *upkeep, const Policy *policy, uint64_t live_bytes);

#endif
