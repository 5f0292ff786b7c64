/* Chooses the next piece of upkeep. */
#include "settings/settings.h"
#include "upkeep/builder_private.h"
#include "upkeep/shrink.h"
#include "upkeep/space.h"

enum { URGENT_EXTRA_PERCENT = 8, URGENT_STALE_BYTES = 4 << 20, PAUSED_MERGE_DEBT = 3 };

typedef struct Survey {
  Policy policy;
  Space space;
  TableState *debtor; /* the table that is furthest behind, or NULL */
  bool has_frozen;
} Survey;

static int measure(Upkeep *upkeep, const Policy *policy, Space *space) {
  SegmentSet segments;
  TRY(segments_copy(&upkeep->log->segments, &segments));
  *space = space_measure(upkeep->log, &segments, &current_checkpoint(upkeep)->head, policy);
  segment_set_free(&segments);
  return COPPICE_OK;
}

static int index_frozen(Upkeep *upkeep) {
  const Tail *frozen = state_frozen_tail(upkeep->state);
  const TailCommit *last = tail_last(frozen);
  Coverage coverage = {last->commit, frozen->end, frozen->chain};
  CheckpointBuilder *builder = NULL;
  TRY(builder_new(upkeep, &builder));
  int64_t time_ms = tail_latest_time_ms(frozen, os_wall_time_ms());
  int status = builder_index_rows(builder, frozen->memtable, 0, last->rows, time_ms);
  return builder_publish(builder, status, &coverage);
}

static int tidy(Upkeep *upkeep, TableState *debtor) {
  CheckpointBuilder *builder = NULL;
  TRY(builder_new(upkeep, &builder));
  TableState *table = checkpoint_find_table(builder->built.checkpoint, debtor->table);
  int status = builder_tidy(builder, table, false);
  if (status != COPPICE_OK || table->root.address != debtor->root.address) {
    return builder_publish(builder, status, NULL);
  }
  /* It had nothing to do, which is not worth a checkpoint. */
  debtor->debt = 0;
  builder_abandon(builder);
  return COPPICE_OK;
}

static int compact_piece(Upkeep *upkeep, const Survey *survey, bool *gained) {
  TRY(upkeep_compact_share(upkeep, &survey->policy, survey->space.live_bytes));
  Space after;
  TRY(measure(upkeep, &survey->policy, &after));
  *gained = after.scattered_bytes < survey->space.scattered_bytes;
  return COPPICE_OK;
}

static int drop_history(Upkeep *upkeep, const Policy *policy, bool *did_work) {
  const CheckpointHead *head = &current_checkpoint(upkeep)->head;
  uint64_t horizon = 0;
  TRY(space_newest_horizon(upkeep->log, head, policy, &horizon));
  if (horizon == head->horizon) return COPPICE_OK;
  CheckpointBuilder *builder = NULL;
  TRY(builder_new(upkeep, &builder));
  builder->drops_history = *did_work = true;
  return builder_publish(builder, COPPICE_OK, NULL);
}

/* ---- Choosing ---- */

/* The writer waits for the frozen tail to be indexed, so putting compaction first is what makes it
 * finish. */
static bool space_is_urgent(const Survey *survey) {
  const Space *space = &survey->space;
  uint64_t percent = (uint64_t)survey->policy.settings.stale_percent + URGENT_EXTRA_PERCENT;
  return space->scattered_bytes > min_u64(URGENT_STALE_BYTES, settings_buffer_bytes()) &&
         space->scattered_bytes * 100 > (space->scattered_bytes + space->live_bytes) * percent;
}

static int choose_piece(Upkeep *upkeep, const Survey *survey, bool only_pressing, bool *did_work) {
  const Policy *policy = &survey->policy;
  const Space *space = &survey->space;
  Log *log = upkeep->log;
  unsigned debt = survey->debtor ? survey->debtor->debt : 0;
  unsigned least_debt = !policy->settings.auto_compact ? PAUSED_MERGE_DEBT
                        : only_pressing                ? URGENT_DEBT
                                                       : 1;
  bool is_scattered = space_is_wasteful(log, space->scattered_bytes, space->live_bytes, policy);
  bool has_other_work = survey->has_frozen || debt >= least_debt;
  if (is_scattered && (!has_other_work || space_is_urgent(survey))) {
    TRY(compact_piece(upkeep, survey, did_work));
    if (*did_work) return COPPICE_OK;
    /* That replaced the checkpoint which the survey points into. */
    *did_work = survey->has_frozen;
    return survey->has_frozen ? index_frozen(upkeep) : COPPICE_OK;
  }
  if (has_other_work) {
    *did_work = true;
    return survey->has_frozen && debt < URGENT_DEBT ? index_frozen(upkeep)
                                                    : tidy(upkeep, survey->debtor);
  }
  if (space_wants_history(log, space, policy)) TRY(drop_history(upkeep, policy, did_work));
  if (*did_work || !policy->settings.auto_compact) return COPPICE_OK;
  bool is_sparse = false;
  TRY(shrink_is_due(upkeep, &is_sparse));
  return is_sparse ? shrink_piece(upkeep, false, did_work) : COPPICE_OK;
}

int upkeep_do_piece(Upkeep *upkeep, bool only_pressing, bool *did_work) {
  *did_work = false;
  TRY(upkeep_reclaim(upkeep, NULL));
  Survey survey = {.has_frozen = state_frozen_tail(upkeep->state) != NULL};
  const Checkpoint *checkpoint = current_checkpoint(upkeep);
  for (size_t i = 0; i < checkpoint->table_count; i++) {
    TableState *table = &checkpoint->tables[i];
    if (table->debt > (survey.debtor ? survey.debtor->debt : 0)) survey.debtor = table;
  }
  TRY(policy_read(upkeep->state, &survey.policy));
  int status = measure(upkeep, &survey.policy, &survey.space);
  if (status == COPPICE_OK) status = choose_piece(upkeep, &survey, only_pressing, did_work);
  policy_free(&survey.policy);
  return status;
}

int upkeep_index_frozen(Upkeep *upkeep) {
  bool did_work = false;
  while (state_frozen_tail(upkeep->state) != NULL) TRY(upkeep_do_piece(upkeep, true, &did_work));
  return COPPICE_OK;
}

const Checkpoint *upkeep_checkpoint(const Upkeep *upkeep) {
  return current_checkpoint(upkeep);
}
