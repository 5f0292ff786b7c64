/* A check is salted with its record's address, so bytes inside a value never pass for a record. */
#include "salvage/sweep.h"

#include "state/table.h"
#include "util/progress.h"

enum {
  READ_BYTES = 1 << 20,
  LONGEST_HEAD_BYTES = COPPICE_MAX_KEY_BYTES + COPPICE_MAX_META_BYTES + 64
};

int sweep_start(Sweep *sweep, Log *log, SegmentKind stream, const coppice_progress *progress) {
  *sweep = (Sweep){.log = log, .progress = progress, .window_is_last = true};
  sweep->stream = &sweep->segments.lists[stream];
  TRY(buffer_reserve(&sweep->window, READ_BYTES));
  return segments_copy(&log->segments, &sweep->segments);
}

void sweep_free(Sweep *sweep) {
  segment_set_free(&sweep->segments);
  buffer_free(&sweep->window);
}

static Slice window_from(const Sweep *sweep, uint64_t address) {
  size_t skip = (size_t)min_u64(address - sweep->window_address, sweep->window.size);
  return slice_of(sweep->window.data + skip, sweep->window.size - skip);
}

static int read_window(Sweep *sweep) {
  sweep->window_address = sweep->position;
  TRY(log_read_some(sweep->log, sweep->position, sweep->window.data, READ_BYTES,
                    &sweep->window.size));
  sweep->window_is_last = sweep->window.size < READ_BYTES;
  return COPPICE_OK;
}

/* Leaves some bytes at `position` in the window, and a whole head if the file has one. */
static int fill(Sweep *sweep) {
  uint64_t ahead = window_from(sweep, sweep->position).size;
  if (ahead > (sweep->window_is_last ? 0 : RECORD_MAX_PREFIX_BYTES + LONGEST_HEAD_BYTES)) {
    return COPPICE_OK;
  }
  TRY(read_window(sweep));
  while (sweep->window.size == 0) {
    if (sweep->next_segment == sweep->stream->count) return COPPICE_NOT_FOUND;
    uint64_t number = sweep->stream->items[sweep->next_segment++].number;
    if (log_segment_start(sweep->log, number) <= sweep->position) continue;
    sweep->position = log_segment_start(sweep->log, number);
    TRY(read_window(sweep));
  }
  return COPPICE_OK;
}

int sweep_next(Sweep *sweep, Record *record) {
  for (;; sweep->position++) {
    TRY(poll_progress(sweep->progress, &sweep->steps));
    TRY(fill(sweep));
    Slice bytes = window_from(sweep, sweep->position);
    if (bytes.size > RECORD_CHECK_BYTES && bytes.data[RECORD_CHECK_BYTES] >= RECORD_DOCUMENT &&
        record_parse_prefix(bytes, sweep->position, record) &&
        record->head_check_end <= min_size(bytes.size, LONGEST_HEAD_BYTES) &&
        record_verify_head(sweep->log, bytes.data, record)) {
      sweep->position += record->size;
      return COPPICE_OK;
    }
  }
}

int sweep_read_body(Sweep *sweep, Record *record, Buffer *spare) {
  Slice bytes = window_from(sweep, record->address);
  if (record->size <= bytes.size && record_verify_body(sweep->log, bytes.data, record)) {
    return COPPICE_OK;
  }
  spare->size = 0;
  return record_read_body(sweep->log, spare, record);
}
