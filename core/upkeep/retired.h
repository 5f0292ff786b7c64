/* The slots that the store no longer needs, and a copy of its file still may.
 *
 * People copy a database's files while they hold its write lock, as SQLite allows. The copier reads
 * the anchor first. Upkeep goes on meanwhile, since beside a host it never hears of that lock, and
 * may soon publish a checkpoint that has no use for a segment. If it then used that slot again or
 * cut it off, the copier would find the wrong bytes under the anchor that it has.
 *
 * So such a slot is first *retired*: it stays in the table of segments, and so in each checkpoint,
 * for every process. It is released once the write lock has been seen free or has been used to
 * write. A copy that was under way has ended by then, and a later one starts from a newer anchor.
 *
 * Safe from any thread. */
#ifndef COPPICE_UPKEEP_RETIRED_H
#define COPPICE_UPKEEP_RETIRED_H

#include "log/segments.h"
#include "util/mutex.h"

typedef struct Retired {
  Mutex mutex;         /* is taken before that of the segments */
  Buffer slots;        /* a byte for each */
  uint64_t checkpoint; /* that does not need them */
  atomic_size_t count;
} Retired;

typedef bool (*SegmentIsNeeded)(void *context, SegmentKind kind, const Segment *segment);

void retired_init(Retired *retired);
void retired_destroy(Retired *retired);

/* Replaces the slots by those of the dead segments and ghosts that `is_needed` gives up. */
int retired_gather(Retired *retired, Segments *segments, uint64_t checkpoint,
                   SegmentIsNeeded is_needed, void *context);

/* Frees them, unless they were gathered under another checkpoint. True if there were any. */
bool retired_release(Retired *retired, Segments *segments, uint64_t checkpoint);

bool retired_has(Retired *retired, uint32_t slot);

#endif
