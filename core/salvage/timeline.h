/* What a damaged file still shows of its past: which records belong to commits that count, and
 * which checkpoints can be trusted. A record counts unless the file shows that it does not. */
#ifndef COPPICE_SALVAGE_TIMELINE_H
#define COPPICE_SALVAGE_TIMELINE_H

#include "state/token.h"
#include "util/progress.h"

enum { TRUSTED_CHECKPOINTS = 16 };

/* The rows that lie from `first` up to `end` with a sequence number above `seq`. */
typedef struct Span {
  uint64_t first, end, seq;
} Span;

typedef struct Spans {
  Span *items;
  size_t count, capacity;
} Spans;

typedef struct Timeline {
  Log *log;
  /* Newest first. The first is the *base*, and the last may be checkpoint 0. */
  Checkpoint *checkpoints[TRUSTED_CHECKPOINTS];
  size_t checkpoint_count;
  uint64_t lost_checkpoint; /* the address of a newer one than the base, or 0 */
  uint64_t ends[GHOSTS];    /* by stream: where what counts ends */
  Spans cancelled;          /* whole stretches of the commit stream, in order */
  Spans undone[GHOSTS];     /* each from address 0; in order of both `end` and `seq` */
  Spans gaps;               /* unreadable stretches of the commit stream */
  bool anchors_are_lost;
  bool is_undecided;    /* only the host knows whether the last commit counts */
  bool has_unfinished;  /* rows follow the last commit */
  uint64_t highest_seq; /* that any commit or checkpoint names */
} Timeline;

/* `token` may be NULL. Free the timeline whatever the result. */
int timeline_read(Timeline *timeline, Log *log, Anchor anchor, const Token *token,
                  const coppice_progress *progress);
void timeline_free(Timeline *timeline);

/* Whether a version of a row, in the record at `address`, was committed. */
bool timeline_counts(const Timeline *timeline, uint64_t address, uint64_t seq);

/* Whether that version was written after the commit that a checkpoint holds. */
bool version_follows(const Log *log, const CheckpointHead *head, coppice_table table,
                     uint64_t address, uint64_t seq);

#endif
