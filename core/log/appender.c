#include "log/appender.h"

/* A larger transaction goes out in parts, so that the disk works while the rest is compressed. */
enum { DRAIN_BYTES = 192 << 10, FRAME_BYTES = LINK_BYTES + LABEL_BYTES };
enum { KEPT_IMAGE_BYTES = 64 << 10 };

static void add_label(Appender *appender) {
  Buffer *image = &appender->image;
  log_encode_label(appender->log, log_segment_of(appender->log, appender->position),
                   image->data + image->size);
  image->size += LABEL_BYTES;
}

static void restart_image(Appender *appender) {
  appender->written = appender->position;
  appender->image.size = 0;
  appender->image_offset = log_file_offset(appender->log, appender->slot, appender->position);
  if (appender->position % appender->log->payload_bytes == 0) {
    appender->image_offset -= LABEL_BYTES;
    add_label(appender);
  }
}

int appender_seek(Appender *appender, uint64_t position) {
  Log *log = appender->log;
  bool is_buffered = position > appender->written && position <= appender->position;
  if (position == 0) {
    segments_trim_after(&log->segments, log->segments.first_side_number);
    appender->position = appender->written = appender->image.size = 0;
    return COPPICE_OK;
  }
  Segment segment;
  if (!segments_find(&log->segments, log_segment_of(log, position), &segment)) {
    return log_damaged(log, position, "the end of the log has no segment");
  }
  if (!appender->image.data) TRY(buffer_reserve(&appender->image, FRAME_BYTES));
  segments_trim_after(&log->segments, segment.number);
  appender->position = position;
  appender->slot = segment.slot;
  if (is_buffered) {
    appender->image.size =
        (size_t)(log_file_offset(log, segment.slot, position) - appender->image_offset);
  } else {
    restart_image(appender);
  }
  return COPPICE_OK;
}

/* Suppose that writing a checkpoint's anchor fails. The anchor may be in the file even so, while
 * its builder gives up the checkpoint and frees its slots. A transaction that was open meanwhile
 * would take one of those and write over it. So no slot is given out until the file has been read
 * anew. The failure is marked before the slots are freed, hence the order here. */
static int allocate(Appender *appender, uint64_t number, Segment *segment) {
  Log *log = appender->log;
  /* Readers of the newest checkpoint follow the commit stream; only the next reaches the other. */
  uint64_t born = log->checkpoint + (appender->stream == SIDE_STREAM);
  TRY(segments_allocate(&log->segments, number, born, segment));
  int status = log_require_certainty(log);
  if (status != COPPICE_OK) segments_trim_after(&log->segments, number - 1);
  return status;
}

static int write_zeros(Log *log, uint64_t start, uint64_t end) {
  uint8_t *zeros = memory_zeroed((size_t)(end - start), 1);
  if (!zeros) return FAIL_NO_MEMORY();
  int status = log_write_file(log, start, slice_of(zeros, (size_t)(end - start)));
  free(zeros);
  return status;
}

int appender_erase_rest(Appender *appender) {
  Log *log = appender->log;
  uint64_t start = log_file_offset(log, appender->slot, appender->position);
  uint64_t end = 0;
  TRY(os_size(log->file, &end));
  end = min_u64(end, log_slot_offset(log, (uint64_t)appender->slot + 1));
  return start < end ? write_zeros(log, start, end) : COPPICE_OK;
}

int appender_take_back(Appender *appender, uint64_t position) {
  Log *log = appender->log;
  uint64_t written = appender->written;
  TRY(appender_seek(appender, position));
  if (written <= position) return COPPICE_OK;
  uint64_t start = log_file_offset(log, appender->slot, position);
  uint64_t room = log_room_in_segment(log, position);
  uint64_t bytes = written - position < room ? written - position : room + LINK_BYTES;
  return write_zeros(log, start, start + bytes);
}

int appender_start_segment(Appender *appender) {
  Log *log = appender->log;
  TRY(appender_drain(appender));
  /* What a rollback left there would pass for committed once the stream goes on behind it. */
  if (appender->position) TRY(appender_erase_rest(appender));
  uint64_t last = appender->position ? log_segment_of(log, appender->position)
                                     : log->segments.first_side_number;
  Segment segment;
  TRY(allocate(appender, last + 1, &segment));
  return appender_seek(appender, log_segment_start(log, segment.number));
}

static int write_image(Appender *appender) {
  Log *log = appender->log;
  TRY(log_write_stream(log, appender->stream, appender->image_offset,
                       buffer_slice(&appender->image)));
  /* Otherwise the next commit's flush would wait for all of it. */
  if (appender->image.size >= log->payload_bytes / 2 && !log->is_anonymous) {
    os_start_writeback(log->file, appender->image_offset, appender->image.size);
  }
  return COPPICE_OK;
}

int appender_drain(Appender *appender) {
  ASSERT(appender->written <= appender->position);
  if (appender->written == appender->position) return COPPICE_OK;
  TRY(write_image(appender));
  appender->image_offset += appender->image.size;
  appender->image.size = 0;
  appender->written = appender->position;
  return COPPICE_OK;
}

static int enter_next_segment(Appender *appender) {
  Log *log = appender->log;
  Buffer *image = &appender->image;
  Segment next;
  ASSERT(appender->position % log->payload_bytes == 0);
  TRY(allocate(appender, log_segment_of(log, appender->position), &next));
  log_encode_link(log, &next, image->data + image->size);
  image->size += LINK_BYTES;
  if (next.slot != appender->slot + 1) {
    TRY(write_image(appender));
    image->size = 0;
    appender->image_offset = log_slot_offset(log, next.slot);
    /* The next slot is elsewhere in the file, so the image has just been written, link and all,
     * and starts again with the new segment's label. A label has no address. If we recorded that
     * all is written up to `position`, and the record that filled the segment were the commit's
     * last, then appender_drain would find nothing to do and the label would stay in memory.
     * Recovery follows a link only to a slot with the right label, and counts a record that ends
     * with its segment only if it can follow the link: it would drop a commit that was flushed.
     * So `written` stays one byte short, which makes the next drain write the image. */
    appender->written = appender->position - 1;
  }
  appender->slot = next.slot;
  add_label(appender);
  return COPPICE_OK;
}

int appender_add(Appender *appender, Slice bytes) {
  ASSERT(appender->position != 0);
  ASSERT(log_stream_of(appender->log, appender->position) == appender->stream);
  while (bytes.size > 0) {
    if (appender->image.size >= DRAIN_BYTES) TRY(appender_drain(appender));
    uint64_t room = log_room_in_segment(appender->log, appender->position);
    Slice part = {bytes.data, (size_t)min_u64(min_size(bytes.size, DRAIN_BYTES), room)};
    TRY(buffer_reserve(&appender->image, part.size + FRAME_BYTES));
    TRY(buffer_append(&appender->image, part));
    appender->position += part.size;
    bytes = slice_of(bytes.data + part.size, bytes.size - part.size);
    if (part.size == room) TRY(enter_next_segment(appender));
  }
  return COPPICE_OK;
}

static int take_slot(void *slot, const Segment *last) {
  *(uint32_t *)slot = last ? last->slot : 0;
  return COPPICE_OK;
}

void appender_prepare_space(Appender *appender) {
  Log *log = appender->log;
  uint64_t end = log_slot_offset(log, (uint64_t)appender->slot + 1);
  ASSERT(appender->written == appender->position);
  if (appender->prepared_until == end) return;
  appender->prepared_until = end;
  uint32_t last_slot = 0;
  (void)segments_with_last(&log->segments, 0, take_slot, &last_slot);
  if (appender->slot < last_slot) return;
  (void)write_zeros(log, appender->image_offset + appender->image.size, end);
}

void appender_trim(Appender *appender) {
  Buffer *image = &appender->image;
  if (image->size > FRAME_BYTES || image->capacity <= KEPT_IMAGE_BYTES) return;
  Buffer small = {0};
  if (buffer_reserve(&small, FRAME_BYTES) != COPPICE_OK) return;
  small.size = (size_t)(put_slice(small.data, buffer_slice(image)) - small.data);
  buffer_free(image);
  *image = small;
}

void appender_free(Appender *appender) {
  buffer_free(&appender->image);
}
