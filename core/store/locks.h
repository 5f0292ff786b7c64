/* The writer lock, the lease and the readers' pins, among threads and among processes. */
#ifndef COPPICE_STORE_LOCKS_H
#define COPPICE_STORE_LOCKS_H

#include "store/store.h"

enum { MAX_PIN_ATTEMPTS = 1000 };

/* Takes a lock of the file, and waits for it until a time of os_monotonic_us. */
int lock_by(OsFile *file, uint64_t lock, uint64_t deadline_us);

/* Takes the writer lock and the lease, and catches up with the file. Call without the mutex. */
int store_lock_writer(Store *store, uint32_t wait_ms);

/* As store_unpin, but it takes the mutex. */
void store_drop_pin(Store *store, uint64_t checkpoint);

/* All the rest need the store's mutex. */

void store_unlock_writer(Store *store);
/* For upkeep without a transaction. BUSY if another process has the lease. */
int store_try_lease(Store *store);
/* Gives up the lease unless a writer or upkeep needs it. */
void store_drop_idle_lease(Store *store);

int store_pin(Store *store, uint64_t checkpoint);
void store_unpin(Store *store, uint64_t checkpoint);
/* Pins a view of the current checkpoint. STALE if another process has replaced that meanwhile.
 * A failure releases the view. */
int store_pin_if_current(Store *store, View *view);
/* Unlocks the pins that no one has held since the last call. True if any still linger. */
bool store_sweep_pins(Store *store);

#endif
