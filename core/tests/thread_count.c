#include "tests/thread_count.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>

static atomic_int threads, most_threads;

typedef struct Start {
  void *(*run)(void *);
  void *argument;
} Start;

static void *run_counted(void *context) {
  Start start = *(Start *)context;
  free(context);
  void *result = start.run(start.argument);
  threads--;
  return result;
}

/* The pool starts its threads under its mutex, so no two calls overlap. */
int start_counted_thread(pthread_t *thread, void *(*run)(void *), void *argument) {
  Start *start = malloc(sizeof *start);
  if (!start) return EAGAIN;
  *start = (Start){run, argument};
  int now = ++threads;
  if (now > most_threads) most_threads = now;
  return os_system_calls.start_thread(thread, run_counted, start);
}

int counted_threads(void) {
  return threads;
}

int most_counted_threads(void) {
  return most_threads;
}
