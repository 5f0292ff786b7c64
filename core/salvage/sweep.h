/* Finds every record of one stream whose head is intact, stepping over whatever is not. */
#ifndef COPPICE_SALVAGE_SWEEP_H
#define COPPICE_SALVAGE_SWEEP_H

#include "log/record.h"

typedef struct Sweep {
  Log *log;
  const coppice_progress *progress;
  SegmentSet segments;
  const SegmentList *stream;
  size_t next_segment; /* where to go on when the bytes run out */
  uint64_t position, window_address;
  Buffer window;
  bool window_is_last; /* nothing follows it without a gap */
  uint64_t steps;
} Sweep;

/* Free the sweep whatever the result. */
int sweep_start(Sweep *sweep, Log *log, SegmentKind stream, const coppice_progress *progress);
void sweep_free(Sweep *sweep);

/* The record's head lasts until the next call. NOT_FOUND after the last. */
int sweep_next(Sweep *sweep, Record *record);

/* Verifies the body of the record that was just given. It lies in the sweep or in `spare`. */
int sweep_read_body(Sweep *sweep, Record *record, Buffer *spare);

#endif
