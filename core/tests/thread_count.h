/* Counts the threads that the core starts. Put start_counted_thread in the table of calls. */
#ifndef COPPICE_TESTS_THREAD_COUNT_H
#define COPPICE_TESTS_THREAD_COUNT_H

#include "os/calls.h"

int start_counted_thread(pthread_t *thread, void *(*run)(void *), void *argument);

/* Now, and at most so far. */
int counted_threads(void);
int most_counted_threads(void);

#endif
