#include "store/worker.h"

#include "store/locks.h"
#include "store/settings.h"
#include "store/upkeep.h"

enum { TICK_MS = 10 };

bool worker_is_available(const Store *store) {
  return store->upkeep.has_thread && !store->upkeep.stopping && settings_threads() > 0;
}

static bool may_work(const Store *store) {
  const Upkeep *upkeep = &store->upkeep;
  return upkeep->due && store->leased && !upkeep->working && upkeep->claimants == 0;
}

/* Called and returns with the mutex held. */
static void do_piece(Store *store) {
  Upkeep *upkeep = &store->upkeep;
  upkeep->due = false;
  /* Upkeep builds on the last checkpoint, so one that is in doubt or not anchored holds it up. */
  if (store->log.flush_failed || store->anchored < store->checkpoint->head.number ||
      tail_last(&store->active)->checkpoint) {
    return;
  }
  upkeep->working = true;
  store_unlock(store);
  bool did_work = false;
  int status = upkeep_do_piece(store, false, &did_work);
  store_lock(store);
  upkeep->working = false;
  upkeep->due = status == COPPICE_OK && (upkeep->due || did_work);
  if (status != COPPICE_OK) error_save(&upkeep->error, status);
  pthread_cond_broadcast(&store->changed);
}

static void work_and_give_way(Store *store) {
  do_piece(store);
  /* A writer of another process waits for the lease, and will carry on from our checkpoint. */
  if (!store->frozen.wal && !store->holds_writer &&
      os_locked_elsewhere(store->log.file, LOCK_WRITER, 1)) {
    store->upkeep.due = false;
  }
}

static void *run_worker(void *argument) {
  Store *store = argument;
  Upkeep *upkeep = &store->upkeep;
  store_lock(store);
  while (!upkeep->stopping) {
    bool works = may_work(store) && worker_is_available(store);
    if (works) work_and_give_way(store);
    store_drop_idle_lease(store);
    if (upkeep->ticking) {
      if (!works) os_wait_ms(&upkeep->wake, &store->mutex, TICK_MS);
      upkeep->ticking = store_sweep_pins(store);
    } else if (!works) {
      pthread_cond_wait(&upkeep->wake, &store->mutex);
    }
  }
  store_unlock(store);
  return NULL;
}

/* If the thread does not start, writers do its work. */
static bool wake_worker(Store *store) {
  Upkeep *upkeep = &store->upkeep;
  if (!upkeep->has_thread && !upkeep->stopping && settings_threads() > 0) {
    upkeep->has_thread = os_thread_start(&upkeep->thread, run_worker, store) == COPPICE_OK;
  }
  pthread_cond_signal(&upkeep->wake);
  return worker_is_available(store);
}

bool worker_start_ticking(Store *store) {
  store->upkeep.ticking = wake_worker(store);
  return store->upkeep.ticking;
}

void upkeep_request(Store *store) {
  store->upkeep.due = true;
  if (!store->upkeep.working) wake_worker(store);
}

void upkeep_claim(Store *store) {
  Upkeep *upkeep = &store->upkeep;
  store_lock(store);
  upkeep->claimants++;
  while (upkeep->working) pthread_cond_wait(&store->changed, &store->mutex);
  upkeep->claimants--;
  upkeep->working = true;
  store_unlock(store);
}

void upkeep_unclaim(Store *store) {
  store_lock(store);
  store->upkeep.working = false;
  if (store->upkeep.due) wake_worker(store);
  pthread_cond_broadcast(&store->changed);
  store_unlock(store);
}

void upkeep_step_without_worker(Store *store) {
  store_lock(store);
  if (may_work(store) && !worker_is_available(store)) do_piece(store);
  store_unlock(store);
}

int upkeep_take_error(Store *store) {
  Upkeep *upkeep = &store->upkeep;
  store_lock(store);
  int status = upkeep->error.status;
  if (status != COPPICE_OK) set_error_message("background work failed: %s", upkeep->error.message);
  upkeep->error.status = COPPICE_OK;
  store_unlock(store);
  return status;
}

void worker_stop(Store *store) {
  Upkeep *upkeep = &store->upkeep;
  store_lock(store);
  upkeep->stopping = true;
  bool has_thread = upkeep->has_thread;
  pthread_cond_signal(&upkeep->wake);
  store_unlock(store);
  if (has_thread) pthread_join(upkeep->thread, NULL);
}
