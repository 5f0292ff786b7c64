#include "log/scanner.h"

#include "log/commit_record.h"

enum { FIRST_READ_BYTES = 256, MAX_READ_BYTES = 1 << 20 };

static Slice unread(const Scanner *scanner) {
  return slice_of(scanner->window.data + scanner->consumed,
                  scanner->window.size - scanner->consumed);
}

static int read_more(Scanner *scanner) {
  Log *log = scanner->log;
  Buffer *window = &scanner->window;
  uint64_t address = scanner->position + window->size;
  scanner->read_bytes = min_size(scanner->read_bytes * 4 + FIRST_READ_BYTES, MAX_READ_BYTES);
  uint64_t room = log_room_in_segment(log, address);
  size_t wanted = (size_t)min_u64(scanner->read_bytes, room);
  if (room == log->payload_bytes) TRY(log_follow_link(log, log_segment_of(log, address) - 1));
  TRY(buffer_reserve(window, wanted));
  size_t got = 0;
  TRY(log_read_some(log, address, window->data + window->size, wanted, &got));
  window->size += got;
  return got ? COPPICE_OK : COPPICE_NOT_FOUND;
}

/* Memory grows only with what the file really holds, whatever size a record claims. */
static int fill(Scanner *scanner, uint64_t size) {
  Buffer *window = &scanner->window;
  if (window->size - scanner->consumed >= size) return COPPICE_OK;
  TRY(buffer_reserve(window, 0));
  Slice rest = unread(scanner);
  memmove(window->data, rest.data, rest.size);
  window->size = rest.size;
  scanner->consumed = 0;
  while (window->size < size) TRY(read_more(scanner));
  return COPPICE_OK;
}

int scanner_next(Scanner *scanner, Record *record) {
  Log *log = scanner->log;
  int status = fill(scanner, RECORD_MAX_PREFIX_BYTES);
  if (status != COPPICE_OK && status != COPPICE_NOT_FOUND) return status;
  if (!record_parse_prefix(unread(scanner), scanner->position, record)) return COPPICE_NOT_FOUND;
  TRY(fill(scanner, record->head_check_end));
  if (!record_verify_head(log, unread(scanner).data, record)) return COPPICE_NOT_FOUND;
  TRY(fill(scanner, record->size));
  if (!record_verify_body(log, unread(scanner).data, record)) return COPPICE_NOT_FOUND;
  uint64_t end = scanner->position + record->size;
  /* The stream goes on from `end`, so a record that fills its segment includes the link. */
  if (end % log->payload_bytes == 0) TRY(log_follow_link(log, log_segment_of(log, end) - 1));
  scanner->position = end;
  scanner->consumed += (size_t)record->size;
  return COPPICE_OK;
}

void scanner_free(Scanner *scanner) {
  buffer_free(&scanner->window);
}

/* ---- Telling damage from an unfinished tail ---- */

typedef struct Search {
  Log *log;
  uint64_t end;
  Buffer bytes;
  bool found;
} Search;

static int search_segment(Search *search, uint32_t slot, uint64_t from) {
  Log *log = search->log;
  size_t size = (size_t)log_room_in_segment(log, from);
  TRY(buffer_resize(&search->bytes, size));
  const uint8_t *bytes = search->bytes.data;
  TRY(log_read_file(log, log_file_offset(log, slot, from), search->bytes.data, size, &size));
  for (size_t at = 0; at + COMMIT_RECORD_BYTES <= size && !search->found; at++) {
    if (bytes[at + RECORD_CHECK_BYTES] != RECORD_COMMIT) continue;
    Record frame;
    CommitRecord record;
    search->found =
        record_parse_prefix(slice_of(bytes + at, COMMIT_RECORD_BYTES), from + at, &frame) &&
        frame.size == COMMIT_RECORD_BYTES && record_verify_head(log, bytes + at, &frame) &&
        commit_record_decode(&frame, &record) && record.durable > search->end;
  }
  return COPPICE_OK;
}

static int search_later_segments(Search *search, Buffer *alive) {
  Log *log = search->log;
  uint64_t file_bytes = 0;
  TRY(os_size(log->file, &file_bytes));
  TRY(segments_mark_alive(&log->segments, alive));
  for (uint32_t slot = 0; slot < MAX_SLOTS && log_slot_offset(log, slot) < file_bytes; slot++) {
    if (search->found) break;
    if (slot < alive->size && alive->data[slot]) continue;
    uint64_t number = 0;
    TRY(log_read_label(log, slot, &number));
    if (number > log_segment_of(log, search->end) && number < log->segments.first_side_number) {
      TRY(search_segment(search, slot, log_segment_start(log, number)));
    }
  }
  return COPPICE_OK;
}

int log_was_durable_beyond(Log *log, uint64_t end, bool search_free_slots, bool *durable) {
  Search search = {.log = log, .end = end};
  Segment segment;
  int status = COPPICE_OK;
  if (segments_find(&log->segments, log_segment_of(log, end), &segment)) {
    status = search_segment(&search, segment.slot, end);
  }
  Buffer alive = {0};
  if (status == COPPICE_OK && search_free_slots) status = search_later_segments(&search, &alive);
  buffer_free(&alive);
  buffer_free(&search.bytes);
  *durable = search.found;
  return status;
}
