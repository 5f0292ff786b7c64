#include "store/shutdown.h"

#include "store/freeze.h"
#include "store/locks.h"
#include "store/shrink.h"
#include "store/upkeep.h"
#include "store/worker.h"

/* With one segment and a checkpoint, this keeps the next open under a megabyte. */
enum { MAX_LEFT_TAIL_BYTES = 384 << 10 };

static int flush_tail_over(coppice_db *db, uint64_t bytes) {
  Store *store = db->store;
  bool may_freeze = (!store->has_host || db->flush_host) && !db->host_is_gone;
  if (!may_freeze || store->active.end - store->active.start <= bytes) return COPPICE_OK;
  TRY(store_freeze(db));
  return upkeep_flush_frozen(store);
}

/* Background shrinking cannot move the end of the commit stream, which may be the file's end. */
static int finish_shrinking(coppice_db *db) {
  Store *store = db->store;
  bool is_sparse = false;
  TRY(shrink_is_due(store, &is_sparse));
  if (!is_sparse) return COPPICE_OK;
  Policy policy;
  TRY(policy_read(store, &policy));
  bool moved = policy.settings.auto_compact;
  policy_free(&policy);
  if (moved) TRY(flush_tail_over(db, 0));
  while (moved) TRY(shrink_piece(store, true, &moved));
  return COPPICE_OK;
}

static int do_upkeep(coppice_db *db) {
  Store *store = db->store;
  TRY(store_anchor_checkpoint(db));
  TRY(upkeep_flush_frozen(store));
  TRY(flush_tail_over(db, MAX_LEFT_TAIL_BYTES));
  if (store->checkpoint->head.number > 0) {
    for (bool did_work = true; did_work;) TRY(upkeep_do_piece(store, true, &did_work));
    TRY(finish_shrinking(db));
  }
  return space_truncate(store, true);
}

/* From here on, a last commit that cannot be read is known to be damage. */
static int record_clean_end(Store *store) {
  uint64_t end = store->active.end;
  if (store->durable < end) TRY(log_flush(&store->log));
  return log_write_notice(&store->log, (Notice){end, end});
}

static int leave_in_order(coppice_db *db) {
  Store *store = db->store;
  store_lock(store);
  int status = store_try_lease(store);
  const TailCommit *last = tail_last(&store->active);
  bool is_decided =
      store->decided == store->active.last_record ||
      (last->commit.address == store->active.last_record && !last->hosted && !last->checkpoint);
  store_unlock(store);
  /* Whoever has the lease is a writer, and will do all this in turn. */
  if (status != COPPICE_OK) return status == COPPICE_BUSY ? COPPICE_OK : status;
  if (!store->has_written) return COPPICE_OK;
  SavedError upkeep;
  error_save(&upkeep, is_decided ? do_upkeep(db) : COPPICE_OK);
  status = store->log.flush_failed ? COPPICE_OK : record_clean_end(store);
  return first_error(error_restore(&upkeep), status);
}

int store_shut_down(coppice_db *db) {
  Store *store = db->store;
  worker_stop(store);
  if (!store->has_written || store->log.is_anonymous) return COPPICE_OK;
  int status = store->log.flush_failed ? COPPICE_OK : leave_in_order(db);
  /* Last, so that its message is the one that stands. */
  status = first_error(upkeep_take_error(store), status);
  /* What was overdue belonged to a file that is gone. */
  return status == COPPICE_REPLACED || store->log.guard.is_replaced ? COPPICE_OK : status;
}
