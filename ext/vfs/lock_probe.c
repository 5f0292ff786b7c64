/* The steps of the probe. */
#include "vfs/lock_probe.h"

/* xAccess is given no file, and SQLite also uses it to look for the real journals of other
 * databases. The call that belongs to the scene is this thread's next one after xLock. */
static _Thread_local JournalAnswer next_answer;

static bool step(LockProbe *probe, LockProbe from, LockProbe to) {
  bool is_due = *probe == from;
  if (is_due) *probe = to;
  return is_due;
}

void lock_probe_arm(LockProbe *probe, bool is_wanted) {
  *probe = is_wanted ? PROBE_ARMED : PROBE_IDLE;
  next_answer = is_wanted ? JOURNAL_EXISTS : JOURNAL_IS_ABSENT;
}

JournalAnswer lock_probe_answer_access(void) {
  JournalAnswer answer = next_answer;
  next_answer = JOURNAL_ASK_SYSTEM;
  return answer;
}

bool lock_probe_takes_check(LockProbe *probe) {
  return step(probe, PROBE_ARMED, PROBE_STARTED);
}

bool lock_probe_takes_size(LockProbe *probe) {
  return step(probe, PROBE_STARTED, PROBE_SIZED);
}

bool lock_probe_takes_reserved_lock(LockProbe *probe) {
  return step(probe, PROBE_SIZED, PROBE_LOCKED);
}

void lock_probe_note_unlock(LockProbe *probe) {
  *probe = PROBE_IDLE;
}

bool lock_probe_finish(LockProbe *probe) {
  bool is_exclusive = *probe == PROBE_LOCKED;
  *probe = PROBE_IDLE;
  return is_exclusive;
}
