#include "store/space.h"

#include "store/follow.h"
#include "store/locks.h"
#include "store/txn.h"

enum { MIN_STALE_SEGMENTS = 4, KEPT_FREE_BYTES = 16 << 20 };

/* The last commit may be undecided, but a setting can take effect a moment early. */
static int pin_newest(Store *store, View *view) {
  int status = COPPICE_STALE;
  for (int attempts = 0; attempts < MAX_PIN_ATTEMPTS && status == COPPICE_STALE; attempts++) {
    TRY(store_follow(store, 0));
    const Tail *tail = &store->active;
    *view = view_of_tail(store->checkpoint, &store->frozen, tail, tail_last(tail));
    status = store_pin_if_current(store, view);
  }
  return status;
}

int policy_read(Store *store, Policy *policy) {
  *policy = (Policy){0};
  View view;
  store_lock(store);
  int status = pin_newest(store, &view);
  store_unlock(store);
  TRY(status);
  coppice_txn txn;
  txn_borrow(&txn, store, view);
  status = settings_read(&txn, &policy->settings);
  if (status == COPPICE_OK) status = snapshots_in_use(&txn, &policy->snapshots);
  store_drop_pin(store, view.checkpoint->head.number);
  txn_return(&txn);
  if (status != COPPICE_OK) policy_free(policy);
  return status;
}

void policy_free(Policy *policy) {
  numbers_free(&policy->snapshots);
}

static bool is_needed_by(const Numbers *checkpoints, const Segment *segment) {
  for (size_t i = 0; i < checkpoints->count; i++) {
    if (segment->born <= checkpoints->items[i] && checkpoints->items[i] < segment->died)
      return true;
  }
  return false;
}

static bool is_sealed(const Log *log, const Segment *segment, const CheckpointHead *head) {
  bool is_side = segments_stream_of(&log->segments, segment->number) == SIDE_STREAM;
  return segment->number < log_segment_of(log, is_side ? head->address : head->resume);
}

bool segment_is_clearable(const Log *log, const Segment *segment, const CheckpointHead *head,
                          const Policy *policy) {
  return segment->died == SEGMENT_ALIVE && is_sealed(log, segment, head) &&
         !is_needed_by(&policy->snapshots, segment);
}

Space space_measure(const Log *log, const SegmentSet *segments, const CheckpointHead *head,
                    const Policy *policy) {
  Space space = {0};
  for (int kind = 0; kind < GHOSTS; kind++) {
    for (size_t i = 0; i < segments->lists[kind].count; i++) {
      const Segment *segment = &segments->lists[kind].items[i];
      space.live_bytes += segment->live_bytes;
      if (segment_is_clearable(log, segment, head, policy)) {
        space.scattered_bytes += log->payload_bytes - segment->live_bytes;
      } else if (segment->died != SEGMENT_ALIVE && segment->died > head->horizon &&
                 !is_needed_by(&policy->snapshots, segment)) {
        space.history_bytes += log->payload_bytes;
      }
    }
  }
  return space;
}

bool space_is_wasteful(const Log *log, uint64_t stale_bytes, uint64_t live_bytes,
                       const Policy *policy) {
  return policy->settings.auto_compact && stale_bytes >= MIN_STALE_SEGMENTS * log->payload_bytes &&
         stale_bytes * 100 >= (stale_bytes + live_bytes) * (uint64_t)policy->settings.stale_percent;
}

/* Freeing dead segments costs nothing but the past, so it comes well before moving anything. */
bool space_wants_history(const Log *log, const Space *space, const Policy *policy) {
  return space->history_bytes > 0 &&
         space_is_wasteful(log, space->scattered_bytes + 2 * space->history_bytes,
                           space->live_bytes, policy);
}

/* History starts at the checkpoint before the oldest one that is dated within history_seconds. The
 * search goes on past a checkpoint that looks too old, since the clock may have been behind just
 * then. One that is dated in the future is as old as those that follow it: if the clock was ahead,
 * it holds nothing back, and if the clock is behind, it stays until they have aged. */
int space_newest_horizon(Log *log, const CheckpointHead *head, const Policy *policy,
                         uint64_t *horizon) {
  int64_t now_ms = os_wall_time_ms();
  int64_t keep_from_ms = now_ms - policy->settings.history_seconds * 1000;
  CheckpointHead candidate = *head;
  uint64_t first_kept = head->number;
  while (policy->settings.history_seconds > 0 && candidate.number > head->horizon) {
    int64_t time_ms = candidate.covered.time_ms;
    bool follows_kept = first_kept == candidate.number;
    if (time_ms > keep_from_ms && (follows_kept || time_ms <= now_ms + CLOCK_NUDGE_MS)) {
      first_kept = candidate.number - 1;
    }
    TRY(checkpoint_read_head(log, candidate.previous, &candidate));
  }
  *horizon = first_kept;
  return COPPICE_OK;
}

/* ---- Reclaiming ---- */

typedef struct Needs {
  OsFile *file;
  const CheckpointHead *head;
  Numbers pins;
  Policy policy;
  bool has_foreign_pins;
  bool held;
} Needs;

static bool is_needed(void *context, SegmentKind kind, const Segment *segment) {
  Needs *needs = context;
  if (segment->died > needs->head->number) return true;
  if (segment->born >= segment->died) return false;
  /* Later readers of the past find a moved segment in its new slot. */
  if (kind != GHOSTS &&
      (segment->died > needs->head->horizon || is_needed_by(&needs->policy.snapshots, segment))) {
    return true;
  }
  bool is_read =
      is_needed_by(&needs->pins, segment) ||
      (needs->has_foreign_pins &&
       os_locked_elsewhere(needs->file, LOCK_PINS + segment->born, segment->died - segment->born));
  needs->held |= is_read;
  return is_read;
}

static int list_pins(Store *store, Numbers *pins) {
  int status = COPPICE_OK;
  store_lock(store);
  for (size_t i = 0; i < store->pins.count && status == COPPICE_OK; i++) {
    const Pin *pin = &store->pins.items[i];
    if (pin->holders > 0) status = numbers_add(pins, pin->checkpoint);
  }
  store_unlock(store);
  return status;
}

int space_reclaim(Store *store, bool *held) {
  Needs needs = {.file = store->log.file, .head = &store->checkpoint->head};
  /* Until then, a power cut could bring back the checkpoint before. */
  TRY(log_secure_anchor(&store->log, needs.head->number));
  /* Pins first: a writer that makes a snapshot holds a pin until the snapshot is there. */
  int status = list_pins(store, &needs.pins);
  if (status == COPPICE_OK) status = policy_read(store, &needs.policy);
  if (status == COPPICE_OK) {
    needs.has_foreign_pins =
        needs.head->number > 0 && os_locked_elsewhere(needs.file, LOCK_PINS, needs.head->number);
    segments_reclaim(&store->log.segments, is_needed, &needs);
  }
  if (held) *held = needs.held;
  numbers_free(&needs.pins);
  policy_free(&needs.policy);
  return status;
}

/* ---- Truncating ---- */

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
  uint64_t tolerated = cut->exactly ? 0 : end / 4 + KEPT_FREE_BYTES;
  return file_bytes > end + tolerated ? guard_truncate(&log->guard, end) : COPPICE_OK;
}

int space_truncate(Store *store, bool exactly) {
  Log *log = &store->log;
  Cut cut = {.log = log, .exactly = exactly};
  uint64_t empty_segment = 0;
  if (exactly) {
    uint64_t end = store->active.end;
    cut.stream_ends[COMMIT_STREAM] = end;
    cut.stream_ends[SIDE_STREAM] = store->checkpoint->side_end;
    /* The checkpoint itself says where this segment is, so the file need not reach it. */
    if (end == store->checkpoint->head.resume && end % log->payload_bytes == 0) {
      empty_segment = log_segment_of(log, end);
    }
  }
  return segments_with_last(&log->segments, empty_segment, cut_behind, &cut);
}
