/* Decides when a table gets a new dictionary, and puts what the trainer made into a checkpoint.
 *
 * Each batch that is indexed gives a small sample. If compressing its bodies one at a time falls
 * far short of compressing them together, a dictionary would help. That holds for a new table, and
 * again when the data has drifted. Random data shows no such gap, and costs only the sample. */
#include "settings/settings.h"
#include "upkeep/builder_private.h"
#include "upkeep/compression.h"
#include "upkeep/sampling.h"

/* With the default buffer_mb. A smaller one scales the sizes down, so that tests reach all this. */
enum {
  LEAST_SAMPLE_BYTES = 128 << 10,
  PROBE_BYTES = 64 << 10,
  FULL_SAMPLE_BYTES = 256 << 10,
  PAUSE_BYTES = 4 << 20, /* of writing between two attempts; it doubles with each that fails */
  MOST_DOUBLINGS = 6,
  FULL_SCALE_BUFFER_BYTES = 1 << 20,
  LEAST_ROWS = 16,
  NO_GAP_PERCENT = 100,
  FIRST_GAP_PERCENT = 105,
  DRIFT_PERCENT = 120
};

static size_t scaled(size_t bytes) {
  size_t buffer_bytes = min_size(settings_buffer_bytes(), FULL_SCALE_BUFFER_BYTES);
  return (size_t)((uint64_t)bytes * buffer_bytes / FULL_SCALE_BUFFER_BYTES);
}

static uint64_t position_of(const CheckpointBuilder *builder) {
  const Log *log = builder->log;
  uint64_t side_start = log_segment_start(log, log->segments.first_side_number);
  return current_checkpoint(builder->upkeep)->head.resume +
         (max_u64(builder->side->position, side_start) - side_start);
}

static const TrainingNote *note_of(const CheckpointBuilder *builder, coppice_table table) {
  return dictionaries_note(builder->built.checkpoint->dictionaries, table);
}

/* ---- Choosing the rows ---- */

static bool is_paused(const CheckpointBuilder *builder, const TrainingNote *note) {
  uint64_t pause = (uint64_t)scaled(PAUSE_BYTES) << min_u64(note->losses, MOST_DOUBLINGS);
  return position_of(builder) - note->position < pause;
}

static bool holds_bytes(const Batch *batch, uint64_t bytes) {
  uint64_t held = 0;
  for (size_t i = 0; i < batch->count && held < bytes; i++) {
    IndexRow row;
    batch->row(batch, i, &row);
    if (!row.deleted)
      held += row.document.address ? row.document.size : row.key.size + row.body.size;
  }
  return held >= bytes;
}

/* A table that has too small a share of each batch is looked at whole, each time that it doubles.
 */
static bool choose_rows(const CheckpointBuilder *builder, const Batch *batch, uint64_t rows_before,
                        SampledRows *rows) {
  const TableState *table = builder->table;
  const TrainingNote *note = note_of(builder, table->table);
  *rows = (SampledRows){NULL, table_engine(table->table), &builder->index, table->rows};
  if (!batch) return true;
  if (note && is_paused(builder, note)) return false;
  if (holds_bytes(batch, scaled(LEAST_SAMPLE_BYTES))) {
    rows->batch = batch;
    return true;
  }
  bool has_doubled = table->rows > rows_before && (table->rows ^ rows_before) > rows_before;
  return has_doubled && table->rows >= LEAST_ROWS;
}

/* ---- Looking at them ---- */

static int take_samples(CheckpointBuilder *builder, const SampledRows *rows, size_t bytes,
                        Samples *samples) {
  builder_bound_reads(builder);
  int status = sample_rows(rows, &builder->reader, scaled(bytes), samples);
  builder->reader.pass = NULL;
  return status;
}

/* `*gap_percent` is 0 if there are too few rows to tell, and huge if the dictionary does harm. */
static int probe(CheckpointBuilder *builder, const SampledRows *rows, Encoding encoding,
                 uint64_t *gap_percent) {
  Samples samples = {0};
  bool does_harm = false;
  *gap_percent = 0;
  int status = take_samples(builder, rows, PROBE_BYTES, &samples);
  if (status == COPPICE_OK && samples.bytes.size >= scaled(PROBE_BYTES) / 4 * 3) {
    status = samples_measure_gap(&samples, encoding, gap_percent);
    if (status == COPPICE_OK) status = samples_favour_snappy(&samples, encoding, &does_harm);
  }
  if (does_harm) *gap_percent = UINT64_MAX;
  samples_free(&samples);
  return status;
}

static int start_training(CheckpointBuilder *builder, const SampledRows *rows,
                          coppice_compression compression, Encoding encoding) {
  Training training = {.compression = compression,
                       .incumbent = dictionary_retain(encoding.dictionary)};
  const Samples *samples = &training.samples;
  int status = take_samples(builder, rows, FULL_SAMPLE_BYTES, &training.samples);
  if (status == COPPICE_OK && samples->bytes.size >= scaled(LEAST_SAMPLE_BYTES) &&
      samples->count > 1) {
    trainer_add(builder->upkeep->trainer, builder->table->table, &training);
  }
  training_free(&training);
  return status;
}

int builder_review_table(CheckpointBuilder *builder, const Batch *batch, uint64_t rows_before) {
  coppice_table table = builder->table->table;
  SampledRows rows;
  if (log_format(builder->log) == FORMAT_1 || !choose_rows(builder, batch, rows_before, &rows)) {
    return COPPICE_OK;
  }
  coppice_compression compression;
  TRY(builder_compression(builder, table, &compression));
  if (!compression_uses_dictionary(compression)) {
    return builder_replace_dictionary(builder, table, (Slice){0});
  }
  if (builder->is_cramped || !trainer_has_room(builder->upkeep->trainer, table)) return COPPICE_OK;
  Encoding encoding;
  uint64_t gap = 0;
  TRY(builder_encoding(builder, table, &encoding));
  TRY(probe(builder, &rows, encoding, &gap));
  const TrainingNote *note = note_of(builder, table);
  /* A table whose dictionary was given up with its setting starts afresh. */
  bool is_first = !note || (!encoding.dictionary && note->losses == 0);
  if (gap > (is_first ? FIRST_GAP_PERCENT : note->gap_percent * DRIFT_PERCENT / 100)) {
    return start_training(builder, &rows, compression, encoding);
  }
  if (note || !rows.batch) return COPPICE_OK;
  /* So that no writer spills again just to have this table looked at. */
  return builder_note_training(builder,
                               (TrainingNote){table, NO_GAP_PERCENT, position_of(builder), 0});
}

/* ---- Taking the result ---- */

static int adopt(CheckpointBuilder *builder, coppice_table table, const Training *training) {
  if (!checkpoint_find_table(builder->built.checkpoint, table)) return COPPICE_OK;
  const TrainingNote *old = note_of(builder, table);
  bool wins = training->winner.size > 0;
  uint64_t losses = wins ? 0 : (old ? old->losses : 0) + 1;
  uint64_t gap = max_u64(training->gap_percent, NO_GAP_PERCENT);
  TRY(builder_note_training(builder, (TrainingNote){table, gap, position_of(builder), losses}));
  if (!wins && !training->incumbent_is_a_loss) return COPPICE_OK;
  return builder_replace_dictionary(builder, table, buffer_slice(&training->winner));
}

int builder_adopt_training(CheckpointBuilder *builder, bool finishes) {
  for (;;) {
    coppice_table table = 0;
    Training training;
    int status = trainer_take(builder->upkeep->trainer, finishes, &table, &training);
    if (status != COPPICE_OK) return ok_at_end(status);
    status = adopt(builder, table, &training);
    training_free(&training);
    TRY(status);
  }
}
