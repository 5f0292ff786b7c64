/* Finds out whether SQLite's pager is in exclusive locking mode, from what the pager does.
 *
 * No call announces the mode, and an attached file never hears the pragma. But each time the pager
 * takes its shared lock, it looks for a journal left by a crash. If it finds one beside an empty
 * database that nobody is writing, it takes the reserved lock, deletes the journal, and gives the
 * lock back unless it is exclusive. So the VFS stages that scene, at the cost of no system call:
 *
 *   SQLite calls          the answer     the probe is then
 *   xLock(SHARED)                        ARMED
 *   xAccess(journal)      it exists
 *   xCheckReservedLock    no writer      STARTED
 *   xFileSize             0              SIZED
 *   xLock(RESERVED)       granted        LOCKED     nothing is locked in fact
 *   xUnlock(SHARED)                      IDLE       missing if the pager is exclusive
 *   xRead or xFileSize    the truth      IDLE
 *
 * 1. An answer is false only straight after the step before it.
 * 2. The pager reads nothing between the first step and the last, and keeps none of the answers. */
#ifndef COPPICE_EXT_VFS_LOCK_PROBE_H
#define COPPICE_EXT_VFS_LOCK_PROBE_H

#include <stdbool.h>

typedef enum LockProbe {
  PROBE_IDLE,
  PROBE_ARMED,
  PROBE_STARTED,
  PROBE_SIZED,
  PROBE_LOCKED
} LockProbe;

/* After the shared lock is granted. Unless the probe is wanted, SQLite finds no journal.
 * False if memory is short. */
bool lock_probe_arm(LockProbe *probe, bool is_wanted);

typedef enum JournalAnswer { JOURNAL_ASK_SYSTEM, JOURNAL_IS_ABSENT, JOURNAL_EXISTS } JournalAnswer;

/* Call it for every xAccess. */
JournalAnswer lock_probe_answer_access(void);

/* Each of these says whether the call is part of the scene. */
bool lock_probe_takes_check(LockProbe *probe);
bool lock_probe_takes_size(LockProbe *probe);
bool lock_probe_takes_reserved_lock(LockProbe *probe);

void lock_probe_note_unlock(LockProbe *probe);

/* Before each read. True once, if the pager has shown itself to be exclusive. */
bool lock_probe_finish(LockProbe *probe);

#endif
