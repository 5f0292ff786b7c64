#include "state/views.h"

#include "state/private.h"

enum { MAX_PIN_ATTEMPTS = 1000 };

/* The reader's half of invariant 5. Our own upkeep replaces the checkpoint under the mutex, so only
 * another process can have moved on: that gives STALE. A failure releases the view. */
static int pin_if_current(StoreState *state, View *view) {
  ASSERT_HELD(&state->mutex);
  uint64_t number = view->checkpoint->head.number;
  int status = locks_pin(state->locks, number);
  if (status == COPPICE_OK) {
    bool behind = false;
    status = state_is_behind(state, &behind);
    if (behind) status = FAIL(COPPICE_STALE, "%s has moved on; start again", state_path(state));
    if (status != COPPICE_OK) locks_unpin(state->locks, number);
  }
  if (status != COPPICE_OK) view_release(view);
  return status;
}

static int find_view(StoreState *state, const Token *token, View *view) {
  Tail *tail = &state->active;
  TailCommit *commit = NULL;
  if (token) {
    TRY(state_resolve_token(state, token, &tail, &commit));
  } else {
    TRY(state_follow_notice(state));
    commit = state_last_commit(state);
  }
  return state_view_of(state, tail, commit, view);
}

static int follow_and_pin(StoreState *state, const Token *token, View *view) {
  int status = COPPICE_STALE;
  for (int attempts = 0; attempts < MAX_PIN_ATTEMPTS && status == COPPICE_STALE; attempts++) {
    TRY(find_view(state, token, view));
    status = pin_if_current(state, view);
  }
  return status;
}

/* The view of the pinned checkpoint, if the file's start shows nothing new; else NOT_FOUND. */
static int find_known_view(StoreState *state, const Token *token, uint64_t pin, View *view) {
  HeaderStart start;
  state_unlock(state);
  int status = state_read_start(state, &start);
  state_lock(state);
  TRY(status);
  TRY(state_check_file(state, &start, false));
  if (state->checkpoint->head.number != pin || !state_knows(state, &start, !token)) {
    return COPPICE_NOT_FOUND;
  }
  bool may_lack = false;
  if (!token) TRY(state_may_lack_commits(state, &may_lack));
  if (may_lack) {
    TRY(state_take_in(state, END_OF_LOG));
    return COPPICE_NOT_FOUND;
  }
  const TailCommit *commit =
      token ? tail_find(&state->active, token->address) : state_last_commit(state);
  if (!commit || commit->checkpoint || (token && commit->commit.tag != token->tag)) {
    return COPPICE_NOT_FOUND;
  }
  return state_view_of(state, &state->active, commit, view);
}

/* A reader must pin and then look at the file. It pins the checkpoint that it already knows, so
 * that in the usual case the same look also tells it that there is nothing to follow. */
static int pin_view_quickly(StoreState *state, const Token *token, View *view) {
  if (state->has_lease) {
    TRY(guard_status(&state->log.guard));
    if (!locks_writer_is_here(state->locks)) TRY(state_check_file(state, NULL, false));
  } else if (state->is_loaded) {
    uint64_t pin = state->checkpoint->head.number;
    TRY(locks_pin(state->locks, pin));
    int status = find_known_view(state, token, pin, view);
    if (status != COPPICE_OK) locks_unpin(state->locks, pin);
    if (status != COPPICE_NOT_FOUND) return status;
  }
  return follow_and_pin(state, token, view);
}

int state_pin_view(StoreState *state, const Token *token, View *view) {
  state_lock(state);
  int status = pin_view_quickly(state, token, view);
  if (status == COPPICE_OK) state->newest_seq = max_u64(state->newest_seq, view->commit.seq);
  state_unlock(state);
  return status;
}

static int pin_newest(StoreState *state, View *view) {
  TRY(state_follow(state, 0));
  const Tail *tail = &state->active;
  *view = view_of_tail(state->checkpoint, &state->frozen, tail, tail_last(tail));
  return pin_if_current(state, view);
}

int state_pin_newest(StoreState *state, View *view) {
  int status = COPPICE_STALE;
  state_lock(state);
  for (int attempts = 0; attempts < MAX_PIN_ATTEMPTS && status == COPPICE_STALE; attempts++) {
    status = pin_newest(state, view);
  }
  state_unlock(state);
  return status;
}

static int pin_goal(StoreState *state, const Goal *goal, View *view) {
  TRY(state_follow(state, 0));
  const Tail *tail = &state->active;
  const TailCommit *commit = tail_search(tail, goal);
  if (!commit) {
    tail = &state->frozen;
    commit = tail_search(tail, goal);
  }
  if (!commit) return COPPICE_NOT_FOUND;
  TRY(state_view_of(state, tail, commit, view));
  return pin_if_current(state, view);
}

int state_pin_goal(StoreState *state, const Goal *goal, View *view, CheckpointHead *newest) {
  state_lock(state);
  int status = pin_goal(state, goal, view);
  *newest = state->checkpoint->head;
  state_unlock(state);
  return status;
}

void state_unpin_view(StoreState *state, View *view) {
  locks_unpin(state->locks, view->checkpoint->head.number);
  view_release(view);
}

int state_newest_head(StoreState *state, CheckpointHead *head) {
  state_lock(state);
  int status = state_follow(state, 0);
  *head = state->checkpoint->head;
  state_unlock(state);
  return status;
}

bool state_has_commit_in(StoreState *state, const Period *period, CheckpointHead *newest) {
  state_lock(state);
  bool has =
      tail_has_commit_in(&state->active, period) || tail_has_commit_in(&state->frozen, period);
  *newest = state->checkpoint->head;
  state_unlock(state);
  return has;
}
