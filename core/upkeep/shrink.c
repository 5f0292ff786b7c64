#include "upkeep/shrink.h"

#include "upkeep/builder_private.h"

enum { PIECE_SEGMENTS = 256, MIN_GAIN_IN_CHECKPOINTS = 4 };

static int by_slot_falling(const void *left, const void *right) {
  uint32_t a = ((const Segment *)left)->slot;
  uint32_t b = ((const Segment *)right)->slot;
  return (a < b) - (a > b);
}

static bool is_empty_commit_segment(const Upkeep *upkeep, uint64_t number) {
  uint64_t start = log_segment_start(upkeep->log, number);
  return current_checkpoint(upkeep)->head.resume == start &&
         state_summary(upkeep->state).active_end == start;
}

/* From the highest slot down. Only segments that a checkpoint lists can move, and the last of
 * those in the commit stream is the writer's. */
static int list_movable(Upkeep *upkeep, bool writer_is_idle, SegmentList *movable) {
  Log *log = upkeep->log;
  uint64_t open = log_segment_of(log, current_checkpoint(upkeep)->head.resume);
  bool moves_open = writer_is_idle &&
                    log_segment_of(log, state_summary(upkeep->state).active_end) == open &&
                    !is_empty_commit_segment(upkeep, open);
  SegmentSet all;
  TRY(segments_copy(&log->segments, &all));
  int status = COPPICE_OK;
  for (int kind = 0; kind < GHOSTS; kind++) {
    for (size_t i = 0; i < all.lists[kind].count && status == COPPICE_OK; i++) {
      const Segment *segment = &all.lists[kind].items[i];
      if (kind == COMMIT_STREAM && segment->number >= open + moves_open) break;
      if (!retired_has(&upkeep->retired, segment->slot))
        status = segment_list_add(movable, *segment);
    }
  }
  segment_set_free(&all);
  if (movable->count) qsort(movable->items, movable->count, sizeof(Segment), by_slot_falling);
  return status;
}

static int copy_slot(Log *log, uint32_t from, uint32_t to, Buffer *bytes) {
  TRY(buffer_resize(bytes, log->header.identity.segment_bytes));
  TRY(log_read_file(log, log_slot_offset(log, from), bytes->data, bytes->size, &bytes->size));
  return log_write_file(log, log_slot_offset(log, to), buffer_slice(bytes));
}

/* A large file's checkpoint fills segments of its own: it takes new slots and frees those of the
 * last one. Moving segments for no more gain than that would never end. */
static bool is_worth_a_checkpoint(Upkeep *upkeep, const SegmentList *movable) {
  if (movable->count == 0) return false;
  const Checkpoint *last = current_checkpoint(upkeep);
  size_t free_slots = segments_count_free_below(&upkeep->log->segments, movable->items[0].slot);
  return free_slots * upkeep->log->payload_bytes >=
         MIN_GAIN_IN_CHECKPOINTS * checkpoint_full_bytes(last);
}

/* The segments keep their order, so scans stay sequential and a half-full one stays last. */
static int move_last_segments(Upkeep *upkeep, const SegmentList *movable, bool *moved) {
  Log *log = upkeep->log;
  uint32_t slots[PIECE_SEGMENTS];
  size_t count = 0;
  int status = COPPICE_OK;
  while (count < min_size(movable->count, PIECE_SEGMENTS) && status == COPPICE_OK) {
    status = segments_reserve_slot(&log->segments, movable->items[count].slot, &slots[count]);
    count += status == COPPICE_OK;
  }
  if (status == COPPICE_NOT_FOUND) status = COPPICE_OK;
  Buffer bytes = {0};
  for (size_t i = 0; i < count && status == COPPICE_OK; i++) {
    const Segment *segment = &movable->items[count - 1 - i];
    status = copy_slot(log, segment->slot, slots[i], &bytes);
    if (status != COPPICE_OK) break;
    segments_move(&log->segments, segment->number, slots[i],
                  current_checkpoint(upkeep)->head.number + 1);
    *moved = true;
  }
  buffer_free(&bytes);
  return status;
}

/* To the lowest free slot, unless that is higher and it may not rise. It is added to `listed`. */
static int move_one(Upkeep *upkeep, uint64_t number, bool may_rise, SegmentList *listed,
                    bool *moved) {
  Log *log = upkeep->log;
  Segment segment;
  uint32_t slot = 0;
  if (!segments_find(&log->segments, number, &segment)) return COPPICE_OK;
  TRY(segment_list_add(listed, segment));
  int status = segments_reserve_slot(&log->segments, may_rise ? UINT32_MAX : segment.slot, &slot);
  if (status == COPPICE_OK && !is_empty_commit_segment(upkeep, number)) {
    Buffer bytes = {0};
    status = copy_slot(log, segment.slot, slot, &bytes);
    buffer_free(&bytes);
  }
  *moved = status == COPPICE_OK;
  if (*moved)
    segments_move(&log->segments, number, slot, current_checkpoint(upkeep)->head.number + 1);
  return ok_at_end(status);
}

/* The file's table still has the old slots, so another process takes the new ones for free. */
static void move_back(Upkeep *upkeep, const SegmentList *movable, uint64_t died) {
  for (size_t i = 0; i < movable->count; i++) {
    segments_move(&upkeep->log->segments, movable->items[i].number, movable->items[i].slot, died);
  }
}

static int publish_moves(CheckpointBuilder *builder, int status, bool moved, SegmentList *listed) {
  Upkeep *upkeep = builder->upkeep;
  if (moved) {
    uint64_t number = current_checkpoint(upkeep)->head.number + 1;
    builder->drops_history = true;
    if (status == COPPICE_OK) status = appender_seek(&upkeep->side, upkeep->side.position);
    status = builder_publish(builder, status, NULL);
    if (current_checkpoint(upkeep)->head.number < number) move_back(upkeep, listed, number);
  } else {
    builder_abandon(builder);
  }
  free(listed->items);
  return status;
}

int shrink_piece(Upkeep *upkeep, bool writer_is_idle, bool *moved) {
  *moved = false;
  CheckpointBuilder *builder = NULL;
  TRY(builder_new_for_piece(upkeep, &builder));
  SegmentList movable = {0};
  int status = list_movable(upkeep, writer_is_idle, &movable);
  if (status == COPPICE_OK && is_worth_a_checkpoint(upkeep, &movable)) {
    status = move_last_segments(upkeep, &movable, moved);
  }
  /* It comes last, since the file need not reach a segment that holds nothing. */
  uint64_t open = log_segment_of(upkeep->log, current_checkpoint(upkeep)->head.resume);
  if (status == COPPICE_OK && !*moved && writer_is_idle && is_empty_commit_segment(upkeep, open)) {
    status = move_one(upkeep, open, false, &movable, moved);
  }
  return publish_moves(builder, status, *moved, &movable);
}

int shrink_move_segment(Upkeep *upkeep, uint64_t number, bool may_rise) {
  CheckpointBuilder *builder = NULL;
  TRY(builder_new_for_piece(upkeep, &builder));
  SegmentList listed = {0};
  bool moved = false;
  int status = move_one(upkeep, number, may_rise, &listed, &moved);
  return publish_moves(builder, status, moved, &listed);
}

int shrink_find_segment_above(Upkeep *upkeep, uint64_t number, uint64_t *highest) {
  Segment segment;
  SegmentList movable = {0};
  int status = list_movable(upkeep, true, &movable);
  if (status == COPPICE_OK) {
    bool is_above = movable.count > 0 && segments_find(&upkeep->log->segments, number, &segment) &&
                    movable.items[0].slot > segment.slot;
    if (is_above) *highest = movable.items[0].number;
    status = is_above ? COPPICE_OK : COPPICE_NOT_FOUND;
  }
  free(movable.items);
  return status;
}

static uint64_t used_bytes_of(Log *log) {
  return log_slot_offset(log, segments_count(&log->segments));
}

static int take_last(void *copy, const Segment *last) {
  if (last) *(Segment *)copy = *last;
  return COPPICE_OK;
}

static Segment last_in_file(Log *log) {
  Segment last = {0};
  (void)segments_with_last(&log->segments, 0, take_last, &last);
  return last;
}

uint64_t shrink_free_bytes(Upkeep *upkeep) {
  Log *log = upkeep->log;
  return segments_count_free_below(&log->segments, last_in_file(log).slot) * log->payload_bytes;
}

static bool stream_ends_file(Upkeep *upkeep) {
  Log *log = upkeep->log;
  Segment last = last_in_file(log);
  return last.died == SEGMENT_ALIVE &&
         segments_stream_of(&log->segments, last.number) == COMMIT_STREAM &&
         last.number >= log_segment_of(log, current_checkpoint(upkeep)->head.resume);
}

int shrink_beside_writer(Upkeep *upkeep, bool *moved) {
  TRY(upkeep_truncate(upkeep, false));
  if (shrink_free_bytes(upkeep) <= used_bytes_of(upkeep->log) / 2 + upkeep_kept_free_bytes()) {
    return COPPICE_OK;
  }
  upkeep->stream_ends_file = stream_ends_file(upkeep);
  return shrink_piece(upkeep, false, moved);
}

bool shrink_last_slot_is_cut(Upkeep *upkeep) {
  Log *log = upkeep->log;
  Segment last = last_in_file(log);
  OsRoom disk;
  if (last.died != SEGMENT_ALIVE || shrink_free_bytes(upkeep) == 0 ||
      os_room(log->file, &disk) != COPPICE_OK)
    return false;
  uint64_t end = log_slot_offset(log, (uint64_t)last.slot + 1);
  return end > disk.file_bytes && end - disk.file_bytes > disk.growth_bytes;
}

int shrink_leave_cut_slot(Upkeep *upkeep, bool writer_is_idle, bool *moved) {
  if (!shrink_last_slot_is_cut(upkeep)) return COPPICE_OK;
  Log *log = upkeep->log;
  uint64_t open = log_segment_of(log, current_checkpoint(upkeep)->head.resume);
  bool may_move_stream =
      writer_is_idle && log_segment_of(log, state_summary(upkeep->state).active_end) == open;
  if (stream_ends_file(upkeep) && !may_move_stream) return COPPICE_OK;
  *moved = true;
  return shrink_move_segment(upkeep, last_in_file(log).number, false);
}
