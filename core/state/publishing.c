/* Making a checkpoint the file's, by writing the anchor; and marking the file as closed. */
#include "state/publishing.h"

#include "state/commits.h"
#include "state/private.h"

const Checkpoint *state_checkpoint(const StoreState *state) {
  ASSERT(state->upkeep == UPKEEP_RUNNING);
  return state->checkpoint;
}

/* The writer may freeze a tail at any time, but it leaves a frozen one alone. */
const Tail *state_frozen_tail(StoreState *state) {
  ASSERT(state->upkeep == UPKEEP_RUNNING);
  state_lock(state);
  const Tail *frozen = state->frozen.memtable ? &state->frozen : NULL;
  state_unlock(state);
  return frozen;
}

/* An anchored checkpoint cannot be taken back, so the host must be sure to keep the commits in it.
 * One that commits by deleting its journal is durable only once the folder is. */
static int flush_folder_of_host(StoreState *state) {
  bool is_needed = state_summary(state).has_host && !state->log.is_anonymous;
  return is_needed ? os_flush_folder(state->log.file) : COPPICE_OK;
}

int state_publish(StoreState *state, Checkpoint *checkpoint, SegmentSet *segments,
                  bool covers_more) {
  ASSERT(checkpoint->head.number == state_checkpoint(state)->head.number + 1);
  if (covers_more) TRY(flush_folder_of_host(state));
  TRY(state_write_anchor(state, checkpoint));
  state_lock(state);
  ASSERT(state->has_lease);
  /* Freeing a memtable takes too long to do under the mutex. */
  Memtable *indexed = state->frozen.memtable ? memtable_retain(state->frozen.memtable) : NULL;
  int status = state_install(state, checkpoint, segments);
  if (status == COPPICE_OK) {
    state->anchored = checkpoint->head.number;
    state->durable = max_u64(state->durable, checkpoint->head.resume);
    state->has_written = true;
  } else {
    state_cast_doubt(state);
  }
  state_unlock(state);
  memtable_release(indexed);
  return status;
}

bool state_is_anchored(StoreState *state, uint64_t *checkpoint) {
  state_lock(state);
  *checkpoint = state->checkpoint->head.number;
  bool is_anchored = state->anchored >= *checkpoint;
  state_unlock(state);
  return is_anchored;
}

int state_anchor_checkpoint(StoreState *state) {
  TRY(flush_folder_of_host(state));
  /* The commit's writer may have died before its own flush. */
  TRY(state_flush(state));
  state_lock(state);
  ASSERT(state->has_lease);
  Checkpoint *checkpoint = checkpoint_retain(state->checkpoint);
  state_unlock(state);
  int status = state_write_anchor(state, checkpoint);
  state_lock(state);
  if (status == COPPICE_OK) state->anchored = checkpoint->head.number;
  state_unlock(state);
  checkpoint_release(checkpoint);
  return status;
}

int state_record_clean_end(StoreState *state) {
  state_lock(state);
  ASSERT(state->has_lease);
  uint64_t end = state->active.end;
  bool is_flushed = state->durable >= end;
  state_unlock(state);
  if (!is_flushed) TRY(state_flush(state));
  return log_write_notice(&state->log, (Notice){end, end});
}
