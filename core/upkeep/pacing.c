/* When the active tail is full, and how the writer is slowed so that indexing keeps up with it. */
#include "settings/settings.h"
#include "upkeep/private.h"

enum {
  /* Recovery replays two tails, each of this and one unspilled transaction: 256 MiB at most. */
  MAX_TAIL_BYTES = 96 << 20,
  /* What a tail overwrites is not known to be stale, so a small store gets a short one. */
  MIN_TAIL_BYTES = 2 << 20,
  LIVE_BYTES_PER_TAIL_BYTE = 6,
  MAX_PAUSE_US = 10000,
  BYTES_PER_PAUSE_US = 128
};

/* How full the active tail is; 100 is time to freeze it. */
static uint64_t fill_percent(const StateSummary *now) {
  uint64_t buffer_bytes = settings_buffer_bytes();
  uint64_t log_limit = max_u64(now->live_bytes / LIVE_BYTES_PER_TAIL_BYTE, MIN_TAIL_BYTES);
  log_limit = min_u64(log_limit, min_u64(buffer_bytes + buffer_bytes / 2, MAX_TAIL_BYTES));
  uint64_t by_log = (now->active_end - now->active_start) * 100 / log_limit;
  uint64_t by_memory =
      now->active_rows ? (uint64_t)now->active_memory_bytes * 100 / (buffer_bytes / 4 * 3) : 0;
  return max_u64(by_log, by_memory);
}

/* Many short pauses now, so that there is no long one when the buffer is full. */
static void pause_for_worker(Upkeep *upkeep, uint64_t fill, uint64_t last_bytes) {
  mutex_lock(&upkeep->mutex);
  bool has_worker = worker_is_available(upkeep);
  mutex_unlock(&upkeep->mutex);
  uint64_t pause_us = last_bytes / BYTES_PER_PAUSE_US * (fill - 50) / (100 - fill) / 4;
  if (has_worker && pause_us) os_sleep_us(min_u64(pause_us, MAX_PAUSE_US));
}

Room upkeep_before_writing(Upkeep *upkeep, uint64_t last_bytes) {
  StateSummary now = state_summary(upkeep->state);
  uint64_t fill = fill_percent(&now);
  if (now.has_frozen) upkeep_request(upkeep);
  if (fill >= 100) return now.has_frozen ? ROOM_AFTER_INDEXING : ROOM_AFTER_FREEZING;
  if (now.has_frozen && fill > 50) pause_for_worker(upkeep, fill, last_bytes);
  return ROOM_ENOUGH;
}

bool upkeep_after_commit(Upkeep *upkeep, CommitEffects effects) {
  StateSummary now = state_summary(upkeep->state);
  bool has_indexes = now.checkpoint > 0;
  if (effects.changes_plans && has_indexes) upkeep_request(upkeep);
  return !now.has_frozen && (fill_percent(&now) >= 100 || (effects.frees_space && has_indexes));
}
