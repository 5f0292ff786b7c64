/* Asks the caller of a long operation whether it should stop. */
#ifndef COPPICE_UTIL_PROGRESS_H
#define COPPICE_UTIL_PROGRESS_H

#include <stdbool.h>

#include "util/error.h"

static inline int check_progress(const coppice_progress *progress) {
  bool stop = progress && progress->interrupted && progress->interrupted(progress->context);
  return stop ? FAIL(COPPICE_INTERRUPTED, "interrupted") : COPPICE_OK;
}

/* For work in many small steps, which it counts. */
static inline int poll_progress(const coppice_progress *progress, uint64_t *steps) {
  enum { STEPS_PER_CHECK = 256 };
  return ++*steps % STEPS_PER_CHECK ? COPPICE_OK : check_progress(progress);
}

#endif
