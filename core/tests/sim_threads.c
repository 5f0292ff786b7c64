/* A seeded scheduler for the store's own threads, so that their work replays like all the rest.
 *
 * 1. The threads are real, but only the one whose turn it is runs. The others wait for `turn`.
 * 2. A turn ends when the thread has to wait, or by chance as it takes a mutex or makes a system
 *    call. Some seeds make those turns short and some long, for the test and the others apart.
 * 3. Time is the simulated disk's. When every thread waits, it jumps to the nearest deadline.
 *
 * A test gets it by linking with $(scheduled_threads), which sends the calls below here. Code that
 * waits in any other way would wait for ever. */
#include <errno.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/sim_parts.h"

enum { THREADS_MAX = 96 };

#define NEVER UINT64_MAX

typedef struct Thread {
  pthread_t id;
  sem_t turn;
  const void *awaited; /* a mutex, a condition or a thread; NULL while it can run */
  uint64_t deadline_us;
  void *(*run)(void *);
  void *argument;
} Thread;

static struct {
  Thread tester;
  Thread *threads[THREADS_MAX]; /* the tester comes first */
  size_t count;
  uint64_t random;
  size_t mean_turns[2]; /* of the tester and of the others, in chances to end one */
  size_t chances_left;
} all;

/* NULL outside a simulation, where each call is the real one. */
static _Thread_local Thread *self;

#define WRAPPED(result, name, ...)   \
  result __real_##name(__VA_ARGS__); \
  result __wrap_##name(__VA_ARGS__); \
  result __wrap_##name(__VA_ARGS__)

/* ---- Turns ---- */

static bool can_run(const Thread *thread) {
  return !thread->awaited || thread->deadline_us <= sim_pass_time(0);
}

static void pass_time_to_next_deadline(void) {
  uint64_t nearest_us = NEVER;
  for (size_t i = 0; i < all.count; i++) {
    nearest_us = min_u64(nearest_us, all.threads[i]->deadline_us);
  }
  if (nearest_us == NEVER) {
    (void)fprintf(stderr, "ERROR: each of %zu threads waits for another\n", all.count);
    abort();
  }
  (void)sim_pass_time(nearest_us - sim_pass_time(0));
}

static Thread *choose_next(void) {
  size_t chosen = 0;
  for (size_t seen = 0; seen == 0;) {
    for (size_t i = 0; i < all.count; i++) {
      if (can_run(all.threads[i]) && draw_below(&all.random, ++seen) == 0) chosen = i;
    }
    if (seen == 0) pass_time_to_next_deadline();
  }
  all.chances_left = draw_below(&all.random, 2 * all.mean_turns[chosen > 0]);
  return all.threads[chosen];
}

static void await_turn(void) {
  while (sem_wait(&self->turn) != 0) continue;
}

static void end_turn(void) {
  Thread *next = choose_next();
  if (next == self) return;
  int error = errno;
  sem_post(&next->turn);
  await_turn();
  errno = error;
}

static void maybe_end_turn(void) {
  if (self && all.count > 1 && all.chances_left-- == 0) end_turn();
}

/* False if the time ran out. */
static bool wait_for(const void *awaited, uint64_t deadline_us) {
  self->awaited = awaited;
  self->deadline_us = deadline_us;
  end_turn();
  bool was_woken = !self->awaited;
  self->awaited = NULL;
  return was_woken;
}

static void wake_all(const void *awaited) {
  for (size_t i = 0; i < all.count; i++) {
    if (all.threads[i]->awaited == awaited) all.threads[i]->awaited = NULL;
  }
}

/* ---- Mutexes and conditions ---- */

WRAPPED(int, pthread_mutex_lock, pthread_mutex_t *mutex) {
  if (!self || all.count == 1) return __real_pthread_mutex_lock(mutex);
  maybe_end_turn();
  while (pthread_mutex_trylock(mutex) != 0) (void)wait_for(mutex, NEVER);
  return 0;
}

WRAPPED(int, pthread_mutex_unlock, pthread_mutex_t *mutex) {
  if (self && all.count > 1) wake_all(mutex);
  return __real_pthread_mutex_unlock(mutex);
}

static bool wait_on_condition(pthread_cond_t *condition, pthread_mutex_t *mutex,
                              uint64_t deadline_us) {
  pthread_mutex_unlock(mutex);
  bool was_woken = wait_for(condition, deadline_us);
  pthread_mutex_lock(mutex);
  return was_woken;
}

WRAPPED(int, pthread_cond_wait, pthread_cond_t *condition, pthread_mutex_t *mutex) {
  if (!self) return __real_pthread_cond_wait(condition, mutex);
  (void)wait_on_condition(condition, mutex, NEVER);
  return 0;
}

WRAPPED(bool, os_wait_ms, pthread_cond_t *condition, pthread_mutex_t *mutex, uint32_t timeout_ms) {
  if (!self) return __real_os_wait_ms(condition, mutex, timeout_ms);
  return wait_on_condition(condition, mutex, sim_pass_time(0) + (uint64_t)timeout_ms * 1000);
}

WRAPPED(int, pthread_cond_signal, pthread_cond_t *condition) {
  if (!self) return __real_pthread_cond_signal(condition);
  Thread *chosen = NULL;
  for (size_t i = 0, seen = 0; i < all.count; i++) {
    Thread *thread = all.threads[i];
    if (thread->awaited == condition && draw_below(&all.random, ++seen) == 0) chosen = thread;
  }
  if (chosen) chosen->awaited = NULL;
  return 0;
}

WRAPPED(int, pthread_cond_broadcast, pthread_cond_t *condition) {
  if (!self) return __real_pthread_cond_broadcast(condition);
  wake_all(condition);
  return 0;
}

/* ---- The life of a thread ---- */

static void *run_thread(void *thread) {
  self = thread;
  await_turn();
  void *result = self->run(self->argument);
  size_t place = 1;
  while (all.threads[place] != self) place++;
  all.threads[place] = all.threads[--all.count];
  wake_all(self);
  sem_destroy(&self->turn);
  free(self);
  self = NULL;
  sem_post(&choose_next()->turn);
  return result;
}

static int start_thread(pthread_t *id, void *(*run)(void *), void *argument) {
  Thread *thread = malloc(sizeof *thread);
  if (!thread || all.count == THREADS_MAX) abort();
  *thread = (Thread){.run = run, .argument = argument};
  sem_init(&thread->turn, 0, 0);
  if (os_system_calls.start_thread(id, run_thread, thread) != 0) abort();
  thread->id = *id;
  all.threads[all.count++] = thread;
  return 0;
}

WRAPPED(int, pthread_join, pthread_t id, void **result) {
  for (size_t i = 1; self && i < all.count; i++) {
    if (!pthread_equal(all.threads[i]->id, id)) continue;
    (void)wait_for(all.threads[i], NEVER);
    break;
  }
  return __real_pthread_join(id, result);
}

static void sleep_us(uint64_t microseconds) {
  (void)wait_for(&all, sim_pass_time(0) + microseconds);
}

static void let_threads_end(void) {
  while (all.count > 1) (void)wait_for(all.threads[1], NEVER);
}

static void begin(uint64_t seed) {
  static const size_t mean_turns[] = {16, 64, 256, 2048};
  let_threads_end();
  self = all.threads[0] = &all.tester;
  all.count = 1;
  all.random = seed;
  for (size_t i = 0; i < 2; i++) all.mean_turns[i] = mean_turns[draw_below(&all.random, 4)];
  all.chances_left = 0;
}

static void end(void) {
  let_threads_end();
  self = NULL;
}

__attribute__((constructor)) static void install(void) {
  static const SimScheduler scheduler = {begin, end, start_thread, sleep_us, maybe_end_turn};
  sem_init(&all.tester.turn, 0, 0);
  sim_scheduler = &scheduler;
}
