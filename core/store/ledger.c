#include "store/ledger.h"

enum { FIRST_CAPACITY = 64 };

static LedgerEntry *place_of(const Ledger *ledger, uint64_t segment) {
  size_t mask = ledger->capacity - 1;
  size_t position = (size_t)(segment * UINT64_C(0x9e3779b97f4a7c15) >> 32) & mask;
  while (ledger->entries[position].segment && ledger->entries[position].segment != segment) {
    position = (position + 1) & mask;
  }
  return &ledger->entries[position];
}

static int rebuild(const Ledger *ledger, size_t capacity, Ledger *rebuilt) {
  *rebuilt = (Ledger){memory_zeroed(capacity, sizeof(LedgerEntry)), ledger->count, capacity};
  if (!rebuilt->entries) return FAIL_NO_MEMORY();
  for (size_t i = 0; i < ledger->capacity; i++) {
    LedgerEntry entry = ledger->entries[i];
    if (entry.segment) *place_of(rebuilt, entry.segment) = entry;
  }
  return COPPICE_OK;
}

static int add(Ledger *ledger, uint64_t segment, int64_t bytes) {
  if (ledger->count >= ledger->capacity / 2) {
    Ledger grown;
    TRY(rebuild(ledger, ledger->capacity ? ledger->capacity * 2 : FIRST_CAPACITY, &grown));
    ledger_free(ledger);
    *ledger = grown;
  }
  LedgerEntry *entry = place_of(ledger, segment);
  ledger->count += entry->segment == 0;
  entry->segment = segment;
  entry->bytes += bytes;
  return COPPICE_OK;
}

int ledger_record(Ledger *ledger, Log *log, Extent extent, int sign) {
  if (extent.address < log->payload_bytes || extent.size > 2 * (uint64_t)COPPICE_MAX_BODY_BYTES) {
    return log_damaged(log, extent.address, "a record lies outside the log");
  }
  /* Or a false size could take an entry for each of a million segments that do not exist. */
  bool is_long = extent.size > log->payload_bytes;
  while (extent.size > 0) {
    Segment segment;
    if (is_long && !segments_find(&log->segments, log_segment_of(log, extent.address), &segment)) {
      return log_damaged(log, extent.address, "a record lies outside the log");
    }
    uint64_t part = min_u64(extent.size, log_room_in_segment(log, extent.address));
    TRY(add(ledger, log_segment_of(log, extent.address), (int64_t)part * sign));
    extent = (Extent){extent.address + part, extent.size - part};
  }
  return COPPICE_OK;
}

int ledger_copy(const Ledger *ledger, Ledger *copy) {
  return rebuild(ledger, ledger->capacity, copy);
}

void ledger_free(Ledger *ledger) {
  free(ledger->entries);
  *ledger = (Ledger){0};
}

int ledger_apply(const Ledger *ledger, Log *log, SegmentSet *segments) {
  for (size_t i = 0; i < ledger->capacity; i++) {
    LedgerEntry entry = ledger->entries[i];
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
