/* What a store does after a while, on the pool: it flushes buffered commits for a caller that asks,
 * and gives its memory back once it is idle. */
#include "api/private.h"

enum {
  FLUSH_DELAY_MS = 800,
  MAX_IDLE_TAIL_BYTES = 384 << 10,
  /* Waking means reading the tail again. The wait grows with it, so that this never takes more than
   * a few hundredths of the time, however the transactions are spaced. */
  IDLE_DELAY_MS = 500,
  TAIL_BYTES_PER_IDLE_MS = 8 << 10
};

/* ---- Flushing ---- */

static int flush_if_pending(Store *store) {
  return atomic_exchange(&store->timers.flush_by_us, 0) ? state_flush(store->state) : COPPICE_OK;
}

static void flush_in_background(void *context) {
  Store *store = context;
  int status = flush_if_pending(store);
  if (status != COPPICE_OK) upkeep_note_error(store->upkeep, status);
}

void coppice_flush_soon(coppice_db *db) {
  Store *store = db->store;
  if (db->read_only || state_is_orphaned(store->state) || state_log(store->state)->is_anonymous) {
    return;
  }
  uint64_t now_us = os_monotonic_us();
  uint64_t due_us = 0;
  uint64_t wanted_us = now_us + (uint64_t)FLUSH_DELAY_MS * 1000 * 5 / 4;
  if (atomic_compare_exchange_strong(&store->timers.flush_by_us, &due_us, wanted_us)) {
    (void)pool_submit(&store->timers.flush, FLUSH_DELAY_MS);
  } else if (now_us >= due_us) {
    /* The pool has no thread, or none to spare. */
    flush_in_background(store);
  }
}

/* ---- Resting ---- */

static void plan_rest(Store *store) {
  StateSummary now = state_summary(store->state);
  uint64_t delay_ms = IDLE_DELAY_MS + (now.active_end - now.active_start) / TAIL_BYTES_PER_IDLE_MS;
  store->timers.plans_rest = pool_submit(&store->timers.rest, (uint32_t)delay_ms);
}

static void rest_if_idle(void *context) {
  Store *store = context;
  Timers *timers = &store->timers;
  timers->plans_rest = false;
  if (!atomic_exchange(&timers->was_used, false)) {
    history_forget(store->history);
    if (state_tail_memory_bytes(store->state) <= MAX_IDLE_TAIL_BYTES) return;
    if (state_rest(store->state)) return;
  }
  if (!atomic_exchange(&timers->plans_rest, true)) plan_rest(store);
}

void store_note_use(Store *store, bool read_the_past) {
  Timers *timers = &store->timers;
  if (state_is_orphaned(store->state)) return;
  if (!timers->was_used) timers->was_used = true;
  if (timers->plans_rest || pool_size() == 0) return;
  bool holds_much = read_the_past || state_tail_memory_bytes(store->state) > MAX_IDLE_TAIL_BYTES;
  if (holds_much && !atomic_exchange(&timers->plans_rest, true)) plan_rest(store);
}

/* ---- Their life ---- */

void store_init_timers(Store *store) {
  store->timers.flush = (Job){.run = flush_in_background, .context = store};
  store->timers.rest = (Job){.run = rest_if_idle, .context = store};
}

int store_stop_timers(Store *store) {
  pool_cancel(&store->timers.rest);
  pool_cancel(&store->timers.flush);
  return state_is_in_doubt(store->state) ? COPPICE_OK : flush_if_pending(store);
}
