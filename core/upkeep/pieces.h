/* The pieces of upkeep, for the holder of the claim. Those that speak of an idle writer are for a
 * caller that also keeps anyone from appending to the commit stream. */
#ifndef COPPICE_UPKEEP_PIECES_H
#define COPPICE_UPKEEP_PIECES_H

#include "read/policy.h"
#include "upkeep/upkeep.h"

/* Does the most pressing piece, if any. `only_pressing` leaves merges that can wait. */
int upkeep_do_piece(Upkeep *upkeep, bool only_pressing, bool *did_work);

/* Does pieces until no tail is frozen. */
int upkeep_index_frozen(Upkeep *upkeep);

/* The checkpoint that the next piece builds on. It lasts until that piece ends. */
const Checkpoint *upkeep_checkpoint(const Upkeep *upkeep);

/* ---- Compacting thoroughly. These give up all the history that may go. ---- */

/* How far the merging of all tables has got. Zeroed at first. */
typedef struct MergePlace {
  size_t table; /* a position in the checkpoint; at its table count, all is done */
  bool has_begun, is_whole;
  bool has_merged; /* the last call made a checkpoint */
} MergePlace;

/* One piece of all the merging that does not copy what the past keeps. */
int upkeep_merge_thoroughly(Upkeep *upkeep, const Policy *policy, MergePlace *place);

/* Starts the streams on new segments, so that the half-used ones can be emptied too, unless the
 * past keeps them. `commits` is the idle writer's, and all its commits are indexed. */
int upkeep_seal_streams(Upkeep *upkeep, const Policy *policy, Appender *commits);

/* The segments to empty: the emptiest first, each under `max_live_percent` full, until they hold
 * `max_live_bytes`. They count as bytes to move until they are freed. */
int upkeep_choose_victims(Upkeep *upkeep, const Policy *policy, uint64_t max_live_percent,
                          uint64_t max_live_bytes, SegmentSet *victims);
void upkeep_free_victims(Upkeep *upkeep, SegmentSet *victims);
/* One piece of emptying them, which `progress` may cut short. */
int upkeep_empty_victims(Upkeep *upkeep, const Policy *policy, const SegmentSet *victims,
                         const coppice_progress *progress, bool *has_more);

/* ---- Giving space back ---- */

/* Frees the dead segments that no one needs. `*held`, unless NULL: a reader keeps some. */
int upkeep_reclaim(Upkeep *upkeep, bool *held);

/* Cuts free slots off the end of the file. With `exactly`, for an idle writer, it cuts right behind
 * the last byte in use; else only if a large part is free. */
int upkeep_truncate(Upkeep *upkeep, bool exactly);

#endif
