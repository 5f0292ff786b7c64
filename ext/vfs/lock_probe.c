/* The steps of the probe. */
#include "vfs/lock_probe.h"

#include "thread_flags.h"

static bool step(LockProbe *probe, LockProbe from, LockProbe to) {
  bool is_due = *probe == from;
  if (is_due) *probe = to;
  return is_due;
}

/* xAccess is given no file, and SQLite also uses it to look for the real journals of other
 * databases. The call that belongs to the scene is this thread's next one after xLock. */
bool lock_probe_arm(LockProbe *probe, bool is_wanted) {
  *probe = is_wanted ? PROBE_ARMED : PROBE_IDLE;
  return thread_flag_set(CLAIMS_JOURNAL_EXISTS, is_wanted) &&
         thread_flag_set(AWAITS_JOURNAL_QUESTION, true);
}

JournalAnswer lock_probe_answer_access(void) {
  if (!thread_flag(AWAITS_JOURNAL_QUESTION)) return JOURNAL_ASK_SYSTEM;
  (void)thread_flag_set(AWAITS_JOURNAL_QUESTION, false);
  return thread_flag(CLAIMS_JOURNAL_EXISTS) ? JOURNAL_EXISTS : JOURNAL_IS_ABSENT;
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
