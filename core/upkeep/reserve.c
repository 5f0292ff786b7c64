#include "upkeep/reserve.h"

enum {
  USED_BYTES_PER_RESERVE_BYTE = 16,
  USED_BYTES_PER_SPARE_BYTE = 32,
  MIN_RESERVE_SEGMENTS = 12, /* emptying segments that are a sixth stale moves six at once */
  MAX_RESERVE_SEGMENTS = 256,
  MAX_SPARE_SEGMENTS = 32,
  SMALL_STORE_SEGMENTS = 8,
  TINY_DISK_SEGMENTS = 4,
  HOST_JOURNAL_BYTES = 64 << 10
};

#define PLENTY (UINT64_MAX / 8)

static uint64_t segments_worth(const Log *log, uint64_t count) {
  return count * log->header.identity.segment_bytes;
}

static uint64_t spare_bytes_for(const Log *log, uint64_t used_bytes) {
  if (log->is_anonymous || used_bytes < segments_worth(log, SMALL_STORE_SEGMENTS)) return 0;
  return min_u64(used_bytes / USED_BYTES_PER_SPARE_BYTE, segments_worth(log, MAX_SPARE_SEGMENTS));
}

/* Of the two segments in which the streams end, only one has room for the writer at hand. */
static uint64_t count_used_bytes(Log *log, uint64_t end) {
  return log_slot_offset(log, segments_count(&log->segments)) - log_room_in_segment(log, end);
}

static DiskRoom room_of(const Log *log, const OsRoom *disk, uint64_t used) {
  uint64_t capacity = disk->file_bytes + min_u64(disk->growth_bytes, PLENTY);
  DiskRoom room = {.bytes = capacity - min_u64(used, capacity),
                   .spare_bytes = spare_bytes_for(log, used),
                   .is_at_limit = disk->growth_bytes < segments_worth(log, 1)};
  if (capacity < segments_worth(log, TINY_DISK_SEGMENTS)) return room;
  uint64_t wanted =
      max_u64(used / USED_BYTES_PER_RESERVE_BYTE, segments_worth(log, MIN_RESERVE_SEGMENTS));
  room.reserve_bytes =
      min_u64(min_u64(wanted, segments_worth(log, MAX_RESERVE_SEGMENTS)), capacity / 2);
  room.last_bytes = min_u64(room.reserve_bytes, room.spare_bytes ? room.spare_bytes : PLENTY) / 4;
  return room;
}

DiskRoom reserve_measure(Log *log, uint64_t end) {
  OsRoom disk;
  if (log->is_anonymous || os_room(log->file, &disk) != COPPICE_OK)
    return (DiskRoom){.bytes = PLENTY};
  return room_of(log, &disk, count_used_bytes(log, end));
}

static int hand_back(void *context, const Segment *last) {
  Log *log = context;
  uint64_t end = log_slot_offset(log, last ? (uint64_t)last->slot + 1 : 1);
  uint64_t file_bytes = 0;
  TRY(os_size(log->file, &file_bytes));
  if (file_bytes <= end) return COPPICE_OK;
  uint64_t given = min_u64((file_bytes - end + 1) / 2, 2 * (uint64_t)HOST_JOURNAL_BYTES);
  return guard_truncate(&log->guard, file_bytes - given);
}

/* Spare bytes are a precaution, so a file system that refuses them is no error. But this is the
 * only way to learn of a quota. */
static void extend(Log *log, OsRoom *disk, uint64_t wanted_file_bytes) {
  uint64_t left_to_others = min_u64(disk->disk_bytes, 4 * (uint64_t)HOST_JOURNAL_BYTES);
  uint64_t most = min_u64(disk->growth_bytes, disk->disk_bytes - left_to_others);
  uint64_t bytes = min_u64(wanted_file_bytes - disk->file_bytes, most);
  if (bytes > 0 && !log->guard.is_replaced &&
      os_allocate(log->file, disk->file_bytes, bytes) == COPPICE_FULL) {
    disk->growth_bytes = 0;
  }
}

DiskRoom reserve_replenish(Log *log, uint64_t end, bool has_host) {
  OsRoom disk;
  if (log->is_anonymous || os_room(log->file, &disk) != COPPICE_OK)
    return (DiskRoom){.bytes = PLENTY};
  uint64_t used = count_used_bytes(log, end);
  uint64_t spare = spare_bytes_for(log, used);
  uint64_t wanted = log_slot_offset(log, segments_count(&log->segments)) + spare;
  if (has_host && disk.disk_bytes < HOST_JOURNAL_BYTES) {
    (void)segments_with_last(&log->segments, 0, hand_back, log);
  } else if (spare > 0 && disk.file_bytes < wanted) {
    extend(log, &disk, wanted + spare / 2);
  }
  return room_of(log, &disk, used);
}

int reserve_end_file(Log *log, uint64_t offset) {
  OsRoom disk = {0};
  TRY(os_size(log->file, &disk.file_bytes));
  uint64_t wanted = offset + spare_bytes_for(log, offset);
  if (disk.file_bytes > wanted) return guard_truncate(&log->guard, wanted);
  if (wanted > max_u64(disk.file_bytes, offset) && os_room(log->file, &disk) == COPPICE_OK) {
    extend(log, &disk, wanted);
  }
  return COPPICE_OK;
}

int reserve_refuse(const Log *log) {
  return FAIL(COPPICE_FULL,
              "the disk of %s is full, but for a reserve. That is enough to delete rows a few at a "
              "time, drop a table or a snapshot, lower history_seconds, and compact",
              os_path(log->file));
}
