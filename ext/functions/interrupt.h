/* Lets sqlite3_interrupt and the progress handler stop the core's long calls. Once a poll has
 * said to stop, every later one does. */
#ifndef COPPICE_EXT_FUNCTIONS_INTERRUPT_H
#define COPPICE_EXT_FUNCTIONS_INTERRUPT_H

#include <stdbool.h>

#include "host/status.h"

typedef struct InterruptWatch {
  coppice_progress progress; /* for the core */
  sqlite3_stmt *probe;       /* NULL if an authorizer forbids it; the work then runs to its end */
  uint64_t next_probe_ms;
  bool is_interrupted;
} InterruptWatch;

/* Call both while a statement of `db` is running. After a failure there is nothing to end. */
int interrupt_watch_begin(InterruptWatch *watch, sqlite3 *db, char **error);
void interrupt_watch_end(InterruptWatch *watch);

/* Whether to stop. It takes an InterruptWatch, and is cheap enough for every row. */
int interrupt_watch_poll(void *context);

#endif
