/* Views of past commits. One that precedes the state's tails is a past checkpoint under a *past
 * tail*: the commits that followed it, replayed. A HistoryCache keeps the last few of those for the
 * next reader of that time. Safe from any thread. A view comes back as in state/views.h. */
#ifndef COPPICE_READ_HISTORY_H
#define COPPICE_READ_HISTORY_H

#include "read/snapshots.h"
#include "state/token.h"

typedef struct HistoryCache HistoryCache;

int history_new(StoreState *state, HistoryCache **history);
void history_free(HistoryCache *history); /* accepts NULL */

/* Lets go of the past tails. */
void history_forget(HistoryCache *history);

/* Of the last commit that the goal admits. Errors: GONE. */
int history_pin_goal(HistoryCache *history, const Goal *goal, View *view);
/* `name` may be NULL. Errors: STALE if the snapshot has been dropped, and its commit reclaimed. */
int history_pin_snapshot(HistoryCache *history, const Snapshot *snapshot, const char *name,
                         View *view);
/* For a host whose own snapshot is old. Errors: STALE if the commit is reclaimed; MISMATCH. */
int history_pin_token(HistoryCache *history, const Token *token, View *view);

/* GONE if the commit that was found for a time may be the wrong one, as that time came twice. */
int history_check_time(HistoryCache *history, int64_t time_ms, uint64_t found_address);

/* Visits `newest` and those of its ancestors that can still be read. */
int history_list_commits(StoreState *state, const Commit *newest, coppice_point_visitor visit,
                         void *context);

#endif
