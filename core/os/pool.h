/* The process's one pool of threads, which runs all background work of all stores.
 *
 * 1. There are never more threads than pool_set_size allows. They start when a job finds none
 *    idle, and end after a short time without work.
 * 2. A job runs on one thread at a time. One that is submitted while it runs, runs again.
 * 3. Jobs start in the order in which they fall due, except that urgent ones go first. A job may
 *    wait for as long as others take, so nothing may depend on one that has not started: whoever
 *    needs its work done cancels it or does that work itself.
 * 4. No other lock is taken under the pool's, so it may be called with any lock held. Only
 *    pool_cancel and pool_end_idle_threads wait.
 * 5. The child of a fork starts with no thread and no job. */
#ifndef COPPICE_OS_POOL_H
#define COPPICE_OS_POOL_H

#include <stdbool.h>
#include <stdint.h>

/* The owner sets the first three fields, and zeroes the rest. */
typedef struct Job {
  void (*run)(void *context);
  void *context;
  bool is_urgent; /* it is short, and a caller is at work beside it */

  bool is_queued, is_running, is_cancelled;
  uint64_t due_us; /* 0: at once */
  struct Job *next, *previous;
} Job;

/* Until it is set, the size is one less than the number of cores, and at least 1. */
void pool_set_size(unsigned threads);
unsigned pool_size(void);

/* Has the job run after `delay_ms`, or earlier if it is queued for earlier. False, with nothing
 * queued, if the size is 0 or no thread can be had. A queued job always runs unless cancelled. */
bool pool_submit(Job *job, uint32_t delay_ms);

/* Whether the job is queued behind enough others to take every thread. Urgent ones do not count. */
bool pool_is_backed_up(const Job *job);

/* On return the job is neither queued nor running. The caller holds no lock that the job takes. */
void pool_cancel(Job *job);

/* Ends the threads that have nothing to do, and waits until they are gone. */
void pool_end_idle_threads(void);

#endif
