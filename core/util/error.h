/* Failures: a status that is returned, and a message kept per thread. Three idioms: TRY returns,
 * `goto` cleans up, first_error keeps the earlier of two.
 *
 * Whoever first returns a failure sets its message, and nothing on the way up replaces that except
 * to add to it. Setting a message cannot fail: without memory for it, the message is empty. */
#ifndef COPPICE_UTIL_ERROR_H
#define COPPICE_UTIL_ERROR_H

#include "coppice.h"

enum { ERROR_MESSAGE_BYTES = 1024 };

/* The arguments may include coppice_error(), to add context to it. */
void set_error_message(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* A macro, so that static analysis sees which status comes back. */
#define FAIL(status, ...) (set_error_message(__VA_ARGS__), (status))
#define FAIL_NO_MEMORY() FAIL(COPPICE_NO_MEMORY, "out of memory")

#define TRY(call)                                    \
  do {                                               \
    int try_status = (call);                         \
    if (try_status != COPPICE_OK) return try_status; \
  } while (0)

/* Keeps a failure across clean-up that may fail too. Restoring a success does nothing. */
typedef struct SavedError {
  int status;
  char message[ERROR_MESSAGE_BYTES];
} SavedError;

void error_save(SavedError *saved, int status);
int error_restore(const SavedError *saved);

/* The status of a loop or search for which NOT_FOUND is no failure. */
static inline int ok_at_end(int status) {
  return status == COPPICE_NOT_FOUND ? COPPICE_OK : status;
}

static inline int first_error(int earlier, int later) {
  return earlier != COPPICE_OK ? earlier : later;
}

#endif
