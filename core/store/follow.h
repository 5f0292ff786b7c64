/* Brings the state in memory up to what the file holds: at open, after other processes have
 * written, and after a failed flush. Every call needs the store's mutex. */
#ifndef COPPICE_STORE_FOLLOW_H
#define COPPICE_STORE_FOLLOW_H

#include "store/store.h"

#define END_OF_LOG UINT64_MAX

/* Reads the file for the first time, or anew, and tells damage from an unfinished tail. */
int store_recover(Store *store);

/* Takes in a newer checkpoint, and the commits that start before `until`. Does nothing for the
 * process with the lease, and makes no system call if there is nothing new. */
int store_follow(Store *store, uint64_t until);
/* Likewise, up to the last commit that a writer has announced. */
int store_follow_notice(Store *store);
/* Likewise, to the end of the log, as the first step of the process that has got the lease. */
int store_catch_up(Store *store);

/* Whether another process has anchored a newer checkpoint. */
int store_is_behind(Store *store, bool *behind);

/* Makes a checkpoint the current one. It takes over `segments`, and retains `checkpoint`. */
int store_install(Store *store, Checkpoint *checkpoint, SegmentSet *segments);

/* The view of a commit in one of the store's tails. If the commit brings its own checkpoint, that
 * becomes the current one: so the commit must be decided. */
int store_view_of(Store *store, const Tail *tail, const TailCommit *commit, View *view);

#endif
