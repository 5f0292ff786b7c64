#include "store/locks.h"

#include "store/follow.h"
#include "store/worker.h"

enum {
  FIRST_PAUSE_US = 50,
  MAX_PAUSE_US = 2000,
  /* Without a transaction, the lease is held for one piece of upkeep at a time. */
  LEASE_WAIT_US = 60 * 1000 * 1000,
  BURST_GAP_US = 1000,
  BURST_READERS = 32
};

int lock_by(OsFile *file, uint64_t lock, uint64_t deadline_us) {
  for (uint64_t pause_us = FIRST_PAUSE_US;; pause_us = min_u64(pause_us * 2, MAX_PAUSE_US)) {
    int status = os_lock(file, lock, 1, LOCK_MODE_EXCLUSIVE);
    if (status != COPPICE_BUSY || os_monotonic_us() >= deadline_us) return status;
    os_sleep_us(pause_us);
  }
}

static void unlock(Store *store, uint64_t first, uint64_t count) {
  (void)os_lock(store->log.file, first, count, LOCK_MODE_NONE);
}

static int start_lease(Store *store) {
  store->leased = true;
  int status = store_catch_up(store);
  if (status != COPPICE_OK) {
    store->leased = false;
    unlock(store, LOCK_LEASE, 1);
  }
  return status;
}

int store_try_lease(Store *store) {
  if (store->leased) return COPPICE_OK;
  TRY(os_lock(store->log.file, LOCK_LEASE, 1, LOCK_MODE_EXCLUSIVE));
  return start_lease(store);
}

static int busy(const Store *store) {
  return FAIL(COPPICE_BUSY, "another writer has locked %s", store_path(store));
}

static int wait_for_threads(Store *store, uint64_t deadline_us) {
  while (store->writing) {
    uint64_t now_us = os_monotonic_us();
    if (now_us >= deadline_us) return busy(store);
    os_wait_ms(&store->changed, &store->mutex, (uint32_t)((deadline_us - now_us) / 1000 + 1));
  }
  return COPPICE_OK;
}

static int wait_for_process(Store *store, uint64_t lock, uint64_t deadline_us) {
  store_unlock(store);
  int status = lock_by(store->log.file, lock, deadline_us);
  store_lock(store);
  return status == COPPICE_BUSY ? busy(store) : status;
}

static int take_file_locks(Store *store, uint64_t deadline_us) {
  if (os_lock(store->log.file, LOCK_WRITER, 2, LOCK_MODE_EXCLUSIVE) == COPPICE_OK) {
    store->holds_writer = true;
  } else {
    TRY(wait_for_process(store, LOCK_WRITER, deadline_us));
    store->holds_writer = true;
    uint64_t patient_us = max_u64(deadline_us, os_monotonic_us() + LEASE_WAIT_US);
    if (!store->leased) TRY(wait_for_process(store, LOCK_LEASE, patient_us));
  }
  return store->leased ? COPPICE_OK : start_lease(store);
}

int store_lock_writer(Store *store, uint32_t wait_ms) {
  uint64_t deadline_us = wait_ms ? os_monotonic_us() + (uint64_t)wait_ms * 1000 : 0;
  store_lock(store);
  int status = wait_for_threads(store, deadline_us);
  if (status == COPPICE_OK) {
    store->writing = true;
    status = take_file_locks(store, deadline_us);
    if (status != COPPICE_OK) store_unlock_writer(store);
  }
  store_unlock(store);
  return status;
}

static bool upkeep_needs_lease(const Store *store) {
  const Upkeep *upkeep = &store->upkeep;
  return upkeep->working || (upkeep->due && worker_is_available(store));
}

void store_unlock_writer(Store *store) {
  if (store->holds_writer) {
    bool keeps_lease = store->leased && upkeep_needs_lease(store);
    unlock(store, LOCK_WRITER, keeps_lease ? 1 : 2);
    store->leased = keeps_lease;
  }
  store->holds_writer = store->writing = false;
  pthread_cond_broadcast(&store->changed);
}

void store_drop_idle_lease(Store *store) {
  if (!store->leased || store->holds_writer || upkeep_needs_lease(store)) return;
  unlock(store, LOCK_LEASE, 1);
  store->leased = false;
}

/* ---- Pins ---- */

static Pin *find_pin(Pins *pins, uint64_t checkpoint) {
  for (size_t i = 0; i < pins->count; i++) {
    if (pins->items[i].checkpoint == checkpoint) return &pins->items[i];
  }
  return NULL;
}

static void remove_pin(Store *store, Pin *pin) {
  unlock(store, LOCK_PINS + pin->checkpoint, 1);
  *pin = store->pins.items[--store->pins.count];
}

static bool remove_idle_pins(Store *store, bool keep_current) {
  Pins *pins = &store->pins;
  bool lingers = false;
  for (size_t i = pins->count; i-- > 0;) {
    Pin *pin = &pins->items[i];
    if (pin->holders > 0) continue;
    if (keep_current && pin->checkpoint == store->checkpoint->head.number) {
      lingers = true;
    } else {
      remove_pin(store, pin);
    }
  }
  return lingers;
}

int store_pin(Store *store, uint64_t checkpoint) {
  Pins *pins = &store->pins;
  Pin *pin = find_pin(pins, checkpoint);
  if (!pin) {
    remove_idle_pins(store, true);
    TRY(array_reserve(&pins->items, &pins->capacity, pins->count + 1, sizeof(Pin)));
    TRY(os_lock(store->log.file, LOCK_PINS + checkpoint, 1, LOCK_MODE_SHARED));
    pin = &pins->items[pins->count++];
    *pin = (Pin){.checkpoint = checkpoint};
  }
  pin->holders++;
  pins->used_lately = true;
  return COPPICE_OK;
}

/* A run of short readers would spend more on locking than on reading. */
static bool should_linger(Store *store) {
  Pins *pins = &store->pins;
  if (store->upkeep.ticking) return true;
  uint64_t now_us = os_monotonic_us();
  pins->burst = now_us - pins->last_unlock_us < BURST_GAP_US ? pins->burst + 1 : 0;
  pins->last_unlock_us = now_us;
  return pins->burst >= BURST_READERS && worker_start_ticking(store);
}

void store_unpin(Store *store, uint64_t checkpoint) {
  Pin *pin = find_pin(&store->pins, checkpoint);
  if (!pin || --pin->holders > 0) return;
  if (checkpoint != store->checkpoint->head.number || !should_linger(store)) remove_pin(store, pin);
}

void store_drop_pin(Store *store, uint64_t checkpoint) {
  store_lock(store);
  store_unpin(store, checkpoint);
  store_unlock(store);
}

int store_pin_if_current(Store *store, View *view) {
  uint64_t number = view->checkpoint->head.number;
  int status = store_pin(store, number);
  if (status == COPPICE_OK) {
    bool behind = false;
    status = store_is_behind(store, &behind);
    if (behind) status = FAIL(COPPICE_STALE, "%s has moved on; start again", store_path(store));
    if (status != COPPICE_OK) store_unpin(store, number);
  }
  if (status != COPPICE_OK) view_release(view);
  return status;
}

bool store_sweep_pins(Store *store) {
  bool lingers = remove_idle_pins(store, store->pins.used_lately);
  store->pins.used_lately = false;
  return lingers;
}
