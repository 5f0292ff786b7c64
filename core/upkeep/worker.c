/* The background thread, which takes upkeep's steps and sweeps lingering pins. If it cannot start,
 * writers take the steps, and no pin lingers. */
#include "settings/settings.h"
#include "upkeep/private.h"

enum { SWEEP_INTERVAL_MS = 10 };

static atomic_bool test_takes_steps;

void upkeep_leave_steps_to_test(bool leaves) {
  test_takes_steps = leaves;
}

void worker_init(Worker *worker) {
  os_condition_init(&worker->wake);
}

void worker_destroy(Worker *worker) {
  ASSERT(worker->is_stopping || !worker->has_thread);
  pthread_cond_destroy(&worker->wake);
}

static bool wants_thread(const Worker *worker) {
  return !worker->is_stopping && !test_takes_steps && settings_threads() > 0;
}

static bool thread_works(const Worker *worker) {
  return worker->has_thread && wants_thread(worker);
}

bool worker_is_available(Upkeep *upkeep) {
  ASSERT_HELD(&upkeep->mutex);
  const Worker *worker = &upkeep->worker;
  upkeep->has_worker = thread_works(worker) || (test_takes_steps && !worker->is_stopping);
  return upkeep->has_worker;
}

static void *run_worker(void *argument) {
  Upkeep *upkeep = argument;
  Worker *worker = &upkeep->worker;
  mutex_lock(&upkeep->mutex);
  while (!worker->is_stopping) {
    /* `threads` may have been set to 0 since the last look, and then the lease must go. */
    if (!worker_is_available(upkeep)) upkeep_update_lease(upkeep);
    bool stepped = thread_works(worker) && upkeep_step_locked(upkeep);
    if (worker->is_sweeping) {
      if (!stepped) condition_wait_ms(&worker->wake, &upkeep->mutex, SWEEP_INTERVAL_MS);
      worker->is_sweeping = locks_sweep_pins(state_locks(upkeep->state));
    } else if (!stepped) {
      condition_wait(&worker->wake, &upkeep->mutex);
    }
  }
  mutex_unlock(&upkeep->mutex);
  return NULL;
}

void worker_wake(Upkeep *upkeep) {
  Worker *worker = &upkeep->worker;
  if (!worker->has_thread && wants_thread(worker)) {
    worker->has_thread = os_thread_start(&worker->thread, run_worker, upkeep) == COPPICE_OK;
  }
  pthread_cond_signal(&worker->wake);
  (void)worker_is_available(upkeep);
}

void upkeep_start_sweeping(Upkeep *upkeep) {
  mutex_lock(&upkeep->mutex);
  worker_wake(upkeep);
  if (thread_works(&upkeep->worker)) {
    upkeep->worker.is_sweeping = true;
    locks_let_pins_linger(state_locks(upkeep->state));
  }
  mutex_unlock(&upkeep->mutex);
}

void upkeep_stop_worker(Upkeep *upkeep) {
  Worker *worker = &upkeep->worker;
  mutex_lock(&upkeep->mutex);
  worker->is_stopping = true;
  bool has_thread = worker->has_thread;
  pthread_cond_signal(&worker->wake);
  mutex_unlock(&upkeep->mutex);
  if (has_thread) pthread_join(worker->thread, NULL);
}
