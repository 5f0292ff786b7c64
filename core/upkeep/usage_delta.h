/* How a change alters the live bytes of each segment. A zeroed UsageDelta is empty. */
#ifndef COPPICE_UPKEEP_USAGE_DELTA_H
#define COPPICE_UPKEEP_USAGE_DELTA_H

#include "log/log.h"

typedef struct SegmentDelta {
  uint64_t segment; /* 0: unused */
  int64_t bytes;
} SegmentDelta;

typedef struct UsageDelta {
  SegmentDelta *entries; /* a hash table */
  size_t count, capacity;
} UsageDelta;

/* `sign` is 1 for a record that becomes live, and -1 for one that is released. */
int usage_delta_record(UsageDelta *delta, Log *log, Extent extent, int sign);
int64_t usage_delta_of(const UsageDelta *delta, uint64_t segment);
int usage_delta_copy(const UsageDelta *delta, UsageDelta *copy);
void usage_delta_free(UsageDelta *delta);

/* CORRUPT if the counts do not fit the segments. */
int usage_delta_apply(const UsageDelta *delta, Log *log, SegmentSet *segments);

#endif
