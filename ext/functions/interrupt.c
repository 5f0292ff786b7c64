/* SQLite 3.40 has no sqlite3_is_interrupted. But an interrupt holds until the connection's last
 * statement ends, and fails every statement that starts meanwhile, so an empty one can ask. */
#include "functions/interrupt.h"

#include "os/paths.h"

/* Each probe shows in the application's trace, so they are kept few. */
enum { PROBE_INTERVAL_MS = 10 };

int interrupt_watch_poll(void *context) {
  InterruptWatch *watch = context;
  if (!watch->probe) return 0;
  uint64_t now_ms = os_elapsed_ms();
  if (watch->is_interrupted || now_ms < watch->next_probe_ms) return watch->is_interrupted;
  watch->next_probe_ms = now_ms + PROBE_INTERVAL_MS;
  (void)sqlite3_step(watch->probe);
  watch->is_interrupted = sqlite3_reset(watch->probe) == SQLITE_INTERRUPT;
  return watch->is_interrupted;
}

int interrupt_watch_begin(InterruptWatch *watch, sqlite3 *db, char **error) {
  *watch = (InterruptWatch){.progress = {interrupt_watch_poll, watch}};
  int rc = sqlite3_prepare_v2(db, "SELECT 0", -1, &watch->probe, NULL);
  return rc == SQLITE_AUTH ? SQLITE_OK : status_from_host(db, rc, error);
}

void interrupt_watch_end(InterruptWatch *watch) {
  sqlite3_finalize(watch->probe);
}
