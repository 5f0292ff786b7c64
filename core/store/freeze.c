#include "store/freeze.h"

#include "store/settings.h"
#include "store/upkeep.h"
#include "store/worker.h"
#include "store/writer.h"

enum {
  /* Recovery replays two tails, each of this and one unspilled transaction: 256 MiB at most. */
  MAX_TAIL_BYTES = 96 << 20,
  /* What a tail overwrites is not known to be stale, so a small store gets a short one. */
  MIN_TAIL_BYTES = 2 << 20,
  LIVE_BYTES_PER_TAIL_BYTE = 6,
  MAX_PAUSE_US = 10000,
  BYTES_PER_PAUSE_US = 128
};

/* How full the active tail is; 100 is time to freeze it. Needs the mutex. */
static uint64_t fill_percent(const Store *store) {
  const Tail *tail = &store->active;
  uint64_t buffer_bytes = settings_buffer_bytes();
  uint64_t log_limit =
      max_u64(store->checkpoint->live_bytes / LIVE_BYTES_PER_TAIL_BYTE, MIN_TAIL_BYTES);
  log_limit = min_u64(log_limit, min_u64(buffer_bytes + buffer_bytes / 2, MAX_TAIL_BYTES));
  uint64_t by_log = (tail->end - tail->start) * 100 / log_limit;
  uint64_t by_memory =
      wal_count(tail->wal) ? tail_memory_bytes(tail) * 100 / (buffer_bytes / 4 * 3) : 0;
  return max_u64(by_log, by_memory);
}

int store_freeze(coppice_db *db) {
  Store *store = db->store;
  TRY(db_flush_host(db));
  store_lock(store);
  Tail *active = &store->active;
  Tail fresh;
  int status = tail_init(&fresh, tail_last(active)->commit, active->end, active->chain);
  if (status == COPPICE_OK) {
    /* The next commit must still cancel a refused one, for whoever replays across this point. */
    fresh.last_record = active->last_record;
    store->frozen = *active;
    *active = fresh;
    store->decided = fresh.last_record;
    upkeep_request(store);
  }
  store_unlock(store);
  return status;
}

/* The writer's pin moves along, or it would keep the inputs of every merge that it waits for. */
static int help_to_flush(coppice_txn *txn) {
  Store *store = txn->store;
  for (;;) {
    store_lock(store);
    int status = writer_rebase(txn);
    bool is_flushed = !store->frozen.wal;
    store_unlock(store);
    if (status != COPPICE_OK || is_flushed) return status;
    bool did_work = false;
    TRY(upkeep_do_piece(store, true, &did_work));
  }
}

int store_make_room(coppice_txn *txn, uint64_t last_bytes) {
  Store *store = txn->store;
  store_lock(store);
  uint64_t fill = fill_percent(store);
  bool is_flushing = store->frozen.wal != NULL;
  if (is_flushing) upkeep_request(store);
  bool has_worker = worker_is_available(store);
  store_unlock(store);
  if (fill < 100) {
    /* Many short pauses now, so that there is no long one when the buffer is full. */
    if (is_flushing && has_worker && fill > 50) {
      uint64_t pause_us = last_bytes / BYTES_PER_PAUSE_US * (fill - 50) / (100 - fill) / 4;
      if (pause_us) os_sleep_us(min_u64(pause_us, MAX_PAUSE_US));
    }
    return COPPICE_OK;
  }
  if (is_flushing) {
    upkeep_claim(store);
    int status = help_to_flush(txn);
    upkeep_unclaim(store);
    TRY(status);
  }
  return store_freeze(txn->db);
}

void store_after_commit(coppice_db *db, bool frees_space, bool changes_plans) {
  Store *store = db->store;
  store_lock(store);
  bool has_indexes = store->checkpoint->head.number > 0;
  bool freeze = !store->frozen.wal && (fill_percent(store) >= 100 || (frees_space && has_indexes));
  if (changes_plans && has_indexes) upkeep_request(store);
  store_unlock(store);
  if (freeze) (void)store_freeze(db);
  upkeep_step_without_worker(store);
}

int store_anchor_checkpoint(coppice_db *db) {
  Store *store = db->store;
  store_lock(store);
  const Checkpoint *checkpoint = store->checkpoint;
  Anchor anchor = {checkpoint->head.number, checkpoint->head.address, checkpoint->slot};
  bool is_anchored = store->anchored >= anchor.checkpoint;
  bool has_host = store->has_host;
  store_unlock(store);
  if (is_anchored) return log_secure_anchor(&store->log, anchor.checkpoint);
  TRY(db_flush_host(db));
  if (has_host && !store->log.is_anonymous) TRY(os_flush_folder(store->log.file));
  /* The commit's writer may have died before its own flush. */
  TRY(log_flush(&store->log));
  TRY(log_write_anchor(&store->log, anchor));
  store_lock(store);
  store->anchored = anchor.checkpoint;
  store_unlock(store);
  return COPPICE_OK;
}
