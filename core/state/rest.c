/* A store that no one uses *rests*: it lets go of its active tail, which is most of its memory. It
 * is then like a process that has read the checkpoint and none of the commits, except that it knows
 * how far those must go. The next transaction reads them again. */
#include "state/private.h"

static bool may_rest(StoreState *state) {
  const Tail *tail = &state->active;
  if (!state->is_loaded || state->log.flush_failed || state->frozen.memtable) return false;
  /* Reading the file again would bring back a commit that the host has refused. */
  const TailCommit *last = tail_last(tail);
  return tail->count > 1 && last->commit.address == tail->last_record && !last->checkpoint;
}

bool state_rest(StoreState *state) {
  Tail old = {0};
  state_lock(state);
  bool is_in_use =
      state->has_lease || state->upkeep != UPKEEP_IDLE || locks_has_readers(state->locks);
  const CheckpointHead *head = &state->checkpoint->head;
  Tail empty;
  if (!is_in_use && !state->rest.end && may_rest(state) &&
      tail_init(&empty, head->covered, head->resume, head->chain) == COPPICE_OK) {
    old = state->active;
    state->active = empty;
    state->rest = (Rest){old.end, old.chain};
  }
  state_unlock(state);
  tail_free(&old);
  return !is_in_use;
}

int state_wake(StoreState *state) {
  ASSERT_HELD(&state->mutex);
  Rest rest = state->rest;
  if (!rest.end || !state->is_loaded) return COPPICE_OK;
  TRY(state_take_in(state, rest.end));
  state->rest = (Rest){0};
  if (state->active.end == rest.end && state->active.chain == rest.chain) return COPPICE_OK;
  state_forget_what_was_read(state);
  bool has_moved_on = state->active.end > rest.end;
  return has_moved_on ? COPPICE_OK : guard_trip(&state->log.guard, "cut short or written over");
}
