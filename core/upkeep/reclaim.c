/* Gives back the slots of dead segments that no one needs, and cuts free ones off the file. */
#include "settings/settings.h"
#include "upkeep/private.h"

enum { KEPT_FREE_BYTES = 8 << 20 };

int upkeep_measure_space(Upkeep *upkeep, const Policy *policy, Space *space) {
  SegmentSet segments;
  TRY(segments_copy(&upkeep->log->segments, &segments));
  *space = space_measure(upkeep->log, &segments, &current_checkpoint(upkeep)->head, policy);
  segment_set_free(&segments);
  return COPPICE_OK;
}

DiskRoom upkeep_measure_room(Upkeep *upkeep) {
  return reserve_measure(upkeep->log, state_summary(upkeep->state).active_end);
}

bool upkeep_has_room_for(Upkeep *upkeep, uint64_t bytes) {
  DiskRoom room = upkeep_measure_room(upkeep);
  return room.bytes >= bytes + room.reserve_bytes;
}

/* ---- Reclaiming ---- */

typedef struct Needs {
  const Log *log;
  Locks *locks;
  const CheckpointHead *head;
  Numbers pins;
  Policy policy;
  bool has_foreign_pins;
  bool held;
  size_t held_by_newest_pin;
} Needs;

static bool is_needed(void *context, SegmentKind kind, const Segment *segment) {
  Needs *needs = context;
  if (segment->died > needs->head->number) return true;
  if (segment->born >= segment->died) return false;
  /* Later readers of the past find a moved segment in its new slot. */
  if (kind != GHOSTS && (segment->died > needs->head->horizon ||
                         policy_keeps_segment(&needs->policy, needs->log, segment))) {
    return true;
  }
  bool is_read = numbers_have_between(&needs->pins, segment->born, segment->died) ||
                 (needs->has_foreign_pins && locks_pinned_elsewhere(needs->locks, segment->born,
                                                                    segment->died - segment->born));
  needs->held |= is_read;
  const Numbers *pins = &needs->pins;
  needs->held_by_newest_pin +=
      is_read && pins->count && segment->died > pins->items[pins->count - 1];
  return is_read;
}

void upkeep_start_closing(Upkeep *upkeep, int (*host_is_locked)(void *context), void *context) {
  ASSERT(upkeep->is_claimed);
  upkeep->is_closing = true;
  upkeep->host_is_locked = host_is_locked;
  upkeep->host_context = context;
}

/* A transaction that has claimed upkeep, or waits for it, is writing, so it has the write lock and
 * is not copying. Without a host that lock is our own, and a writer of another process would first
 * need our lease.
 */
static bool may_be_copied(Upkeep *upkeep) {
  if (upkeep->log->is_anonymous) return false;
  if (upkeep->is_closing) {
    return upkeep->host_is_locked && upkeep->host_is_locked(upkeep->host_context);
  }
  if (!upkeep->is_step || upkeep->writer_is_waiting) return false;
  if (state_summary(upkeep->state).has_host) return true;
  return upkeep->is_own_thread && locks_writer_is_here(state_locks(upkeep->state));
}

bool upkeep_release_retired(Upkeep *upkeep, uint64_t checkpoint) {
  return retired_release(&upkeep->retired, &upkeep->log->segments, checkpoint);
}

int upkeep_reclaim(Upkeep *upkeep, bool *held) {
  Needs needs = {.log = upkeep->log,
                 .locks = state_locks(upkeep->state),
                 .head = &current_checkpoint(upkeep)->head};
  /* A step that left retired slots counts on whoever releases them to ask for the next. */
  if (!upkeep->is_step && upkeep->retired.count > 0) upkeep->review_at_us = os_monotonic_us();
  /* Until then, a power cut could bring back the checkpoint before. */
  TRY(state_secure_anchor(upkeep->state, needs.head->number));
  /* Pins first: a writer that makes a snapshot holds a pin until the snapshot is there. */
  int status = locks_list_pins(needs.locks, &needs.pins);
  if (status == COPPICE_OK) status = policy_read(upkeep->state, &needs.policy);
  if (status == COPPICE_OK) {
    needs.has_foreign_pins =
        needs.head->number > 0 && locks_pinned_elsewhere(needs.locks, 0, needs.head->number);
    status = retired_gather(&upkeep->retired, &upkeep->log->segments, needs.head->number, is_needed,
                            &needs);
  }
  if (upkeep->retired.count > 0 && !may_be_copied(upkeep)) {
    upkeep_release_retired(upkeep, needs.head->number);
  }
  /* The open write transaction is taken to be the newest, since it ends before another begins. */
  bool has_writer = upkeep->is_step && locks_writer_is_here(needs.locks);
  upkeep->slots_held_by_writer = has_writer ? needs.held_by_newest_pin : 0;
  if (held) *held = needs.held;
  numbers_free(&needs.pins);
  policy_free(&needs.policy);
  return status;
}

/* ---- Truncating ---- */

uint64_t upkeep_kept_free_bytes(void) {
  return min_u64(KEPT_FREE_BYTES, 2 * settings_buffer_bytes());
}

typedef struct Cut {
  Log *log;
  uint64_t stream_ends[GHOSTS]; /* 0 where a stream may be growing */
  bool exactly;
} Cut;

static int cut_behind(void *context, const Segment *last) {
  const Cut *cut = context;
  Log *log = cut->log;
  if (!last) return COPPICE_OK;
  uint64_t end = log_slot_offset(log, (uint64_t)last->slot + 1);
  for (int stream = 0; stream < GHOSTS; stream++) {
    uint64_t address = cut->stream_ends[stream];
    if (address && last->number == log_segment_of(log, address)) {
      end = log_file_offset(log, last->slot, address);
    }
  }
  uint64_t file_bytes = 0;
  TRY(os_size(log->file, &file_bytes));
  /* A busy store soon fills a little free space again, and flushes it faster than new space. */
  bool is_due = cut->exactly || file_bytes > end + end / 4 + upkeep_kept_free_bytes();
  return is_due ? reserve_end_file(log, end) : COPPICE_OK;
}

int upkeep_truncate(Upkeep *upkeep, bool exactly) {
  Log *log = upkeep->log;
  Cut cut = {.log = log, .exactly = exactly};
  uint64_t empty_segment = 0;
  if (exactly) {
    uint64_t end = state_summary(upkeep->state).active_end;
    cut.stream_ends[COMMIT_STREAM] = end;
    cut.stream_ends[SIDE_STREAM] = current_checkpoint(upkeep)->side_end;
    /* The checkpoint itself says where this segment is, so the file need not reach it. */
    if (end == current_checkpoint(upkeep)->head.resume && end % log->payload_bytes == 0) {
      empty_segment = log_segment_of(log, end);
    }
  }
  return segments_with_last(&log->segments, empty_segment, cut_behind, &cut);
}
