#include "store/shrink.h"

#include "store/publish.h"
#include "store/settings.h"
#include "store/space.h"

enum { PIECE_BYTES = 64 << 20, TOLERATED_FREE_BYTES = 16 << 20 };

static int by_slot_falling(const void *left, const void *right) {
  uint32_t a = ((const Segment *)left)->slot;
  uint32_t b = ((const Segment *)right)->slot;
  return (a < b) - (a > b);
}

/* From the highest slot down. The commit stream's open segments are the writer's. */
static int list_movable(Store *store, SegmentList *movable) {
  Log *log = &store->log;
  uint64_t first_open = log_segment_of(log, store->checkpoint->head.resume);
  SegmentSet all;
  TRY(segments_copy(&log->segments, &all));
  int status = COPPICE_OK;
  for (int kind = 0; kind < GHOSTS; kind++) {
    for (size_t i = 0; i < all.lists[kind].count && status == COPPICE_OK; i++) {
      const Segment *segment = &all.lists[kind].items[i];
      if (kind == COMMIT_STREAM && segment->number >= first_open) break;
      status = segment_list_add(movable, *segment);
    }
  }
  segment_set_free(&all);
  if (movable->count) qsort(movable->items, movable->count, sizeof(Segment), by_slot_falling);
  return status;
}

/* NOT_FOUND if no lower slot is free. A NULL `bytes` moves a segment that holds nothing. */
static int move_down(Store *store, const Segment *segment, Buffer *bytes) {
  Log *log = &store->log;
  uint32_t slot = 0;
  TRY(segments_reserve_slot(&log->segments, segment->slot, &slot));
  if (bytes) {
    TRY(buffer_resize(bytes, log->header.identity.segment_bytes));
    TRY(log_read_file(log, log_slot_offset(log, segment->slot), bytes->data, bytes->size,
                      &bytes->size));
    TRY(log_write_file(log, log_slot_offset(log, slot), buffer_slice(bytes)));
  }
  segments_move(&log->segments, segment->number, slot, store->checkpoint->head.number + 1);
  return COPPICE_OK;
}

static int move_last_segments(Store *store, bool *moved) {
  size_t most = PIECE_BYTES / store->log.header.identity.segment_bytes;
  SegmentList movable = {0};
  Buffer bytes = {0};
  int status = list_movable(store, &movable);
  for (size_t i = 0; i < min_size(movable.count, most) && status == COPPICE_OK; i++) {
    status = move_down(store, &movable.items[i], &bytes);
    *moved |= status == COPPICE_OK;
  }
  free(movable.items);
  buffer_free(&bytes);
  return status == COPPICE_NOT_FOUND ? COPPICE_OK : status;
}

static int move_empty_commit_segment(Store *store, bool *moved) {
  Log *log = &store->log;
  uint64_t end = store->active.end;
  Segment segment;
  if (end != store->checkpoint->head.resume || end % log->payload_bytes != 0 ||
      !segments_find(&log->segments, log_segment_of(log, end), &segment)) {
    return COPPICE_OK;
  }
  int status = move_down(store, &segment, NULL);
  *moved = status == COPPICE_OK;
  return status == COPPICE_NOT_FOUND ? COPPICE_OK : status;
}

int shrink_piece(Store *store, bool writer_is_idle, bool *moved) {
  *moved = false;
  Draft *draft = NULL;
  TRY(draft_new(store, &draft));
  draft->drops_history = true;
  int status = move_last_segments(store, moved);
  if (status == COPPICE_OK && !*moved && writer_is_idle) {
    status = move_empty_commit_segment(store, moved);
  }
  if (!*moved) {
    draft_abandon(draft);
    return status;
  }
  if (status == COPPICE_OK) status = appender_seek(&store->side, store->side.position);
  status = draft_publish(draft, status, NULL);
  /* The table now differs from the one in the file. */
  if (status != COPPICE_OK) store->log.flush_failed = true;
  return status;
}

int shrink_if_sparse(Store *store, bool *did_work) {
  Log *log = &store->log;
  TRY(space_truncate(store, false));
  uint64_t file_bytes = 0;
  TRY(os_size(log->file, &file_bytes));
  uint64_t used_bytes = log_slot_offset(log, segments_count(&log->segments));
  uint64_t tolerated = used_bytes / 2 + min_u64(TOLERATED_FREE_BYTES, 8 * settings_buffer_bytes());
  return file_bytes > used_bytes + tolerated ? shrink_piece(store, false, did_work) : COPPICE_OK;
}
