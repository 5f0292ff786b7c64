/* What the last handle does for a store that the process has written to: it leaves a short tail,
 * so that the next open is quick, and does the upkeep that a short-lived program would never get
 * to otherwise. */
#include "api/private.h"
#include "state/publishing.h"
#include "txn/bulk.h"
#include "upkeep/pieces.h"
#include "upkeep/shrink.h"

/* With one segment and a checkpoint, this keeps the next open under a megabyte. */
enum { MAX_LEFT_TAIL_BYTES = 384 << 10 };

static int index_tail_over(Store *store, const Host *host, uint64_t bytes) {
  StateSummary now = state_summary(store->state);
  bool may_freeze = (!now.has_host || host->flush) && !host->is_gone;
  if (!may_freeze || now.active_end - now.active_start <= bytes) return COPPICE_OK;
  TRY(writer_freeze(store->writer, host));
  return upkeep_index_frozen(store->upkeep);
}

/* Background shrinking cannot move the end of the commit stream, which may be the file's end. */
static int finish_shrinking(Store *store, const Host *host) {
  bool is_sparse = false;
  TRY(shrink_is_due(store->upkeep, &is_sparse));
  if (!is_sparse) return COPPICE_OK;
  Policy policy;
  TRY(policy_read(store->state, &policy));
  bool moved = policy.settings.auto_compact;
  policy_free(&policy);
  if (moved) TRY(index_tail_over(store, host, 0));
  while (moved) TRY(shrink_piece(store->upkeep, true, &moved));
  return COPPICE_OK;
}

static int do_upkeep(Store *store, const Host *host) {
  Upkeep *upkeep = store->upkeep;
  TRY(writer_anchor_checkpoint(store->writer, host));
  TRY(upkeep_index_frozen(upkeep));
  TRY(index_tail_over(store, host, MAX_LEFT_TAIL_BYTES));
  if (upkeep_checkpoint(upkeep)->head.number > 0) {
    for (bool did_work = true; did_work;) TRY(upkeep_do_piece(upkeep, true, &did_work));
    TRY(finish_shrinking(store, host));
  }
  return upkeep_truncate(upkeep, true);
}

static int leave_in_order(Store *store, const Host *host) {
  StoreState *state = store->state;
  int status = state_try_lease(state);
  /* Whoever has the lease is a writer, and will do all this in turn. */
  if (status != COPPICE_OK) return status == COPPICE_BUSY ? COPPICE_OK : status;
  /* Catching up may have found that what we wrote is no longer the file's. */
  if (!state_has_written(state)) return COPPICE_OK;
  SavedError upkeep;
  error_save(&upkeep, state_last_commit_is_decided(state) ? do_upkeep(store, host) : COPPICE_OK);
  status = state_is_in_doubt(state) ? COPPICE_OK : state_record_clean_end(state);
  return first_error(error_restore(&upkeep), status);
}

int store_shut_down(Store *store, const Host *host) {
  Log *log = state_log(store->state);
  upkeep_stop_worker(store->upkeep);
  if (!state_has_written(store->state) || log->is_anonymous) return COPPICE_OK;
  upkeep_claim(store->upkeep);
  int status = state_is_in_doubt(store->state) ? COPPICE_OK : leave_in_order(store, host);
  SavedError saved;
  error_save(&saved, status);
  upkeep_unclaim(store->upkeep);
  status = error_restore(&saved);
  /* Last, so that its message is the one that stands. */
  status = first_error(upkeep_take_error(store->upkeep), status);
  /* What was overdue belonged to a file that is gone. */
  return status == COPPICE_REPLACED || log->guard.is_replaced ? COPPICE_OK : status;
}
