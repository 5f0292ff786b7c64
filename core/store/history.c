/* The search reads old checkpoints before it has pinned any, so upkeep may recycle one under it.
 * That shows as damage, and the search starts again if the store has moved on meanwhile. */
#include "store/history.h"

#include <inttypes.h>

#include "store/follow.h"
#include "store/locks.h"
#include "store/space.h"
#include "store/writer.h"

enum { MAX_ATTEMPTS = 20 };

/* A past checkpoint, and the last commit that may be wanted of it. */
typedef struct Period {
  uint64_t number, address;
  uint64_t last_commit;
} Period;

static int current_head(Store *store, CheckpointHead *head) {
  store_lock(store);
  int status = store_follow(store, 0);
  *head = store->checkpoint->head;
  store_unlock(store);
  return status;
}

static int refuse_gone(const Store *store, const Commit *oldest) {
  return FAIL(COPPICE_GONE,
              "that point is no longer in %s; the oldest usable point is %" PRIu64
              " (a snapshot or history_seconds keeps more)",
              store_path(store), oldest->seq);
}

static int find_period(Store *store, const CheckpointHead *newest, const Goal *goal,
                       Period *period) {
  CheckpointHead head = *newest;
  uint64_t last_commit = goal->max_address;
  while (!goal_admits(goal, &head.covered)) {
    if (head.number <= newest->horizon) return refuse_gone(store, &head.covered);
    last_commit = min_u64(last_commit, head.covered.address);
    TRY(checkpoint_read_head(&store->log, head.previous, &head));
  }
  *period = (Period){head.number, head.address, last_commit};
  return COPPICE_OK;
}

/* ---- Eras ---- */

static int load_era(Store *store, const Period *period, Era *era) {
  *era = (Era){.lineage = store->lineage};
  TRY(checkpoint_read(&store->log, period->address, &era->checkpoint, NULL));
  const CheckpointHead *head = &era->checkpoint->head;
  int status = head->number == period->number
                   ? tail_init(&era->tail, head->covered, head->resume, head->chain)
                   : log_damaged(&store->log, period->address, "a checkpoint is out of order");
  if (status != COPPICE_OK) checkpoint_release(era->checkpoint);
  return status;
}

static bool era_is_of(const Store *store, const Era *era, const Period *period) {
  return era->checkpoint && era->checkpoint->head.number == period->number &&
         era->lineage == store->lineage;
}

/* Brings the period's era to the front, in place of the one used longest ago. */
static int use_era(Store *store, const Period *period) {
  Era *eras = store->eras;
  int position = 0;
  while (position < KEPT_ERAS && !era_is_of(store, &eras[position], period)) position++;
  Era era;
  if (position < KEPT_ERAS) {
    era = eras[position];
  } else {
    TRY(load_era(store, period, &era));
    checkpoint_release(eras[--position].checkpoint);
    tail_free(&eras[position].tail);
  }
  memmove(&eras[1], &eras[0], (size_t)position * sizeof era);
  eras[0] = era;
  return COPPICE_OK;
}

static int view_in_era(Store *store, const Period *period, const Goal *goal, View *view) {
  TRY(use_era(store, period));
  Era *era = &store->eras[0];
  Tail *tail = &era->tail;
  if (tail->last_record < period->last_commit) {
    TRY(tail_replay(tail, &store->log, period->last_commit + 1));
  }
  if (tail->last_record < period->last_commit) {
    return log_damaged(&store->log, tail->end, "a past commit cannot be read");
  }
  const TailCommit *commit = tail_search(tail, goal);
  if (!commit || commit->checkpoint) {
    return FAIL(COPPICE_STALE, "%s has moved on; start again", store_path(store));
  }
  *view = view_of_tail(era->checkpoint, NULL, tail, commit);
  return COPPICE_OK;
}

static int is_still_kept(Store *store, uint64_t number) {
  CheckpointHead head;
  TRY(current_head(store, &head));
  if (number >= head.horizon) return COPPICE_OK;
  Policy policy;
  TRY(policy_read(store, &policy));
  bool is_kept = numbers_have(&policy.snapshots, number);
  policy_free(&policy);
  return is_kept ? COPPICE_OK
                 : FAIL(COPPICE_STALE, "that point of %s has been reclaimed", store_path(store));
}

static int pin_period(Store *store, const Period *period, const Goal *goal, View *view) {
  store_lock(store);
  int status = store_pin(store, period->number);
  store_unlock(store);
  TRY(status);
  status = is_still_kept(store, period->number);
  if (status == COPPICE_OK) {
    pthread_mutex_lock(&store->eras_mutex);
    status = view_in_era(store, period, goal, view);
    pthread_mutex_unlock(&store->eras_mutex);
  }
  if (status != COPPICE_OK) {
    store_drop_pin(store, period->number);
  }
  return status;
}

/* ---- Finding a commit ---- */

/* NOT_FOUND if the commit precedes the tails. */
static int pin_in_tails(Store *store, const Goal *goal, View *view) {
  TRY(store_follow(store, 0));
  const Tail *tail = &store->active;
  const TailCommit *commit = tail_search(tail, goal);
  if (!commit) {
    tail = &store->frozen;
    commit = tail_search(tail, goal);
  }
  if (!commit) return COPPICE_NOT_FOUND;
  TRY(store_view_of(store, tail, commit, view));
  return store_pin_if_current(store, view);
}

static int attempt_view(Store *store, const Goal *goal, View *view, uint64_t *searched_from) {
  store_lock(store);
  int status = pin_in_tails(store, goal, view);
  CheckpointHead newest = store->checkpoint->head;
  store_unlock(store);
  *searched_from = newest.number;
  if (status != COPPICE_NOT_FOUND) return status;
  Period period;
  TRY(find_period(store, &newest, goal, &period));
  return pin_period(store, &period, goal, view);
}

static int find_view(Store *store, const Goal *goal, View *view) {
  int status = COPPICE_OK;
  for (int attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
    uint64_t searched_from = 0;
    status = attempt_view(store, goal, view, &searched_from);
    if (status != COPPICE_CORRUPT && status != COPPICE_STALE) break;
    CheckpointHead head;
    TRY(current_head(store, &head));
    if (head.number == searched_from) break;
  }
  return status;
}

static void unpin_view(Store *store, View *view) {
  store_drop_pin(store, view->checkpoint->head.number);
  view_release(view);
}

int history_view_of_token(Store *store, const Token *token, View *view) {
  int status = find_view(store, &(Goal){.kind = GOAL_ADDRESS, .max_address = token->address}, view);
  if (status == COPPICE_GONE) {
    return FAIL(COPPICE_STALE,
                "%s has reclaimed the commit that this transaction reads; start a new one. If that "
                "fails too, the database is older than its store",
                store_path(store));
  }
  TRY(status);
  if (view->commit.tag == token->tag) return COPPICE_OK;
  unpin_view(store, view);
  return token_refuse_older_host(store);
}

static int begin_past(coppice_txn *txn, View *view, coppice_txn **past) {
  TRY(txn_new(txn->db, view, past));
  (*past)->is_past = true;
  return COPPICE_OK;
}

static int begin_at_goal(coppice_txn *txn, GoalKind kind, int64_t at_most, coppice_txn **past) {
  Store *store = txn->store;
  const View *own = txn->is_writer ? &store->writer->base : &txn->view;
  Goal goal = {kind, at_most, own->commit.address};
  View view;
  *past = NULL;
  TRY(store_require_own(store));
  if (goal_admits(&goal, &own->commit)) {
    store_lock(store);
    int status = store_pin(store, own->checkpoint->head.number);
    store_unlock(store);
    TRY(status);
    view = view_retain(own);
  } else {
    TRY(find_view(store, &goal, &view));
  }
  return begin_past(txn, &view, past);
}

static int begin_at_snapshot(coppice_txn *txn, const Snapshot *snapshot, coppice_txn **past) {
  if (snapshot->commit.address == txn->view.commit.address) {
    return begin_at_goal(txn, GOAL_SEQ, INT64_MAX, past);
  }
  Period period = {snapshot->checkpoint, snapshot->checkpoint_address, snapshot->commit.address};
  Goal goal = {.kind = GOAL_ADDRESS, .max_address = snapshot->commit.address};
  View view;
  TRY(pin_period(txn->store, &period, &goal, &view));
  return begin_past(txn, &view, past);
}

int coppice_begin_at_snapshot(coppice_txn *txn, const char *name, coppice_txn **past) {
  Snapshot snapshot;
  *past = NULL;
  TRY(snapshot_find(txn, name, &snapshot));
  int status = begin_at_snapshot(txn, &snapshot, past);
  if (status != COPPICE_STALE) return status;
  return FAIL(COPPICE_GONE, "snapshot '%.200s' has been dropped", name);
}

int coppice_begin_at_seq(coppice_txn *txn, uint64_t seq, coppice_txn **past) {
  int status = begin_at_goal(txn, GOAL_SEQ, (int64_t)min_u64(seq, INT64_MAX), past);
  if (status != COPPICE_GONE) return status;
  SavedError gone;
  error_save(&gone, status);
  Snapshot snapshot;
  status = snapshot_find_by_seq(txn, seq, &snapshot);
  if (status == COPPICE_OK) status = begin_at_snapshot(txn, &snapshot, past);
  return status == COPPICE_NOT_FOUND || status == COPPICE_STALE ? error_restore(&gone) : status;
}

/* ---- Times ---- */

/* The last commit that is dated at or before `time_ms` has been found. If an earlier one is dated
 * after that time, the clock was set back, and the time came twice. When that earlier date is still
 * in the future, the clock was ahead, and the commit that was found is the right one. Otherwise
 * nothing tells which reading of the clock was the true one. */
typedef struct Doubt {
  uint64_t found_address;
  int64_t time_ms, now_ms;
  bool is_raised;
} Doubt;

static void doubt_commit(Doubt *doubt, const Commit *commit) {
  doubt->is_raised |= commit->address < doubt->found_address && commit->time_ms > doubt->time_ms &&
                      commit->time_ms <= doubt->now_ms;
}

static void doubt_tail(Doubt *doubt, const Tail *tail) {
  for (size_t i = 0; i < tail->count; i++) doubt_commit(doubt, &tail->commits[i].commit);
}

/* Looks at the commits in memory, and at the last that each kept checkpoint covers. */
static int look_for_doubt(Store *store, Doubt *doubt) {
  pthread_mutex_lock(&store->eras_mutex);
  for (int i = 0; i < KEPT_ERAS; i++) doubt_tail(doubt, &store->eras[i].tail);
  pthread_mutex_unlock(&store->eras_mutex);
  store_lock(store);
  doubt_tail(doubt, &store->active);
  doubt_tail(doubt, &store->frozen);
  CheckpointHead head = store->checkpoint->head;
  store_unlock(store);
  int status = COPPICE_OK;
  for (uint64_t horizon = head.horizon; status == COPPICE_OK && head.number > horizon;) {
    status = checkpoint_read_head(&store->log, head.previous, &head);
    if (status == COPPICE_OK) doubt_commit(doubt, &head.covered);
  }
  /* Upkeep may have just reclaimed the rest. */
  return status == COPPICE_CORRUPT ? COPPICE_OK : status;
}

int coppice_point_at_time(coppice_txn *txn, int64_t time_ms, coppice_point *point) {
  coppice_txn *past = NULL;
  TRY(begin_at_goal(txn, GOAL_TIME, time_ms, &past));
  *point = coppice_txn_point(past);
  coppice_end(past);
  Doubt doubt = {point->id, time_ms, os_wall_time_ms(), false};
  if (time_ms < doubt.now_ms) TRY(look_for_doubt(txn->store, &doubt));
  if (!doubt.is_raised) return COPPICE_OK;
  return FAIL(COPPICE_GONE,
              "the clock was set back while %s was written, so that time came twice; name the "
              "point by its sequence number",
              store_path(txn->store));
}

/* ---- Listing ---- */

static int oldest_commit(Store *store, const CheckpointHead *newest, Commit *oldest) {
  CheckpointHead head = *newest;
  while (head.number > newest->horizon)
    TRY(checkpoint_read_head(&store->log, head.previous, &head));
  *oldest = head.covered;
  return COPPICE_OK;
}

static int read_parent(Store *store, const Commit *oldest, Commit *commit) {
  if (commit->parent == oldest->address) {
    *commit = *oldest;
    return COPPICE_OK;
  }
  CommitRecord record;
  TRY(commit_record_read(&store->log, commit->parent, &record));
  *commit = record.commit;
  return COPPICE_OK;
}

int coppice_list_commits(coppice_txn *txn, coppice_point_visitor visit, void *context) {
  Store *store = txn->store;
  TRY(store_require_own(store));
  Commit commit = txn->view.commit;
  if (commit.address == 0) return COPPICE_OK;
  TRY(visit(context, NULL, point_of(&commit)));
  CheckpointHead before;
  CheckpointHead after;
  Commit oldest = {0};
  TRY(current_head(store, &before));
  int status = oldest_commit(store, &before, &oldest);
  while (status == COPPICE_OK && commit.parent != 0 && commit.parent >= oldest.address) {
    status = read_parent(store, &oldest, &commit);
    if (status == COPPICE_OK) TRY(visit(context, NULL, point_of(&commit)));
  }
  if (status != COPPICE_CORRUPT) return status;
  /* If they were reclaimed while we listed them, then they cannot be read now. */
  TRY(current_head(store, &after));
  return after.horizon > before.horizon ? COPPICE_OK : status;
}
