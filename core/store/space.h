/* What the segments hold, who still needs the dead ones, and giving their slots back. All but
 * space_measure are for the thread that has claimed upkeep. */
#ifndef COPPICE_STORE_SPACE_H
#define COPPICE_STORE_SPACE_H

#include "store/settings.h"
#include "store/snapshots.h"

/* What the catalog asks of upkeep just now. */
typedef struct Policy {
  FileSettings settings;
  Numbers snapshots; /* the checkpoints that named snapshots need */
} Policy;

int policy_read(Store *store, Policy *policy);
void policy_free(Policy *policy);

typedef struct Space {
  uint64_t live_bytes;
  uint64_t scattered_bytes; /* stale, in segments that moving their live records would free */
  uint64_t history_bytes;   /* in dead segments that only the horizon keeps */
} Space;

/* Whether emptying the segment would free it: it is sealed, and no snapshot needs it. */
bool segment_is_clearable(const Log *log, const Segment *segment, const CheckpointHead *head,
                          const Policy *policy);

Space space_measure(const Log *log, const SegmentSet *segments, const CheckpointHead *head,
                    const Policy *policy);

/* Whether `stale_bytes` is worth the work of reclaiming. */
bool space_is_wasteful(const Log *log, uint64_t stale_bytes, uint64_t live_bytes,
                       const Policy *policy);

/* Whether the dead segments that only history keeps should be given up. */
bool space_wants_history(const Log *log, const Space *space, const Policy *policy);

/* The newest checkpoint, up to `head`, from which history_seconds lets history start. */
int space_newest_horizon(Log *log, const CheckpointHead *head, const Policy *policy,
                         uint64_t *horizon);

/* Frees the dead segments that no one needs. `*held`, unless NULL: a reader keeps some. */
int space_reclaim(Store *store, bool *held);

/* Cuts free slots off the end of the file. With `exactly`, which needs both appenders idle, it
 * cuts right behind the last byte in use; else only if a large part is free. */
int space_truncate(Store *store, bool exactly);

#endif
