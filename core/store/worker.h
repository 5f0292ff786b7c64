/* Who does upkeep, and when: the store's background thread, or a writer that claims it. */
#ifndef COPPICE_STORE_WORKER_H
#define COPPICE_STORE_WORKER_H

#include "store/store.h"

/* These three need the store's mutex. */
bool worker_is_available(const Store *store);
/* Has the worker sweep lingering pins until there are none. False if there is no worker. */
bool worker_start_ticking(Store *store);
/* Needs the lease too. */
void upkeep_request(Store *store);

/* Waits for the piece that is running, and keeps upkeep to the calling thread. */
void upkeep_claim(Store *store);
void upkeep_unclaim(Store *store);

/* Does one piece on the writer's thread, if any is due and there is no worker. */
void upkeep_step_without_worker(Store *store);

/* Returns, once, an error that upkeep met with no caller to tell. */
int upkeep_take_error(Store *store);

void worker_stop(Store *store);

#endif
