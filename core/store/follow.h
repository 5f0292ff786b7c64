/* Brings the state in memory up to what the file holds: at open, after other processes have
 * written, and after a failed flush. Every call needs the store's mutex. */
#ifndef COPPICE_STORE_FOLLOW_H
#define COPPICE_STORE_FOLLOW_H

#include "store/store.h"

#define END_OF_LOG UINT64_MAX

/* Reads the file for the first time, or anew, and tells damage from an unfinished tail. */
int store_recover(Store *store);

/* Takes in a newer checkpoint, and the commits that start before `until`. Does nothing for the
 * process with the lease. */
int store_follow(Store *store, uint64_t until);
/* Likewise, up to the last commit that a writer has announced. */
int store_follow_notice(Store *store);
/* Likewise, to the end of the log, as the first step of the process that has got the lease. */
int store_catch_up(Store *store);

/* The one small read that a transaction starts with. It needs no mutex. Errors: REPLACED. */
int store_read_start(Store *store, HeaderStart *start);
/* Whether `start` shows no newer checkpoint nor, with `heeds_notice`, a newer commit. */
bool store_knows(const Store *store, const HeaderStart *start, bool heeds_notice);
/* REPLACED if the file is not the one that has been read. Unless `always` is set, it looks at
 * most once in GUARD_INTERVAL_US. `start` is not used by the process with the lease. */
int store_check_file(Store *store, const HeaderStart *start, bool always);

/* Whether another process has anchored a newer checkpoint. */
int store_is_behind(Store *store, bool *behind);

/* Makes a checkpoint the current one. It takes over `segments`, and retains `checkpoint`. */
int store_install(Store *store, Checkpoint *checkpoint, SegmentSet *segments);

/* The view of a commit in one of the store's tails. If the commit brings its own checkpoint, that
 * becomes the current one: so the commit must be decided. */
int store_view_of(Store *store, const Tail *tail, const TailCommit *commit, View *view);

#endif
