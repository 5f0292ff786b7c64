#include "store/shutdown.h"

#include "store/freeze.h"
#include "store/locks.h"
#include "store/upkeep.h"
#include "store/worker.h"

/* With one segment and a checkpoint, this keeps the next open under a megabyte. */
enum { MAX_LEFT_TAIL_BYTES = 384 << 10 };

static int do_upkeep(coppice_db *db) {
  Store *store = db->store;
  const Tail *tail = &store->active;
  TRY(store_anchor_checkpoint(db));
  TRY(upkeep_flush_frozen(store));
  bool may_freeze = (!store->has_host || db->flush_host) && !db->host_is_gone;
  if (may_freeze && tail->end - tail->start > MAX_LEFT_TAIL_BYTES) {
    TRY(store_freeze(db));
    TRY(upkeep_flush_frozen(store));
  }
  bool did_work = store->checkpoint->head.number > 0;
  while (did_work) TRY(upkeep_do_piece(store, true, &did_work));
  return space_truncate(store, true);
}

/* From here on, a last commit that cannot be read is known to be damage. */
static int record_clean_end(Store *store) {
  uint64_t end = store->active.end;
  if (store->durable < end) TRY(log_flush(&store->log));
  return header_write_notice(&store->log.header, (Notice){end, end});
}

int store_shut_down(coppice_db *db) {
  Store *store = db->store;
  worker_stop(store);
  if (!store->has_written || store->log.is_anonymous) return COPPICE_OK;
  int earlier = upkeep_take_error(store);
  if (store->log.flush_failed) return earlier;
  store_lock(store);
  int status = store_try_lease(store);
  const TailCommit *last = tail_last(&store->active);
  bool is_decided =
      store->decided == store->active.last_record ||
      (last->commit.address == store->active.last_record && !last->hosted && !last->checkpoint);
  store_unlock(store);
  /* Whoever has the lease is a writer, and will do all this in turn. */
  if (status != COPPICE_OK) return status == COPPICE_BUSY ? earlier : status;
  if (is_decided) status = do_upkeep(db);
  if (!store->log.flush_failed) status = first_error(status, record_clean_end(store));
  return first_error(status, earlier);
}
