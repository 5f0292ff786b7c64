/* Every flush of a store goes through here, so that a failed one is always mended the same way. */
#include "state/commits.h"
#include "state/private.h"

/* First some commits were written without a flush. They are acknowledged, and a host may name
 * them. Then a flush failed, and the kernel marked the pages that it could not write as clean. No
 * later flush would cover those pages, so a later commit could be flushed with a hole before it.
 * Therefore the acknowledged commits are written again. For all the rest, the kernel's cache is
 * made to show what the disk has, so that reading the state anew finds the truth. */
static void keep_buffered_commits(StoreState *state) {
  Log *log = &state->log;
  state_lock(state);
  uint64_t start = max_u64(state->durable, state->checkpoint->head.resume);
  uint64_t end = max_u64(state->active.end, state->rest.end);
  state_unlock(state);
  (void)log_rewrite(log, start, end);
  (void)header_rewrite_hints(&log->header);
  os_drop_cache(log->file);
}

/* Passes on the status of a call that may have flushed. */
static int after_flush(StoreState *state, bool was_in_doubt, int status) {
  ASSERT_NOT_HELD(&state->mutex);
  if (status == COPPICE_OK || was_in_doubt || !state_is_in_doubt(state)) return status;
  SavedError saved;
  error_save(&saved, status);
  keep_buffered_commits(state);
  return error_restore(&saved);
}

bool state_is_in_doubt(const StoreState *state) {
  return state->log.flush_failed;
}

void state_cast_doubt(StoreState *state) {
  state->log.flush_failed = true;
}

int state_flush(StoreState *state) {
  bool was_in_doubt = state_is_in_doubt(state);
  return after_flush(state, was_in_doubt, log_flush(&state->log));
}

void state_flush_erasure(StoreState *state) {
  ASSERT(state_is_in_doubt(state));
  if (os_flush(state->log.file) != COPPICE_OK) keep_buffered_commits(state);
}

int state_write_anchor(StoreState *state, const Checkpoint *checkpoint) {
  Anchor anchor = {checkpoint->head.number, checkpoint->head.address, checkpoint->slot};
  bool was_in_doubt = state_is_in_doubt(state);
  return after_flush(state, was_in_doubt, log_write_anchor(&state->log, anchor));
}

int state_secure_anchor(StoreState *state, uint64_t checkpoint) {
  bool was_in_doubt = state_is_in_doubt(state);
  return after_flush(state, was_in_doubt, log_secure_anchor(&state->log, checkpoint));
}

int state_upgrade_header(StoreState *state) {
  bool was_in_doubt = state_is_in_doubt(state);
  return after_flush(state, was_in_doubt, log_upgrade(&state->log));
}
