/* An Upkeep's life, its figures and its last error. */
#include "upkeep/upkeep.h"

#include "upkeep/private.h"

int upkeep_new(StoreState *state, Upkeep **upkeep) {
  Upkeep *made = memory_zeroed(1, sizeof *made);
  if (!made) return FAIL_NO_MEMORY();
  int status = trainer_new(&made->trainer);
  if (status != COPPICE_OK) {
    free(made);
    return status;
  }
  made->state = state;
  made->log = state_log(state);
  made->side = (Appender){.log = made->log, .stream = SIDE_STREAM};
  retired_init(&made->retired);
  mutex_init(&made->mutex);
  os_condition_init(&made->unclaimed);
  worker_init(made);
  *upkeep = made;
  return COPPICE_OK;
}

void upkeep_free(Upkeep *upkeep) {
  if (!upkeep) return;
  ASSERT(!upkeep->is_claimed);
  trainer_free(upkeep->trainer);
  appender_free(&upkeep->side);
  retired_destroy(&upkeep->retired);
  stale_seqs_forget(&upkeep->stale_seqs);
  pthread_cond_destroy(&upkeep->unclaimed);
  mutex_destroy(&upkeep->mutex);
  free(upkeep);
}

void upkeep_note_error(Upkeep *upkeep, int status) {
  mutex_lock(&upkeep->mutex);
  error_save(&upkeep->error, status);
  mutex_unlock(&upkeep->mutex);
}

int upkeep_take_error(Upkeep *upkeep) {
  mutex_lock(&upkeep->mutex);
  int status = upkeep->error.status;
  if (status != COPPICE_OK) set_error_message("background work failed: %s", upkeep->error.message);
  upkeep->error.status = COPPICE_OK;
  mutex_unlock(&upkeep->mutex);
  return status;
}

UpkeepFigures upkeep_figures(Upkeep *upkeep) {
  mutex_lock(&upkeep->mutex);
  bool is_running =
      upkeep->is_claimed ||
      (upkeep->is_due && (upkeep->worker.is_backed_up || state_summary(upkeep->state).has_lease));
  mutex_unlock(&upkeep->mutex);
  return (UpkeepFigures){is_running, upkeep->bytes_moved, upkeep->bytes_to_move};
}
