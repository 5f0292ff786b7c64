#include "upkeep/retired.h"

void retired_init(Retired *retired) {
  mutex_init(&retired->mutex);
}

void retired_destroy(Retired *retired) {
  buffer_free(&retired->slots);
  mutex_destroy(&retired->mutex);
}

static bool has_slot(const Retired *retired, uint32_t slot) {
  return slot < retired->slots.size && retired->slots.data[slot];
}

static void clear(Retired *retired) {
  retired->slots.size = 0;
  retired->count = 0;
}

static int add_slot(Retired *retired, uint32_t slot) {
  size_t known = retired->slots.size;
  if (slot >= known) {
    TRY(buffer_resize(&retired->slots, (size_t)slot + 1));
    memset(retired->slots.data + known, 0, slot - known);
  }
  retired->slots.data[slot] = 1;
  retired->count++;
  return COPPICE_OK;
}

typedef struct Gathering {
  Retired *retired;
  SegmentIsNeeded is_needed;
  void *context;
  int status;
} Gathering;

static bool gather_and_keep(void *context, SegmentKind kind, const Segment *segment) {
  Gathering *gathering = context;
  if (gathering->status == COPPICE_OK && !gathering->is_needed(gathering->context, kind, segment)) {
    gathering->status = add_slot(gathering->retired, segment->slot);
  }
  return true;
}

int retired_gather(Retired *retired, Segments *segments, uint64_t checkpoint,
                   SegmentIsNeeded is_needed, void *context) {
  Gathering gathering = {retired, is_needed, context, COPPICE_OK};
  mutex_lock(&retired->mutex);
  clear(retired);
  retired->checkpoint = checkpoint;
  segments_reclaim(segments, gather_and_keep, &gathering);
  mutex_unlock(&retired->mutex);
  return gathering.status;
}

static bool is_kept(void *context, SegmentKind kind, const Segment *segment) {
  (void)kind;
  const Retired *retired = context;
  return segment->died > retired->checkpoint || !has_slot(retired, segment->slot);
}

bool retired_release(Retired *retired, Segments *segments, uint64_t checkpoint) {
  if (retired->count == 0) return false;
  mutex_lock(&retired->mutex);
  bool releases = retired->count > 0 && retired->checkpoint == checkpoint;
  if (releases) {
    segments_reclaim(segments, is_kept, retired);
    clear(retired);
  }
  mutex_unlock(&retired->mutex);
  return releases;
}

bool retired_has(Retired *retired, uint32_t slot) {
  mutex_lock(&retired->mutex);
  bool has = has_slot(retired, slot);
  mutex_unlock(&retired->mutex);
  return has;
}
