/* Waiting on a condition with a Mutex. Make the condition with os_condition_init. */
#ifndef COPPICE_OS_CONDITION_H
#define COPPICE_OS_CONDITION_H

#include "os/os.h"
#include "util/mutex.h"

static inline void condition_wait(pthread_cond_t *condition, Mutex *mutex) {
  ASSERT_HELD(mutex);
  mutex_note_holder(mutex, false);
  pthread_cond_wait(condition, &mutex->plain);
  mutex_note_holder(mutex, true);
}

/* False on timeout. */
static inline bool condition_wait_ms(pthread_cond_t *condition, Mutex *mutex, uint32_t timeout_ms) {
  ASSERT_HELD(mutex);
  mutex_note_holder(mutex, false);
  bool was_woken = os_wait_ms(condition, &mutex->plain, timeout_ms);
  mutex_note_holder(mutex, true);
  return was_woken;
}

#endif
