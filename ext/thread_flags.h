/* What a thread has to tell itself across a call to SQLite that passes no context.
 *
 * These are not thread-local variables. In a library that is loaded at run time, the C library
 * allocates those at their first use in each thread, and ends the process if it cannot. */
#ifndef COPPICE_EXT_THREAD_FLAGS_H
#define COPPICE_EXT_THREAD_FLAGS_H

#include <stdbool.h>

typedef enum ThreadFlag {
  OPENS_SANDBOX,
  OPENS_WORK_CONNECTION,
  AWAITS_JOURNAL_QUESTION,
  CLAIMS_JOURNAL_EXISTS,
  THREAD_FLAG_COUNT
} ThreadFlag;

/* Each starts as false. */
bool thread_flag(ThreadFlag flag);

/* False if memory is short. Once it has succeeded in a thread, it cannot fail there. */
bool thread_flag_set(ThreadFlag flag, bool value);

#endif
