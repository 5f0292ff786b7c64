#include "host/registry_lock.h"

#include "util/mutex.h"

static Mutex mutex = MUTEX_INITIALIZER;
static pthread_once_t fork_guard = PTHREAD_ONCE_INIT;

static void lock_before_fork(void) {
  mutex_lock(&mutex);
}

static void guard_against_fork(void) {
  pthread_atfork(lock_before_fork, registry_unlock, registry_unlock);
}

void registry_lock(void) {
  pthread_once(&fork_guard, guard_against_fork);
  mutex_lock(&mutex);
}

void registry_unlock(void) {
  mutex_unlock(&mutex);
}

void registry_assert_held(void) {
  ASSERT_HELD(&mutex);
}
