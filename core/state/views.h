/* Views of the commits that the state holds, for readers. Each call first takes in what other
 * processes have written. A view comes back retained, and its checkpoint pinned. */
#ifndef COPPICE_STATE_VIEWS_H
#define COPPICE_STATE_VIEWS_H

#include "state/token.h"

/* Of the token's commit or, with NULL, of the last one that is known to count. NOT_FOUND if the
 * token's commit precedes the tails. Errors: MISMATCH. */
int state_pin_view(StoreState *state, const Token *token, View *view);

/* Of the last commit, even if its host has yet to decide it. */
int state_pin_newest(StoreState *state, View *view);

/* Of the last commit that the goal admits; NOT_FOUND if that precedes the tails. Whatever the
 * result, `*newest` is the head of the current checkpoint. STALE means: try again. */
int state_pin_goal(StoreState *state, const Goal *goal, View *view, CheckpointHead *newest);

void state_unpin_view(StoreState *state, View *view);

int state_newest_head(StoreState *state, CheckpointHead *head);

/* Looks at the tails as they are, and gives the head of the checkpoint beneath them. */
bool state_has_commit_in(StoreState *state, const Period *period, CheckpointHead *newest);

#endif
