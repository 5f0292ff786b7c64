/* Four witnesses say which segment a slot holds: the anchored checkpoint, the link before it, its
 * label, and its neighbour. They are trusted in that order. A wrong guess does no harm, since a
 * record passes its check at one address only. */
#include "salvage/map.h"

#include "state/checkpoint.h"

typedef struct Map {
  Log *log;
  uint64_t *labels; /* by slot; 0 for none */
  uint32_t slot_count;
} Map;

static int adopt(Map *map, uint64_t number, uint32_t slot) {
  if (slot >= map->slot_count || number == 0 || number >= ADDRESS_LIMIT / map->log->payload_bytes) {
    return COPPICE_OK;
  }
  map->labels[slot] = number;
  return segments_adopt(&map->log->segments, (Segment){number, 0, SEGMENT_ALIVE, slot, 0});
}

static bool is_mapped(Map *map, uint64_t number) {
  Segment segment;
  return segments_find(&map->log->segments, number, &segment);
}

static bool is_taken(Map *map, uint32_t slot) {
  Segment segment;
  return slot < map->slot_count &&
         segments_find(&map->log->segments, map->labels[slot], &segment) && segment.slot == slot;
}

/* Of two slots with one label the lower is the newer: segments only move down, and a new one takes
 * the lowest free slot. */
static int read_labels(Map *map) {
  for (uint32_t slot = 0; slot < map->slot_count; slot++) {
    TRY(log_read_label(map->log, slot, &map->labels[slot]));
    if (!is_mapped(map, map->labels[slot])) TRY(adopt(map, map->labels[slot], slot));
  }
  return COPPICE_OK;
}

/* Follows links from a segment for as long as they lead somewhere new. A segment of the tail has
 * not moved since its link was written, so there a link also outranks a label elsewhere. */
static int follow_links(Map *map, uint64_t number, bool is_tail) {
  Segment segment;
  while (segments_find(&map->log->segments, number++, &segment)) {
    Segment next;
    int status = log_read_link(map->log, segment.number, segment.slot, &next);
    if (status != COPPICE_OK) return ok_at_end(status);
    if (next.slot >= map->slot_count) break;
    bool is_vacant = !is_taken(map, next.slot);
    if (is_tail ? !is_vacant && map->labels[next.slot] != number
                : !is_vacant || is_mapped(map, number)) {
      break;
    }
    TRY(adopt(map, number, next.slot));
  }
  return COPPICE_OK;
}

static int read_checkpoint(Map *map, Anchor anchor) {
  Checkpoint *checkpoint = NULL;
  SegmentSet set = {0};
  uint64_t number = log_segment_of(map->log, anchor.address);
  TRY(adopt(map, number, anchor.slot));
  TRY(follow_links(map, number, true));
  int status = checkpoint_read(map->log, anchor.address, &checkpoint, &set);
  if (status != COPPICE_OK) return status == COPPICE_CORRUPT ? COPPICE_OK : status;
  number = log_segment_of(map->log, checkpoint->head.resume);
  /* The links may have led on, to slots that a rollback gave up. */
  status = read_labels(map);
  for (int kind = 0; kind < GHOSTS; kind++) {
    for (size_t i = 0; i < set.lists[kind].count && status == COPPICE_OK; i++) {
      const Segment *segment = &set.lists[kind].items[i];
      /* Without an anchor, checkpoint 0 is only a guess. */
      if (segment->died == SEGMENT_ALIVE && (anchor.address || !is_taken(map, segment->slot))) {
        status = adopt(map, segment->number, segment->slot);
      }
    }
  }
  checkpoint_release(checkpoint);
  segment_set_free(&set);
  TRY(status);
  return follow_links(map, number, true);
}

/* A stream that meets no other fills one slot after another. */
static int guess_from_neighbours(Map *map) {
  for (uint32_t slot = 1; slot < map->slot_count; slot++) {
    uint64_t number = map->labels[slot - 1] + 1;
    if (!is_taken(map, slot) && !is_mapped(map, number)) TRY(adopt(map, number, slot));
  }
  for (uint32_t slot = map->slot_count; slot-- > 1;) {
    uint64_t number = map->labels[slot] - 1;
    if (!is_taken(map, slot - 1) && !is_mapped(map, number)) TRY(adopt(map, number, slot - 1));
  }
  return COPPICE_OK;
}

static int ask_witnesses(Map *map, Anchor anchor) {
  TRY(read_labels(map));
  TRY(read_checkpoint(map, anchor));
  for (uint32_t slot = 0; slot < map->slot_count; slot++) {
    TRY(follow_links(map, map->labels[slot], false));
  }
  return guess_from_neighbours(map);
}

int map_segments(Log *log, Anchor anchor) {
  uint64_t file_bytes = 0;
  TRY(os_size(log->file, &file_bytes));
  if (file_bytes <= HEADER_BYTES) return COPPICE_OK;
  uint64_t slots = (file_bytes - HEADER_BYTES - 1) / log->header.identity.segment_bytes + 1;
  Map map = {.log = log, .slot_count = (uint32_t)min_u64(slots, MAX_SLOTS)};
  map.labels = memory_zeroed(map.slot_count, sizeof *map.labels);
  if (!map.labels) return FAIL_NO_MEMORY();
  int status = ask_witnesses(&map, anchor);
  free(map.labels);
  return status;
}
