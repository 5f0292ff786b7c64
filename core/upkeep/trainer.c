#include "upkeep/trainer.h"

#include "os/pool.h"
#include "util/mutex.h"

enum { MAX_TASKS = 4 };

typedef enum TaskStage { TASK_FREE, TASK_WAITING, TASK_RUNNING, TASK_DONE } TaskStage;

typedef struct Task {
  TaskStage stage;
  coppice_table table;
  Training training; /* its runner's alone while it runs */
  int status;
} Task;

struct Trainer {
  Job job;
  atomic_bool needs_piece;
  Mutex mutex; /* guards the rest */
  bool has_job;
  Task tasks[MAX_TASKS];
};

static Task *find_task(Trainer *trainer, TaskStage stage) {
  ASSERT_HELD(&trainer->mutex);
  for (size_t i = 0; i < MAX_TASKS; i++) {
    if (trainer->tasks[i].stage == stage) return &trainer->tasks[i];
  }
  return NULL;
}

static void unlock_after_change(Trainer *trainer) {
  trainer->needs_piece =
      find_task(trainer, TASK_DONE) || (!trainer->has_job && find_task(trainer, TASK_WAITING));
  mutex_unlock(&trainer->mutex);
}

/* It lets go of the mutex while it works. */
static void run_task(Trainer *trainer, Task *task) {
  task->stage = TASK_RUNNING;
  unlock_after_change(trainer);
  int status = training_run(&task->training);
  mutex_lock(&trainer->mutex);
  task->status = status;
  task->stage = TASK_DONE;
}

/* One task at a time, so that other jobs of the pool get their turn. */
static void run_job(void *context) {
  Trainer *trainer = context;
  mutex_lock(&trainer->mutex);
  Task *task = find_task(trainer, TASK_WAITING);
  if (task) run_task(trainer, task);
  trainer->has_job = find_task(trainer, TASK_WAITING) && pool_submit(&trainer->job, 0);
  unlock_after_change(trainer);
}

int trainer_new(Trainer **trainer) {
  Trainer *made = memory_zeroed(1, sizeof *made);
  if (!made) return FAIL_NO_MEMORY();
  made->job = (Job){.run = run_job, .context = made};
  mutex_init(&made->mutex);
  *trainer = made;
  return COPPICE_OK;
}

void trainer_free(Trainer *trainer) {
  if (!trainer) return;
  pool_cancel(&trainer->job);
  for (size_t i = 0; i < MAX_TASKS; i++) training_free(&trainer->tasks[i].training);
  mutex_destroy(&trainer->mutex);
  free(trainer);
}

bool trainer_has_room(Trainer *trainer, coppice_table table) {
  mutex_lock(&trainer->mutex);
  bool has_room = find_task(trainer, TASK_FREE) != NULL;
  for (size_t i = 0; i < MAX_TASKS; i++) has_room &= trainer->tasks[i].table != table;
  mutex_unlock(&trainer->mutex);
  return has_room;
}

bool trainer_is_empty(Trainer *trainer) {
  mutex_lock(&trainer->mutex);
  bool is_empty = true;
  for (size_t i = 0; i < MAX_TASKS; i++) is_empty &= trainer->tasks[i].stage == TASK_FREE;
  mutex_unlock(&trainer->mutex);
  return is_empty;
}

void trainer_add(Trainer *trainer, coppice_table table, Training *training) {
  mutex_lock(&trainer->mutex);
  Task *task = find_task(trainer, TASK_FREE);
  ASSERT(task);
  *task = (Task){.stage = TASK_WAITING, .table = table, .training = *training};
  *training = (Training){0};
  trainer->has_job = pool_submit(&trainer->job, 0);
  unlock_after_change(trainer);
}

bool trainer_needs_piece(const Trainer *trainer) {
  return atomic_load_explicit(&trainer->needs_piece, memory_order_relaxed);
}

int trainer_take(Trainer *trainer, bool finishes, coppice_table *table, Training *training) {
  if (finishes) pool_cancel(&trainer->job);
  mutex_lock(&trainer->mutex);
  trainer->has_job &= !finishes;
  Task *task = find_task(trainer, TASK_DONE);
  if (!task && !trainer->has_job && (task = find_task(trainer, TASK_WAITING)))
    run_task(trainer, task);
  int status = task ? task->status : COPPICE_NOT_FOUND;
  if (task) {
    *table = task->table;
    *training = task->training;
    *task = (Task){0};
  }
  unlock_after_change(trainer);
  if (status == COPPICE_OK || status == COPPICE_NOT_FOUND) return status;
  /* Memory is all that training needs, and its message may be on another thread. */
  training_free(training);
  return FAIL_NO_MEMORY();
}
