/* How a checkpoint lies in the file, for the code that writes it and the code that reads it.
 *
 * In format 1 its body lists every table and segment. In format 2 the body is a row of sections,
 * each a tag and the top of a paged list. An empty list has no section. */
#ifndef COPPICE_STATE_CHECKPOINT_LAYOUT_H
#define COPPICE_STATE_CHECKPOINT_LAYOUT_H

#include "state/checkpoint.h"

typedef enum Section {
  SECTION_TABLES = 1,
  SECTION_SEGMENTS, /* plus a SegmentKind */
  SECTION_STREAM_ENDS = SECTION_SEGMENTS + SEGMENT_KINDS,
  SECTION_DICTIONARIES,
  SECTION_LIMIT
} Section;

/* A table's id and a segment's number come before these. Format 2 may add to either: a field that
 * an entry lacks is 0. */
enum { HEAD_FIELDS = 10, FORMAT_1_TABLE_FIELDS = 9, TABLE_FIELDS = 9, SEGMENT_FIELDS = 4 };

static inline void table_to_fields(const TableState *state, uint64_t fields[TABLE_FIELDS]) {
  const Feed *feed = &state->feed;
  uint64_t made[TABLE_FIELDS] = {state->root.address,
                                 state->root.size,
                                 feed->by_seq.address,
                                 feed->by_seq.size,
                                 feed->tombstones.address,
                                 feed->tombstones.size,
                                 feed->purged_seq,
                                 state->rows,
                                 state->debt};
  memcpy(fields, made, sizeof made);
}

static inline TableState table_from_fields(coppice_table table, const uint64_t f[TABLE_FIELDS]) {
  return (TableState){.table = table,
                      .root = {f[0], f[1]},
                      .feed = {{f[2], f[3]}, {f[4], f[5]}, f[6]},
                      .rows = f[7],
                      .debt = (uint8_t)f[8]};
}

/* SEGMENT_ALIVE plus one is 0. */
static inline void segment_to_fields(const Segment *segment, uint64_t fields[SEGMENT_FIELDS]) {
  uint64_t made[SEGMENT_FIELDS] = {segment->slot, segment->live_bytes, segment->born,
                                   segment->died + 1};
  memcpy(fields, made, sizeof made);
}

static inline Segment segment_from_fields(uint64_t number, const uint64_t f[SEGMENT_FIELDS]) {
  return (Segment){.number = number,
                   .slot = (uint32_t)f[0],
                   .live_bytes = (uint32_t)f[1],
                   .born = f[2],
                   .died = f[3] - 1};
}

int checkpoint_new(Checkpoint **checkpoint);

#endif
