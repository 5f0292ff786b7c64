#include "store/upkeep.h"

#include "store/publish.h"
#include "store/shrink.h"

enum {
  /* A piece of compaction rewrites much of an index whatever it moves, so it should move a lot;
   * but what it moves takes space twice until it ends. */
  LIVE_BYTES_PER_MOVED_BYTE = 8,
  MIN_MOVED_BYTES = 2 << 20,
  MAX_MOVED_BYTES = 128 << 20,
  URGENT_EXTRA_PERCENT = 8,
  URGENT_STALE_BYTES = 4 << 20,
  PAUSED_MERGE_DEBT = 3
};

typedef struct Survey {
  Policy policy;
  Space space;
  TableState *debtor; /* the table that is furthest behind, or NULL */
  bool has_frozen;
} Survey;

static int measure(Store *store, const Policy *policy, Space *space) {
  SegmentSet segments;
  TRY(segments_copy(&store->log.segments, &segments));
  *space = space_measure(&store->log, &segments, &store->checkpoint->head, policy);
  segment_set_free(&segments);
  return COPPICE_OK;
}

static bool has_frozen(Store *store) {
  store_lock(store);
  bool frozen = store->frozen.wal != NULL;
  store_unlock(store);
  return frozen;
}

static int flush(Store *store) {
  const Tail *frozen = &store->frozen;
  const TailCommit *last = tail_last(frozen);
  Coverage coverage = {last->commit, frozen->end, frozen->chain};
  Draft *draft = NULL;
  TRY(draft_new(store, &draft));
  int64_t time_ms = tail_latest_time_ms(frozen, os_wall_time_ms());
  int status = draft_absorb(draft, frozen->wal, 0, last->rows, time_ms);
  return draft_publish(draft, status, &coverage);
}

static int tidy(Store *store, TableState *debtor) {
  Draft *draft = NULL;
  TRY(draft_new(store, &draft));
  TableState *table = checkpoint_find_table(draft->state.checkpoint, debtor->table);
  int status = draft_tidy(draft, table, false);
  if (status != COPPICE_OK || table->root.address != debtor->root.address) {
    return draft_publish(draft, status, NULL);
  }
  /* It had nothing to do, which is not worth a checkpoint. */
  debtor->debt = 0;
  draft_abandon(draft);
  return COPPICE_OK;
}

/* ---- Compaction ---- */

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

static int list_candidates(Store *store, const Policy *policy, uint64_t max_live_percent,
                           SegmentList *candidates) {
  Log *log = &store->log;
  SegmentSet all;
  TRY(segments_copy(&log->segments, &all));
  int status = COPPICE_OK;
  for (int kind = 0; kind < GHOSTS; kind++) {
    for (size_t i = 0; i < all.lists[kind].count && status == COPPICE_OK; i++) {
      const Segment *segment = &all.lists[kind].items[i];
      if ((uint64_t)segment->live_bytes * 100 <= log->payload_bytes * max_live_percent &&
          segment_is_clearable(log, segment, &store->checkpoint->head, policy)) {
        status = segment_list_add(candidates, *segment);
      }
    }
  }
  segment_set_free(&all);
  return status;
}

int upkeep_choose_victims(Store *store, const Policy *policy, uint64_t max_live_percent,
                          uint64_t max_live_bytes, SegmentSet *victims, uint64_t *live_bytes) {
  SegmentList chosen = {0};
  *victims = (SegmentSet){0};
  *live_bytes = 0;
  int status = list_candidates(store, policy, max_live_percent, &chosen);
  if (status == COPPICE_OK && chosen.count > 0) {
    qsort(chosen.items, chosen.count, sizeof(Segment), by_live_bytes);
    size_t count = 0;
    while (count < chosen.count && *live_bytes < max_live_bytes) {
      *live_bytes += chosen.items[count++].live_bytes;
    }
    qsort(chosen.items, count, sizeof(Segment), by_number);
    for (size_t i = 0; i < count && status == COPPICE_OK; i++) {
      SegmentKind stream = segments_stream_of(&store->log.segments, chosen.items[i].number);
      status = segment_list_add(&victims->lists[stream], chosen.items[i]);
    }
  }
  free(chosen.items);
  if (status != COPPICE_OK) segment_set_free(victims);
  return status;
}

int64_t upkeep_purge_time_ms(const Policy *policy) {
  return os_wall_time_ms() - policy->settings.tombstone_seconds * 1000;
}

static int compact_piece(Store *store, const Survey *survey, bool *gained) {
  const Policy *policy = &survey->policy;
  uint64_t share = survey->space.live_bytes / LIVE_BYTES_PER_MOVED_BYTE;
  uint64_t floor = min_u64(MIN_MOVED_BYTES, settings_buffer_bytes());
  SegmentSet victims;
  uint64_t moved_bytes = 0;
  TRY(upkeep_choose_victims(store, policy, 100 - (uint64_t)policy->settings.stale_percent,
                            min_u64(max_u64(share, floor), MAX_MOVED_BYTES), &victims,
                            &moved_bytes));
  Draft *draft = NULL;
  store->upkeep.bytes_to_move = moved_bytes;
  int status = draft_new(store, &draft);
  if (status == COPPICE_OK) {
    draft->drops_history = true;
    status =
        draft_publish(draft, draft_relocate(draft, &victims, upkeep_purge_time_ms(policy)), NULL);
  }
  store->upkeep.bytes_to_move = 0;
  segment_set_free(&victims);
  TRY(status);
  store->upkeep.bytes_moved += moved_bytes;
  Space after;
  TRY(measure(store, policy, &after));
  *gained = after.scattered_bytes < survey->space.scattered_bytes;
  return COPPICE_OK;
}

static int drop_history(Store *store, const Policy *policy, bool *did_work) {
  const CheckpointHead *head = &store->checkpoint->head;
  uint64_t horizon = 0;
  TRY(space_newest_horizon(&store->log, head, policy, &horizon));
  if (horizon == head->horizon) return COPPICE_OK;
  Draft *draft = NULL;
  TRY(draft_new(store, &draft));
  draft->drops_history = *did_work = true;
  return draft_publish(draft, COPPICE_OK, NULL);
}

/* ---- Choosing ---- */

/* The writer waits for the next flush, so putting compaction first is what makes it finish. */
static bool space_is_urgent(const Survey *survey) {
  const Space *space = &survey->space;
  uint64_t percent = (uint64_t)survey->policy.settings.stale_percent + URGENT_EXTRA_PERCENT;
  return space->scattered_bytes > min_u64(URGENT_STALE_BYTES, settings_buffer_bytes()) &&
         space->scattered_bytes * 100 > (space->scattered_bytes + space->live_bytes) * percent;
}

static int choose_piece(Store *store, const Survey *survey, bool only_pressing, bool *did_work) {
  const Policy *policy = &survey->policy;
  const Space *space = &survey->space;
  Log *log = &store->log;
  unsigned debt = survey->debtor ? survey->debtor->debt : 0;
  unsigned least_debt = !policy->settings.auto_compact ? PAUSED_MERGE_DEBT
                        : only_pressing                ? URGENT_DEBT
                                                       : 1;
  bool is_scattered = space_is_wasteful(log, space->scattered_bytes, space->live_bytes, policy);
  bool has_other_work = survey->has_frozen || debt >= least_debt;
  if (is_scattered && (!has_other_work || space_is_urgent(survey))) {
    TRY(compact_piece(store, survey, did_work));
    if (*did_work) return COPPICE_OK;
    /* That replaced the checkpoint which the survey points into. */
    *did_work = survey->has_frozen;
    return survey->has_frozen ? flush(store) : COPPICE_OK;
  }
  if (has_other_work) {
    *did_work = true;
    return survey->has_frozen && debt < URGENT_DEBT ? flush(store) : tidy(store, survey->debtor);
  }
  if (space_wants_history(log, space, policy)) TRY(drop_history(store, policy, did_work));
  if (*did_work || !policy->settings.auto_compact) return COPPICE_OK;
  bool is_sparse = false;
  TRY(shrink_is_due(store, &is_sparse));
  return is_sparse ? shrink_piece(store, false, did_work) : COPPICE_OK;
}

int upkeep_do_piece(Store *store, bool only_pressing, bool *did_work) {
  *did_work = false;
  TRY(space_reclaim(store, NULL));
  Survey survey = {.has_frozen = has_frozen(store)};
  const Checkpoint *checkpoint = store->checkpoint;
  for (size_t i = 0; i < checkpoint->table_count; i++) {
    TableState *table = &checkpoint->tables[i];
    if (table->debt > (survey.debtor ? survey.debtor->debt : 0)) survey.debtor = table;
  }
  TRY(policy_read(store, &survey.policy));
  int status = measure(store, &survey.policy, &survey.space);
  if (status == COPPICE_OK) status = choose_piece(store, &survey, only_pressing, did_work);
  policy_free(&survey.policy);
  return status;
}

int upkeep_flush_frozen(Store *store) {
  bool did_work = false;
  while (has_frozen(store)) TRY(upkeep_do_piece(store, true, &did_work));
  return COPPICE_OK;
}
