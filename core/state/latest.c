/* The reader's way round the state's mutex, which is held while the file is read.
 *
 * Whenever that mutex is let go, the view of the last commit is copied to where readers can take it
 * under a mutex of its own. Only a reader that needs what the process has not read yet goes the
 * long way, and so waits for a read: one that it would otherwise have to make itself.
 *
 * Invariant 5 of state.h holds here too. A reader pins while it holds the copy's mutex, so our own
 * upkeep, which replaces the copy before it lists the pins, finds every reader of the old one.
 * Against another process, the reader looks at the file's start after it has pinned. It can skip
 * that only if the copy says that we have the lease, so the copy is told before the lease goes. */
#include "state/private.h"

static bool is_same_view(const View *view, const StoreState *state, const TailCommit *commit) {
  return view->checkpoint == state->checkpoint && view->serial == state->active.serial &&
         view->layers[0].limit == commit->rows && view->commit.tag == commit->commit.tag &&
         view->layers[1].memtable == state->frozen.memtable;
}

static bool facts_are_equal(const LatestFacts *a, const LatestFacts *b) {
  return a->anchored == b->anchored && a->end == b->end && a->has_lease == b->has_lease &&
         a->last_record == b->last_record && a->chain == b->chain;
}

void state_update_latest(StoreState *state) {
  ASSERT_HELD(&state->mutex);
  Latest *latest = &state->latest;
  const Tail *tail = &state->active;
  /* A commit that brings a checkpoint has no view until that is loaded. */
  bool has_view = state->is_loaded && !state->rest.end && !tail_last(tail)->checkpoint;
  LatestFacts facts = {state->anchored, tail->end, tail->last_record, tail->chain,
                       state->has_lease};
  bool keeps_view =
      has_view ? is_same_view(&latest->view, state, tail_last(tail)) : !latest->view.checkpoint;
  if (keeps_view && facts_are_equal(&facts, &latest->facts)) return;
  View old = {0};
  if (state->is_loaded) state->tail_memory_bytes = tail_memory_bytes(tail);
  mutex_lock(&latest->mutex);
  latest->facts = facts;
  if (!keeps_view) {
    old = latest->view;
    latest->view = has_view ? view_of_tail(state->checkpoint, &state->frozen, tail, tail_last(tail))
                            : (View){0};
  }
  mutex_unlock(&latest->mutex);
  view_release(&old);
}

int state_pin_latest(StoreState *state, const Token *token, View *view, LatestFacts *facts) {
  Latest *latest = &state->latest;
  mutex_lock(&latest->mutex);
  const View *copy = &latest->view;
  bool serves =
      copy->checkpoint &&
      (!token || (token->address == copy->commit.address && token->tag == copy->commit.tag));
  int status = serves ? locks_pin(state->locks, copy->checkpoint->head.number) : COPPICE_NOT_FOUND;
  if (status == COPPICE_OK) {
    *view = view_retain(copy);
    *facts = latest->facts;
  }
  mutex_unlock(&latest->mutex);
  return status;
}
