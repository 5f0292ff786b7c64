/* The pieces that empty segments, by moving what is live in them. */
#include "settings/settings.h"
#include "upkeep/builder_private.h"
#include "upkeep/space.h"

enum {
  /* A piece of compaction rewrites much of an index whatever it moves, so it should move a lot;
   * but what it moves takes space twice until it ends. */
  LIVE_BYTES_PER_MOVED_BYTE = 8,
  MIN_MOVED_BYTES = 2 << 20,
  MAX_MOVED_BYTES = 128 << 20,
  THOROUGH_PIECE_BYTES = 64 << 20
};

/* ---- Choosing the victims ---- */

static int by_live_bytes(const void *left, const void *right) {
  const Segment *a = left;
  const Segment *b = right;
  if (a->live_bytes != b->live_bytes) return a->live_bytes < b->live_bytes ? -1 : 1;
  return (a->number > b->number) - (a->number < b->number);
}

static int by_number(const void *left, const void *right) {
  uint64_t a = ((const Segment *)left)->number;
  uint64_t b = ((const Segment *)right)->number;
  return (a > b) - (a < b);
}

static int list_candidates(Upkeep *upkeep, const Policy *policy, uint64_t max_live_percent,
                           SegmentList *candidates) {
  Log *log = upkeep->log;
  SegmentSet all;
  TRY(segments_copy(&log->segments, &all));
  int status = COPPICE_OK;
  for (int kind = 0; kind < GHOSTS; kind++) {
    for (size_t i = 0; i < all.lists[kind].count && status == COPPICE_OK; i++) {
      const Segment *segment = &all.lists[kind].items[i];
      if ((uint64_t)segment->live_bytes * 100 <= log->payload_bytes * max_live_percent &&
          segment_is_clearable(log, segment, &current_checkpoint(upkeep)->head, policy)) {
        status = segment_list_add(candidates, *segment);
      }
    }
  }
  segment_set_free(&all);
  return status;
}

int upkeep_choose_victims(Upkeep *upkeep, const Policy *policy, uint64_t max_live_percent,
                          uint64_t max_live_bytes, SegmentSet *victims) {
  SegmentList chosen = {0};
  *victims = (SegmentSet){0};
  uint64_t live_bytes = 0;
  int status = list_candidates(upkeep, policy, max_live_percent, &chosen);
  if (status == COPPICE_OK && chosen.count > 0) {
    qsort(chosen.items, chosen.count, sizeof(Segment), by_live_bytes);
    size_t count = 0;
    while (count < chosen.count && live_bytes < max_live_bytes) {
      live_bytes += chosen.items[count++].live_bytes;
    }
    qsort(chosen.items, count, sizeof(Segment), by_number);
    for (size_t i = 0; i < count && status == COPPICE_OK; i++) {
      SegmentKind stream = segments_stream_of(&upkeep->log->segments, chosen.items[i].number);
      status = segment_list_add(&victims->lists[stream], chosen.items[i]);
    }
  }
  free(chosen.items);
  upkeep->bytes_to_move = live_bytes;
  if (status != COPPICE_OK) upkeep_free_victims(upkeep, victims);
  return status;
}

void upkeep_free_victims(Upkeep *upkeep, SegmentSet *victims) {
  upkeep->bytes_to_move = 0;
  segment_set_free(victims);
}

/* ---- Emptying them ---- */

static int64_t purge_time_ms(const Policy *policy) {
  return os_wall_time_ms() - policy->settings.tombstone_seconds * 1000;
}

static int start_builder(Upkeep *upkeep, CheckpointBuilder **builder) {
  TRY(builder_new(upkeep, builder));
  builder_drop_history(*builder);
  return COPPICE_OK;
}

int upkeep_compact_share(Upkeep *upkeep, const Policy *policy, uint64_t live_bytes) {
  uint64_t share = live_bytes / LIVE_BYTES_PER_MOVED_BYTE;
  uint64_t floor = min_u64(MIN_MOVED_BYTES, settings_buffer_bytes());
  SegmentSet victims;
  TRY(upkeep_choose_victims(upkeep, policy, 100 - (uint64_t)policy->settings.stale_percent,
                            min_u64(max_u64(share, floor), MAX_MOVED_BYTES), &victims));
  CheckpointBuilder *builder = NULL;
  int status = start_builder(upkeep, &builder);
  if (status == COPPICE_OK) {
    status = builder_relocate(builder, &victims, purge_time_ms(policy));
    status = builder_publish(builder, status, NULL);
  }
  if (status == COPPICE_OK) upkeep->bytes_moved += upkeep->bytes_to_move;
  upkeep_free_victims(upkeep, &victims);
  return status;
}

int upkeep_empty_victims(Upkeep *upkeep, const Policy *policy, const SegmentSet *victims,
                         const coppice_progress *progress, bool *has_more) {
  CheckpointBuilder *builder = NULL;
  TRY(start_builder(upkeep, &builder));
  builder->budget_bytes = min_u64(THOROUGH_PIECE_BYTES, settings_buffer_bytes() * 4);
  builder->progress = progress;
  int status = builder_relocate(builder, victims, purge_time_ms(policy));
  uint64_t moved_bytes = builder->side->position - builder->side_start;
  *has_more = builder->paused;
  TRY(builder_publish(builder, status, NULL));
  upkeep->bytes_moved += moved_bytes;
  upkeep->bytes_to_move -= min_u64(moved_bytes, upkeep->bytes_to_move);
  return COPPICE_OK;
}
