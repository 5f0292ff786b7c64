#include "thread_flags.h"

#include <pthread.h>

/* A thread's value points into this array, at the index that has its flags as bits. So there is
 * nothing to free when the thread ends. */
static const char combinations[1U << THREAD_FLAG_COUNT];
static pthread_key_t key;
static bool has_key;

__attribute__((constructor(101))) static void create_key(void) {
  has_key = pthread_key_create(&key, NULL) == 0;
}

static unsigned own_bits(void) {
  const char *place = has_key ? pthread_getspecific(key) : NULL;
  return place ? (unsigned)(place - combinations) : 0;
}

bool thread_flag(ThreadFlag flag) {
  return own_bits() & 1U << flag;
}

bool thread_flag_set(ThreadFlag flag, bool value) {
  unsigned bits = (own_bits() & ~(1U << flag)) | (unsigned)value << flag;
  return has_key && pthread_setspecific(key, &combinations[bits]) == 0;
}
