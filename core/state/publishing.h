/* How upkeep changes the state, and how it keeps the lease for that. */
#ifndef COPPICE_STATE_PUBLISHING_H
#define COPPICE_STATE_PUBLISHING_H

#include "state/state.h"

typedef enum UpkeepNeed {
  UPKEEP_IDLE,   /* the lease goes, unless a writer has it */
  UPKEEP_DUE,    /* a worker is about to start, so the lease stays if the process has it */
  UPKEEP_RUNNING /* and only upkeep may replace the checkpoint or the frozen tail */
} UpkeepNeed;

void state_set_upkeep(StoreState *state, UpkeepNeed need);

typedef enum UpkeepStart {
  UPKEEP_STARTED,
  UPKEEP_LACKS_LEASE,
  UPKEEP_HELD_UP /* the checkpoint to build on is in doubt, or not decided, or not anchored */
} UpkeepStart;

/* For upkeep that no writer vouches for: sets UPKEEP_RUNNING if it can start. With `takes_lease` it
 * tries for a lease that the process has let go. Follow it with state_set_upkeep. */
UpkeepStart state_try_start_upkeep(StoreState *state, bool takes_lease);

/* Makes sure that the anchor of this checkpoint is on the disk: its writer may have died before
 * flushing it. It needs the lease, and no more. */
int state_secure_anchor(StoreState *state, uint64_t checkpoint);

/* ---- While upkeep is running ---- */

/* Both last until the next checkpoint is published. The second is NULL if no tail is frozen. */
const Checkpoint *state_checkpoint(const StoreState *state);
const Tail *state_frozen_tail(StoreState *state);

/* Anchors a checkpoint that is flushed, and makes it the current one. It takes over `segments`, and
 * retains `checkpoint`. `covers_more`: it holds commits that the last one did not. */
int state_publish(StoreState *state, Checkpoint *checkpoint, SegmentSet *segments,
                  bool covers_more);

/* ---- For the last handle, which runs upkeep without a writer ---- */

/* Takes the lease and catches up with the file. BUSY if another process has the lease. */
int state_try_lease(StoreState *state);
bool state_last_commit_is_decided(StoreState *state);
/* From here on, a last commit that cannot be read is known to be damage. */
int state_record_clean_end(StoreState *state);

#endif
