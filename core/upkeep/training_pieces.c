/* The pieces that change only a checkpoint's dictionaries. */
#include "upkeep/builder_private.h"
#include "upkeep/compression.h"
#include "util/progress.h"

bool upkeep_has_training(const Upkeep *upkeep) {
  return trainer_needs_piece(upkeep->trainer);
}

int upkeep_adopt_training(Upkeep *upkeep, bool finishes, bool *did_work) {
  *did_work = false;
  if (finishes ? trainer_is_empty(upkeep->trainer) : !upkeep_has_training(upkeep))
    return COPPICE_OK;
  CheckpointBuilder *builder = NULL;
  TRY(builder_new_for_piece(upkeep, &builder));
  return builder_publish_if_it_fits(builder, builder_adopt_training(builder, finishes), did_work);
}

static int review_tables(CheckpointBuilder *builder, const coppice_progress *progress) {
  Checkpoint *checkpoint = builder->built.checkpoint;
  TRY(builder_adopt_training(builder, true));
  for (size_t i = 0; i < checkpoint->table_count; i++) {
    TRY(check_progress(progress));
    TRY(builder_enter_table(builder, &checkpoint->tables[i]));
    TRY(builder_review_table(builder, NULL, 0));
    TRY(builder_adopt_training(builder, true));
  }
  return COPPICE_OK;
}

int upkeep_review_dictionaries(Upkeep *upkeep, const coppice_progress *progress) {
  if (log_format(upkeep->log) == FORMAT_1) return COPPICE_OK;
  CheckpointBuilder *builder = NULL;
  bool did_work = false;
  TRY(builder_new_for_piece(upkeep, &builder));
  TRY(builder_publish_if_it_fits(builder, review_tables(builder, progress), &did_work));
  return upkeep_age_dictionaries(upkeep);
}

int upkeep_age_dictionaries(Upkeep *upkeep) {
  CheckpointBuilder *builder = NULL;
  bool did_work = false;
  if (!current_checkpoint(upkeep)->dictionaries) return COPPICE_OK;
  TRY(builder_new_for_piece(upkeep, &builder));
  builder_drop_history(builder);
  return builder_publish_if_it_fits(builder, builder_age_dictionaries(builder, true), &did_work);
}
