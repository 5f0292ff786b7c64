/* The table that maps the log's segments to slots of the file. Safe from any thread.
 *
 * 1. The log is two streams of bytes, each cut into numbered segments. The commit stream holds
 *    transactions; the side stream holds what upkeep writes.
 * 2. Checkpoint n needs a segment exactly when born <= n < died.
 * 3. A slot has one owner: a segment, or the ghost of one that has moved and may still be read. */
#ifndef COPPICE_LOG_SEGMENTS_H
#define COPPICE_LOG_SEGMENTS_H

#include "util/buffer.h"
#include "util/mutex.h"

typedef enum SegmentKind { COMMIT_STREAM, SIDE_STREAM, GHOSTS, SEGMENT_KINDS } SegmentKind;

#define SEGMENT_ALIVE UINT64_MAX
#define MAX_SLOTS (UINT32_C(1) << 26)

typedef struct Segment {
  uint64_t number;
  uint64_t born, died;
  uint32_t slot;
  uint32_t live_bytes; /* that the newest checkpoint reaches */
} Segment;

typedef struct SegmentList {
  Segment *items; /* a stream's are in order of number */
  size_t count, capacity;
} SegmentList;

typedef struct SegmentSet {
  SegmentList lists[SEGMENT_KINDS];
} SegmentSet;

typedef struct Segments {
  Mutex taking; /* held while the file is cut, so that no slot is taken; readers do without it */
  Mutex mutex;  /* guards the rest; taken after `taking` */
  uint64_t first_side_number;
  SegmentSet set;
  Buffer slot_taken;
  size_t free_from; /* no slot below it is free */
} Segments;

Segment *segment_list_find(const SegmentList *list, uint64_t number);
bool segment_list_has_any(const SegmentList *list, uint64_t first, uint64_t last);
int segment_list_add(SegmentList *list, Segment segment);
void segment_set_free(SegmentSet *set);

void segments_init(Segments *segments, uint64_t first_side_number);
void segments_destroy(Segments *segments);

static inline SegmentKind segments_stream_of(const Segments *segments, uint64_t number) {
  return number >= segments->first_side_number ? SIDE_STREAM : COMMIT_STREAM;
}

bool segments_find(Segments *segments, uint64_t number, Segment *segment);
/* A byte for each slot: whether its segment is alive. Any other may have been reused. */
int segments_mark_alive(Segments *segments, Buffer *marks);
size_t segments_count(Segments *segments);
int segments_copy(Segments *segments, SegmentSet *copy);

/* Gives a new segment the lowest free slot. */
int segments_allocate(Segments *segments, uint64_t number, uint64_t born, Segment *segment);
/* Records a segment found in the file. Whatever had its slot must have been freed. */
int segments_adopt(Segments *segments, Segment segment);
/* Forgets the segments of `number`'s stream that come after it. */
void segments_trim_after(Segments *segments, uint64_t number);
/* Takes over a checkpoint's set, and keeps the known segments that come after its own. */
int segments_install(Segments *segments, SegmentSet *set);

/* Frees the dead segments and ghosts that `is_needed` gives up. It runs under the table's lock. */
void segments_reclaim(Segments *segments,
                      bool (*is_needed)(void *context, SegmentKind kind, const Segment *segment),
                      void *context);

size_t segments_count_free_below(Segments *segments, uint32_t slot);
/* Takes the lowest free slot, as a ghost, if it is below `below`; else NOT_FOUND. */
int segments_reserve_slot(Segments *segments, uint32_t below, uint32_t *slot);
/* Moves a segment to a reserved slot. The ghost takes the old one, until checkpoint `died`. */
void segments_move(Segments *segments, uint64_t number, uint32_t slot, uint64_t died);

/* Runs `action` while no slot can be taken, with the owner of the highest slot; the segment
 * `ignored` does not count. `last` is NULL if there is none. */
int segments_with_last(Segments *segments, uint64_t ignored,
                       int (*action)(void *context, const Segment *last), void *context);

#endif
