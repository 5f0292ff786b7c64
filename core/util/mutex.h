/* A mutex whose holder can be asserted. Without assertions it costs what a plain one does. Say
 * beside each Mutex what it guards. It needs no object file, so ext/ can include it too. */
#ifndef COPPICE_UTIL_MUTEX_H
#define COPPICE_UTIL_MUTEX_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "util/assert.h"

typedef struct Mutex {
  pthread_mutex_t plain;
  atomic_uintptr_t holder; /* kept only with assertions */
} Mutex;

#define MUTEX_INITIALIZER \
  { PTHREAD_MUTEX_INITIALIZER, 0 }

#define ASSERT_HELD(mutex) ASSERT(mutex_holder(mutex) == this_thread())
#define ASSERT_NOT_HELD(mutex) ASSERT(mutex_holder(mutex) != this_thread())

/* For assertions: a number, never 0, that no other running thread has. */
static inline uintptr_t this_thread(void) {
  return (uintptr_t)pthread_self();
}

static inline uintptr_t mutex_holder(const Mutex *mutex) {
  return atomic_load_explicit(&mutex->holder, memory_order_relaxed);
}

static inline void mutex_note_holder(Mutex *mutex, bool is_held) {
#ifdef COPPICE_ASSERTIONS
  atomic_store_explicit(&mutex->holder, is_held ? this_thread() : 0, memory_order_relaxed);
#else
  (void)mutex;
  (void)is_held;
#endif
}

static inline void mutex_init(Mutex *mutex) {
  pthread_mutex_init(&mutex->plain, NULL);
  atomic_init(&mutex->holder, 0);
}

static inline void mutex_destroy(Mutex *mutex) {
  pthread_mutex_destroy(&mutex->plain);
}

static inline void mutex_lock(Mutex *mutex) {
  ASSERT_NOT_HELD(mutex);
  pthread_mutex_lock(&mutex->plain);
  mutex_note_holder(mutex, true);
}

static inline void mutex_unlock(Mutex *mutex) {
  ASSERT_HELD(mutex);
  mutex_note_holder(mutex, false);
  pthread_mutex_unlock(&mutex->plain);
}

#endif
