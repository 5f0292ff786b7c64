/* What upkeep asks of the writer: when to freeze the active tail, when to slow down, and when to do
 * what only an idle writer can. */
#include "settings/settings.h"
#include "state/views.h"
#include "upkeep/private.h"

enum {
  /* Recovery replays two tails, each of this and one unspilled transaction: 256 MiB at most. */
  MAX_TAIL_BYTES = 96 << 20,
  /* Of the buffer. Two memtables and the lists of a piece must fit into twice the buffer. */
  MEMTABLE_EIGHTHS = 5,
  /* What a tail hides is not reclaimed until it is indexed, so a small store gets a short one. */
  MIN_TAIL_BYTES = 2 << 20,
  LIVE_BYTES_PER_TAIL_BYTE = 6,
  /* With one segment and a checkpoint, this keeps the next open under a megabyte. */
  MAX_LEFT_TAIL_BYTES = 384 << 10,
  MIN_LEFT_HIDDEN_BYTES = 256 << 10,
  /* Reads must have wasted about as much time on deleted keys as indexing the tail would take. */
  MIN_DELETIONS_MET = 1 << 16,
  DELETIONS_MET_PER_ROW = 16,
  PAUSE_SLICE_US = 500,
  FIRST_REVIEW_US = 1000000
};

static uint64_t share_of_live_bytes(const StateSummary *now, uint64_t least) {
  return max_u64(now->live_bytes / LIVE_BYTES_PER_TAIL_BYTE, least);
}

/* TAIL_FULL is time to freeze the active tail. */
static uint64_t fill_of(const StateSummary *now) {
  uint64_t buffer_bytes = settings_buffer_bytes();
  uint64_t log_limit = min_u64(share_of_live_bytes(now, MIN_TAIL_BYTES),
                               min_u64(buffer_bytes + buffer_bytes / 2, MAX_TAIL_BYTES));
  uint64_t by_log = (now->active_end - now->active_start) * TAIL_FULL / log_limit;
  uint64_t memory_bytes = now->active_rows ? now->active_memory_bytes : 0;
  return max_u64(by_log, memory_bytes * TAIL_FULL / (buffer_bytes / 8 * MEMTABLE_EIGHTHS));
}

/* A new checkpoint ends the pause, since the writer's pin holds back what that has freed. */
static void pause_until(Upkeep *upkeep, uint64_t until_us) {
  uint64_t checkpoint = upkeep->known_checkpoint;
  upkeep->writer_is_waiting = true;
  for (uint64_t now_us = 0; until_us && upkeep->known_checkpoint == checkpoint &&
                            (now_us = os_monotonic_us()) < until_us;) {
    os_sleep_us(min_u64(until_us - now_us, PAUSE_SLICE_US));
  }
  upkeep->writer_is_waiting = false;
}

static void keep_pace(Upkeep *upkeep, const StateSummary *now, uint64_t fill, uint64_t last_bytes) {
  mutex_lock(&upkeep->mutex);
  bool has_worker = worker_is_available(upkeep);
  mutex_unlock(&upkeep->mutex);
  uint64_t tail_bytes = now->active_end - now->active_start;
  if (!has_worker || tail_bytes == 0) return;
  uint64_t step = fill * min_u64(last_bytes, tail_bytes) / tail_bytes;
  pause_until(upkeep, pace_next_write_us(&upkeep->pace, fill, step));
}

void upkeep_note_frozen(Upkeep *upkeep) {
  pace_note_frozen(&upkeep->pace);
  upkeep_request(upkeep);
}

/* Another process's upkeep gives way to our writer, and counts on ours to carry on. What a program
 * finds when it starts can wait a moment, so that one of a single statement starts no thread. */
static void carry_on_upkeep(Upkeep *upkeep, const StateSummary *now) {
  if (now->checkpoint > 0 && upkeep->known_checkpoint != now->checkpoint) {
    if (upkeep->known_checkpoint > 0) upkeep_request(upkeep);
    upkeep->review_at_us = os_monotonic_us() + FIRST_REVIEW_US;
    upkeep->known_checkpoint = now->checkpoint;
  }
  uint64_t review_at_us = upkeep->review_at_us;
  if (review_at_us == 0 || os_monotonic_us() < review_at_us) return;
  upkeep->review_at_us = 0;
  upkeep_request(upkeep);
}

/* Only a segment that the checkpoint lists can move. */
static WriterChore chore_for_stream(Upkeep *upkeep, const StateSummary *now) {
  const Log *log = upkeep->log;
  if (now->has_frozen || !atomic_exchange(&upkeep->stream_ends_file, false)) return WRITER_GOES_ON;
  bool is_listed = log_segment_of(log, now->active_end) == log_segment_of(log, now->indexed_end);
  return is_listed ? WRITER_MOVES_STREAM : WRITER_FREEZES;
}

WriterChore upkeep_before_writing(Upkeep *upkeep, uint64_t last_bytes) {
  StateSummary now = state_summary(upkeep->state);
  bool has_released = upkeep_release_retired(upkeep, now.checkpoint);
  if (has_released || now.has_frozen) upkeep_request(upkeep);
  bool is_unknown = now.checkpoint > 0 && upkeep->known_checkpoint != now.checkpoint;
  carry_on_upkeep(upkeep, &now);
  if (admission_wants_room(upkeep, &now)) return WRITER_FREES_ROOM;
  uint64_t fill = fill_of(&now);
  if (fill >= TAIL_FULL) return now.has_frozen ? WRITER_INDEXES : WRITER_FREEZES;
  if (now.has_frozen) keep_pace(upkeep, &now, fill, last_bytes);
  return is_unknown ? WRITER_RECLAIMS : chore_for_stream(upkeep, &now);
}

static bool reads_waste_time(const StateSummary *now) {
  return now->deletions_met >= MIN_DELETIONS_MET + DELETIONS_MET_PER_ROW * now->active_rows;
}

bool upkeep_after_commit(Upkeep *upkeep, bool changes_plans) {
  StateSummary now = state_summary(upkeep->state);
  bool has_indexes = now.checkpoint > 0;
  if ((changes_plans && has_indexes) || upkeep_has_training(upkeep)) upkeep_request(upkeep);
  const DiskRoom *room = &upkeep->watch.room;
  if (drops_are_due(&upkeep->drops, &now, room->bytes < 2 * room->reserve_bytes)) return true;
  if (now.has_frozen) return false;
  uint64_t hidden = hidden_bytes(&upkeep->hidden, now.active_serial);
  return fill_of(&now) >= TAIL_FULL || hidden >= share_of_live_bytes(&now, MIN_TAIL_BYTES) ||
         reads_waste_time(&now);
}

int upkeep_before_closing(Upkeep *upkeep, bool *should_freeze) {
  StateSummary now = state_summary(upkeep->state);
  *should_freeze = now.active_end - now.active_start > MAX_LEFT_TAIL_BYTES;
  if (*should_freeze || now.checkpoint == 0) return COPPICE_OK;
  View view;
  TRY(state_pin_newest(upkeep->state, &view));
  hidden_count(&upkeep->hidden, upkeep->state, &view, view.layers[0].limit, true);
  drops_look(&upkeep->drops, &view);
  state_unpin_view(upkeep->state, &view);
  *should_freeze = drops_are_in(&upkeep->drops, now.active_serial) ||
                   hidden_bytes(&upkeep->hidden, now.active_serial) >=
                       share_of_live_bytes(&now, MIN_LEFT_HIDDEN_BYTES);
  return COPPICE_OK;
}
