/* Whether the disk has room for a commit. reserve.h has the rules.
 *
 * A commit also owes the room that indexing it will take, or it could leave a tail that can never
 * be indexed, and so never free anything. That is only an estimate. Where it does not clearly fit,
 * the transaction indexes the tail itself before it commits, which settles the matter. */
#include "upkeep/private.h"
#include "upkeep/shrink.h"

enum {
  LOOK_INTERVAL_US = 100000,
  HOST_BYTES_PER_COMMIT = 4096,
  /* A row may rewrite a node of its own in the index and in the sequence index. */
  NODE_BYTES_PER_ROW = 2 * 4096,
  INDEX_BYTES_PER_ROW = 64
};

/* Looking takes three system calls, so between looks the room is reckoned from what was written. */
static DiskRoom room_at(Upkeep *upkeep, uint64_t end, uint64_t expected_bytes, bool has_host) {
  RoomWatch *watch = &upkeep->watch;
  DiskRoom room = watch->room;
  uint64_t spent =
      upkeep->log->bytes_written - watch->bytes_written + watch->commits * HOST_BYTES_PER_COMMIT;
  uint64_t now_us = os_monotonic_us();
  if (!room.is_at_limit && spent < max_u64(room.spare_bytes / 2, upkeep->log->payload_bytes / 4) &&
      now_us - watch->looked_at_us < LOOK_INTERVAL_US &&
      room.bytes > 2 * room.reserve_bytes + spent + expected_bytes) {
    room.bytes -= spent;
    return room;
  }
  watch->room = reserve_replenish(upkeep->log, end, has_host);
  watch->bytes_written = upkeep->log->bytes_written;
  watch->looked_at_us = now_us;
  watch->commits = 0;
  return watch->room;
}

static uint64_t bytes_to_index(const StateSummary *now, uint64_t end) {
  uint64_t rows = now->active_rows + now->frozen_rows;
  uint64_t in_memory = now->active_memory_bytes + now->frozen_memory_bytes;
  uint64_t new_bytes = min_u64(in_memory, end - now->indexed_end + rows * INDEX_BYTES_PER_ROW);
  return new_bytes + min_u64(rows * NODE_BYTES_PER_ROW, now->live_bytes / 2);
}

/* It starts well before commits are refused, but then only if something has changed. */
bool admission_wants_room(Upkeep *upkeep, const StateSummary *now) {
  DiskRoom room = room_at(upkeep, now->active_end, 0, now->has_host);
  if (upkeep->watch.has_refused || room.bytes < room.reserve_bytes) return true;
  if (room.is_at_limit && shrink_last_slot_is_cut(upkeep)) return true;
  return room.bytes < 2 * room.reserve_bytes &&
         (upkeep->watch.freed_at != now->checkpoint + 1 || upkeep_figures(upkeep).is_running);
}

bool upkeep_should_index_for_room(Upkeep *upkeep) {
  StateSummary now = state_summary(upkeep->state);
  uint64_t needed = bytes_to_index(&now, now.active_end);
  return !now.has_frozen && now.active_end > now.active_start &&
         (needed < reserve_measure(upkeep->log, now.active_end).bytes / 2 ||
          needed < hidden_bytes(&upkeep->hidden, now.active_serial));
}

void upkeep_note_room_freed(Upkeep *upkeep) {
  upkeep->watch.has_refused = false;
  upkeep->watch.freed_at = state_summary(upkeep->state).checkpoint + 1;
}

void upkeep_note_host_failed(Upkeep *upkeep) {
  upkeep->watch.looked_at_us = 0;
  (void)reserve_replenish(upkeep->log, state_summary(upkeep->state).active_end, true);
}

static int refuse(Upkeep *upkeep) {
  upkeep->watch.has_refused = true;
  return reserve_refuse(upkeep->log);
}

/* Under the VFS a deletion is a write of pages, and only its effect tells. */
static bool takes_away(const CommitFacts *commit, uint64_t hidden) {
  uint64_t bytes = commit->end - commit->start;
  return !commit->sets_rows || hidden > bytes + bytes / 8;
}

/* Where deleting frees nothing by itself, it must leave enough for a compaction. */
static int room_to_leave_by_deleting(Upkeep *upkeep, const DiskRoom *room, uint64_t *bytes) {
  Policy policy;
  TRY(policy_read(upkeep->state, &policy));
  bool frees = policy.settings.auto_compact && !policy_keeps_past(&policy);
  policy_free(&policy);
  *bytes = frees ? room->last_bytes : room->reserve_bytes / 2;
  return COPPICE_OK;
}

static uint64_t count_hidden(Upkeep *upkeep, const CommitFacts *commit, bool is_pressing) {
  if (commit->has_spilled) return 0;
  return hidden_count(&upkeep->hidden, upkeep->state, commit->view, commit->first_row, is_pressing);
}

int upkeep_before_commit(Upkeep *upkeep, const CommitFacts *commit, CommitTerms *terms) {
  StateSummary now = state_summary(upkeep->state);
  if (!commit->has_spilled && upkeep_release_retired(upkeep, now.checkpoint))
    upkeep_request(upkeep);
  if (!commit->has_spilled) drops_look(&upkeep->drops, commit->view);
  uint64_t bytes = commit->end - commit->start;
  uint64_t owed = bytes_to_index(&now, commit->end);
  DiskRoom room = room_at(upkeep, commit->end, bytes + owed, now.has_host);
  upkeep->watch.commits++;
  bool is_tight = room.bytes < room.reserve_bytes + owed;
  uint64_t hidden = count_hidden(upkeep, commit, is_tight || commit->is_held_up);
  *terms = (CommitTerms){0};
  bool is_remedy = commit->may_be_remedy && !commit->has_spilled &&
                   (!commit->sets_rows || bytes < upkeep->log->payload_bytes / 2);
  if (is_remedy || (room.reserve_bytes == 0 && !commit->is_held_up)) return COPPICE_OK;
  terms->must_index = is_tight;
  if (takes_away(commit, hidden)) {
    upkeep->watch.has_merged_all = false;
    if (!is_tight && !commit->has_spilled) return COPPICE_OK;
    return room_to_leave_by_deleting(upkeep, &room, &terms->least_room_bytes);
  }
  terms->least_room_bytes = room.reserve_bytes;
  return room.bytes < room.reserve_bytes || commit->is_held_up ? refuse(upkeep) : COPPICE_OK;
}

int upkeep_require_room(Upkeep *upkeep, uint64_t bytes) {
  ASSERT(upkeep->is_claimed);
  bool fits = reserve_measure(upkeep->log, upkeep->side.position).bytes >= bytes;
  return fits ? COPPICE_OK : refuse(upkeep);
}
