#include "upkeep/usage_delta.h"

enum { FIRST_CAPACITY = 64 };

static SegmentDelta *place_of(const UsageDelta *delta, uint64_t segment) {
  size_t mask = delta->capacity - 1;
  size_t position = (size_t)(segment * UINT64_C(0x9e3779b97f4a7c15) >> 32) & mask;
  while (delta->entries[position].segment && delta->entries[position].segment != segment) {
    position = (position + 1) & mask;
  }
  return &delta->entries[position];
}

static int rebuild(const UsageDelta *delta, size_t capacity, UsageDelta *rebuilt) {
  *rebuilt = (UsageDelta){memory_zeroed(capacity, sizeof(SegmentDelta)), delta->count, capacity};
  if (!rebuilt->entries) return FAIL_NO_MEMORY();
  for (size_t i = 0; i < delta->capacity; i++) {
    SegmentDelta entry = delta->entries[i];
    if (entry.segment) *place_of(rebuilt, entry.segment) = entry;
  }
  return COPPICE_OK;
}

static int add(UsageDelta *delta, uint64_t segment, int64_t bytes) {
  if (delta->count >= delta->capacity / 2) {
    UsageDelta grown;
    TRY(rebuild(delta, delta->capacity ? delta->capacity * 2 : FIRST_CAPACITY, &grown));
    usage_delta_free(delta);
    *delta = grown;
  }
  SegmentDelta *entry = place_of(delta, segment);
  delta->count += entry->segment == 0;
  entry->segment = segment;
  entry->bytes += bytes;
  return COPPICE_OK;
}

int usage_delta_record(UsageDelta *delta, Log *log, Extent extent, int sign) {
  if (extent.address < log->payload_bytes || extent.size > 2 * (uint64_t)COPPICE_MAX_BODY_BYTES) {
    return log_damaged(log, extent.address, "a record lies outside the log");
  }
  /* Or a false size could take an entry for each of a million segments that do not exist. */
  bool is_long = extent.size > log->payload_bytes;
  while (extent.size > 0) {
    uint32_t slot = 0;
    if (is_long && log_find_slot(log, log_segment_of(log, extent.address), &slot) != COPPICE_OK) {
      return log_damaged(log, extent.address, "a record lies outside the log");
    }
    uint64_t part = min_u64(extent.size, log_room_in_segment(log, extent.address));
    TRY(add(delta, log_segment_of(log, extent.address), (int64_t)part * sign));
    extent = (Extent){extent.address + part, extent.size - part};
  }
  return COPPICE_OK;
}

int64_t usage_delta_of(const UsageDelta *delta, uint64_t segment) {
  return delta->capacity ? place_of(delta, segment)->bytes : 0;
}

int usage_delta_copy(const UsageDelta *delta, UsageDelta *copy) {
  return rebuild(delta, delta->capacity, copy);
}

void usage_delta_free(UsageDelta *delta) {
  free(delta->entries);
  *delta = (UsageDelta){0};
}

int usage_delta_apply(const UsageDelta *delta, Log *log, SegmentSet *segments) {
  for (size_t i = 0; i < delta->capacity; i++) {
    SegmentDelta entry = delta->entries[i];
    if (entry.bytes == 0) continue;
    const SegmentList *list = &segments->lists[segments_stream_of(&log->segments, entry.segment)];
    Segment *segment = segment_list_find(list, entry.segment);
    int64_t live = segment ? segment->live_bytes + entry.bytes : -1;
    if (live < 0 || live > (int64_t)log->payload_bytes || segment->died != SEGMENT_ALIVE) {
      return log_damaged(log, log_segment_start(log, entry.segment),
                         "the indexes and the count of live bytes disagree");
    }
    segment->live_bytes = (uint32_t)live;
  }
  return COPPICE_OK;
}
