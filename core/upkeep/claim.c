/* Asking for upkeep, and taking it over from the worker: the one place where a caller waits for it.
 */
#include "upkeep/private.h"

void upkeep_request(Upkeep *upkeep) {
  mutex_lock(&upkeep->mutex);
  upkeep->is_due = true;
  if (!upkeep->is_claimed) {
    worker_wake(upkeep);
    upkeep_update_lease(upkeep);
  }
  mutex_unlock(&upkeep->mutex);
}

void upkeep_cancel_request(Upkeep *upkeep) {
  mutex_lock(&upkeep->mutex);
  ASSERT(upkeep->is_claimed);
  upkeep->is_due = false;
  mutex_unlock(&upkeep->mutex);
}

void upkeep_claim(Upkeep *upkeep) {
  mutex_lock(&upkeep->mutex);
  upkeep->claimants++;
  while (upkeep->is_claimed) condition_wait(&upkeep->unclaimed, &upkeep->mutex);
  upkeep->claimants--;
  upkeep->is_claimed = true;
  upkeep_update_lease(upkeep);
  mutex_unlock(&upkeep->mutex);
}

void upkeep_unclaim(Upkeep *upkeep) {
  mutex_lock(&upkeep->mutex);
  ASSERT(upkeep->is_claimed);
  upkeep->is_claimed = false;
  if (upkeep->is_due) worker_wake(upkeep);
  upkeep_update_lease(upkeep);
  pthread_cond_broadcast(&upkeep->unclaimed);
  mutex_unlock(&upkeep->mutex);
}

void upkeep_step_without_worker(Upkeep *upkeep) {
  mutex_lock(&upkeep->mutex);
  if (upkeep->is_due && !worker_is_available(upkeep)) upkeep_step_locked(upkeep);
  mutex_unlock(&upkeep->mutex);
}
