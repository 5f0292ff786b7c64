/* A store's jobs on the process's pool: taking upkeep's steps, and sweeping lingering pins. If the
 * pool has no thread, writers take the steps, and no pin lingers. */
#include "upkeep/private.h"

enum { SWEEP_INTERVAL_MS = 10 };

static atomic_bool test_takes_steps;

void upkeep_leave_steps_to_test(bool leaves) {
  test_takes_steps = leaves;
}

bool worker_is_available(Upkeep *upkeep) {
  ASSERT_HELD(&upkeep->mutex);
  const Worker *worker = &upkeep->worker;
  bool pool_works = worker->is_submitted && pool_size() > 0;
  upkeep->has_worker = !worker->is_stopping && (test_takes_steps || pool_works);
  return upkeep->has_worker;
}

void worker_wake(Upkeep *upkeep) {
  Worker *worker = &upkeep->worker;
  if (!worker->is_stopping && !test_takes_steps && pool_submit(&worker->step, 0)) {
    worker->is_submitted = true;
    worker->is_backed_up |= pool_is_backed_up(&worker->step);
  }
  (void)worker_is_available(upkeep);
}

/* One step at a time, and then to the back of the queue, so that stores take turns. */
static void take_step(void *context) {
  Upkeep *upkeep = context;
  mutex_lock(&upkeep->mutex);
  bool stepped = worker_is_available(upkeep) && upkeep_step_locked(upkeep);
  /* If it could not step, whoever stands in its way wakes it again. */
  upkeep->worker.is_submitted = upkeep->worker.is_backed_up = false;
  if (stepped && upkeep->is_due) worker_wake(upkeep);
  /* A thread that waits for the claim is about to get it, and has the lease as a writer. */
  (void)worker_is_available(upkeep);
  upkeep_update_lease(upkeep);
  mutex_unlock(&upkeep->mutex);
}

static void sweep_again_or_at_once(Upkeep *upkeep) {
  Locks *locks = state_locks(upkeep->state);
  if (!pool_submit(&upkeep->worker.sweep, SWEEP_INTERVAL_MS)) locks_stop_lingering(locks);
}

static void sweep(void *context) {
  Upkeep *upkeep = context;
  if (locks_sweep_pins(state_locks(upkeep->state))) sweep_again_or_at_once(upkeep);
}

void upkeep_start_sweeping(Upkeep *upkeep) {
  if (test_takes_steps || pool_size() == 0) return;
  locks_let_pins_linger(state_locks(upkeep->state));
  sweep_again_or_at_once(upkeep);
}

void worker_init(Upkeep *upkeep) {
  upkeep->worker = (Worker){.step = {.run = take_step, .context = upkeep},
                            .sweep = {.run = sweep, .context = upkeep}};
}

void upkeep_stop_worker(Upkeep *upkeep) {
  mutex_lock(&upkeep->mutex);
  upkeep->worker.is_stopping = true;
  mutex_unlock(&upkeep->mutex);
  pool_cancel(&upkeep->worker.step);
  pool_cancel(&upkeep->worker.sweep);
}
