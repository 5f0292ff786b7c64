/* The index model's changes, and its random run. */
#include "tests/index_model_parts.h"

enum { TEXT_BYTES = 8192, ENDLESS_STEPS = 100000 };

static ModelOptions with_defaults(ModelOptions options) {
  if (!options.keys) options.keys = 2000;
  if (!options.batch_rows) options.batch_rows = options.keys / 4 + 1;
  if (!options.buffer_bytes) options.buffer_bytes = 65536;
  if (!options.chunk_bytes) options.chunk_bytes = 8;
  if (options.engine->hash_order && !options.order.hash_mask) options.order.hash_mask = UINT64_MAX;
  return options;
}

Model *model_with_keys(ModelOptions options, KeySet set) {
  Model *model = calloc(1, sizeof *model);
  if (!model) abort();
  options.keys = set.count;
  model->options = options = with_defaults(options);
  memory_log_init(&model->log);
  model->log.keep_history = true;
  model->index = (Index){.io = &model->log.io,
                         .order = options.order,
                         .chunk_bytes = options.chunk_bytes,
                         .compress = options.compress,
                         .buffer_bytes = options.buffer_bytes};
  model->set = set;
  model->seqs = calloc(set.count + 1, sizeof *model->seqs);
  model->random = test_setting("COPPICE_SEED", 1) * 1000003 + options.pattern;
  assert_ok(options.engine->cursor_new(&model->cursor));
  return model;
}

Model *model_new(ModelOptions options) {
  ModelOptions full = with_defaults(options);
  return model_with_keys(
      options, key_set_new(full.pattern, full.keys, test_setting("COPPICE_SEED", 1), &full.order));
}

void model_free(Model *model) {
  model->options.engine->cursor_free(model->cursor);
  block_release(model->holder.block);
  buffer_free(&model->holder.bytes);
  memory_log_free(&model->log);
  key_set_free(&model->set);
  free(model->seqs);
  free(model);
}

IndexRow model_row(const Model *model, size_t key, uint64_t seq) {
  static uint8_t text[TEXT_BYTES];
  for (uint64_t i = text[0] ? TEXT_BYTES : 0, state = 1; i < TEXT_BYTES; i++) {
    text[i] = (uint8_t)('a' + draw_below(&state, 26));
  }
  uint64_t state = seq;
  size_t limit = min_size(model->options.engine->inline_bytes, TEXT_BYTES / 2);
  size_t size = draw_below(&state, draw_below(&state, 8) ? 40 : 2 * limit);
  size_t meta_size = draw_below(&state, 3) ? 0 : draw_below(&state, size + 1);
  return (IndexRow){.key = model->set.keys[key],
                    .seq = seq,
                    .meta = {text + seq % 13, meta_size},
                    .body = {text + draw_below(&state, TEXT_BYTES - size), size - meta_size}};
}

typedef struct ArrayBatch {
  Batch batch;
  IndexRow *rows;
  size_t *keys;
} ArrayBatch;

static void array_row(const Batch *batch, size_t position, IndexRow *row) {
  assert_true(position < batch->count);
  *row = ((const ArrayBatch *)batch)->rows[position];
}

static IndexRow next_version(Model *model, size_t key, bool deleted) {
  IndexRow row = model_row(model, key, ++model->last_seq);
  row.deleted = deleted;
  if (!deleted && row.meta.size + row.body.size < model->options.engine->inline_bytes) return row;
  row.meta = row.body = (Slice){0};
  if (!deleted) row.document = memory_log_add_document(&model->log, row.key, row.seq);
  return row;
}

static int end_change(Model *model, const Index *changed, int status, bool keep) {
  keep = keep && status == COPPICE_OK;
  memory_log_end(&model->log, keep);
  if (keep) model->index = *changed;
  return status;
}

int model_try_apply(Model *model, size_t first, size_t end, unsigned percent,
                    unsigned delete_percent, bool keep) {
  ArrayBatch array = {{0, array_row},
                      calloc(end - first + 1, sizeof(IndexRow)),
                      calloc(end - first + 1, sizeof(size_t))};
  if (!array.rows || !array.keys) abort();
  uint64_t seq_before = model->last_seq;
  memory_log_begin(&model->log);
  for (size_t key = first; key < end; key++) {
    if (draw_below(&model->random, 100) >= percent) continue;
    array.keys[array.batch.count] = key;
    array.rows[array.batch.count++] =
        next_version(model, key, draw_below(&model->random, 100) < delete_percent);
  }
  Index index = model->index;
  const Engine *engine = model->options.engine;
  int status = (model->log.move_to ? engine->apply_relocating : engine->apply)(
      &index, &model->log.writer, &array.batch);
  if (end_change(model, &index, status, keep) == COPPICE_OK && keep) {
    for (size_t i = 0; i < array.batch.count; i++) {
      model->seqs[array.keys[i]] = array.rows[i].deleted ? 0 : array.rows[i].seq;
      model->versions_given += !array.rows[i].deleted;
    }
  } else {
    model->last_seq = seq_before;
  }
  free(array.rows);
  free(array.keys);
  return status;
}

int model_try_tidy(Model *model, bool thorough, unsigned *debt, bool keep) {
  *debt = 0;
  if (!model->options.engine->tidy) return COPPICE_OK;
  Index index = model->index;
  memory_log_begin(&model->log);
  int status = model->options.engine->tidy(&index, &model->log.writer, thorough, debt);
  return end_change(model, &index, status, keep);
}

int model_try_relocate(Model *model, bool keep) {
  Index index = model->index;
  memory_log_begin(&model->log);
  int status = model->options.engine->relocate(&index, &model->log.writer);
  return end_change(model, &index, status, keep);
}

void model_apply(Model *model, size_t first, size_t end, unsigned percent,
                 unsigned delete_percent) {
  assert_ok(model_try_apply(model, first, end, percent, delete_percent, true));
}

unsigned model_debt(Model *model) {
  unsigned debt = 0;
  if (model->options.engine->debt) assert_ok(model->options.engine->debt(&model->index, &debt));
  return debt;
}

void model_tidy(Model *model, bool thorough) {
  for (unsigned debt = 1, steps = 0; debt; steps++) {
    assert_true(steps < ENDLESS_STEPS);
    assert_ok(model_try_tidy(model, thorough, &debt, true));
    if (!thorough) assert_int_equal(model_debt(model), debt);
  }
  model_check_drops(model, thorough);
}

/* Each piece of work must leave less to move. */
static void relocate_pieces(Model *model, uint64_t from, uint64_t to, uint64_t pause_after,
                            size_t pieces) {
  MemoryLog *log = &model->log;
  log->move_from = from;
  log->move_to = min_u64(to, log->end_address);
  log->pause_after = pause_after;
  for (size_t left = memory_log_left_to_move(log); left && pieces; pieces--) {
    assert_ok(model_try_relocate(model, true));
    size_t now_left = memory_log_left_to_move(log);
    assert_true(pause_after ? now_left < left : now_left == 0);
    left = now_left;
  }
  log->move_to = log->pause_after = 0;
}

void model_relocate(Model *model, uint64_t from, uint64_t to, uint64_t pause_after) {
  relocate_pieces(model, from, to, pause_after, SIZE_MAX);
}

static void random_batch(Model *model, unsigned delete_percent) {
  uint64_t *random = &model->random;
  size_t count = model->set.count;
  size_t rows = 1 + draw_below(random, draw_below(random, 4) ? model->options.batch_rows : 4);
  if (draw_below(random, 2)) {
    model_apply(model, 0, count, (unsigned)(1 + rows * 100 / count), delete_percent);
    return;
  }
  size_t first = draw_below(random, count);
  if (draw_below(random, 2)) delete_percent = draw_below(random, 100) < delete_percent ? 100 : 0;
  model_apply(model, first, min_size(count, first + rows), draw_below(random, 2) ? 100 : 90,
              delete_percent);
}

static void random_relocating_batch(Model *model, unsigned delete_percent) {
  MemoryLog *log = &model->log;
  log->move_from = draw_below(&model->random, 2) * draw_below(&model->random, log->end_address);
  log->move_to = log->move_from + 1 + draw_below(&model->random, log->end_address - log->move_from);
  random_batch(model, delete_percent);
  assert_int_equal(memory_log_left_to_move(log), 0);
  log->move_to = 0;
}

static void random_upkeep(Model *model) {
  uint64_t *random = &model->random;
  unsigned debt = 0;
  model->log.pause_after = draw_below(random, 20);
  for (size_t steps = draw_below(random, 4); steps > 0; steps--) {
    assert_ok(model_try_tidy(model, false, &debt, true));
  }
  model->log.pause_after = 0;
  if (draw_below(random, 8) == 0) model_tidy(model, draw_below(random, 3) == 0);
  if (draw_below(random, 4) == 0) {
    uint64_t from = draw_below(random, model->log.end_address);
    uint64_t to = from + draw_below(random, model->log.end_address);
    relocate_pieces(model, from, to, draw_below(random, 3) * draw_below(random, 30),
                    1 + draw_below(random, 20));
  }
}

void model_run(Model *model, unsigned rounds) {
  static const unsigned delete_percents[] = {5, 10, 30, 90, 20};
  rounds = (unsigned)test_setting("COPPICE_ROUNDS", rounds);
  size_t seqs_bytes = (model->set.count + 1) * sizeof *model->seqs;
  uint64_t *old_seqs = malloc(seqs_bytes);
  if (!old_seqs) abort();
  Index old = model->index;
  for (unsigned round = 0; round < rounds; round++) {
    if (round % 4 == 0) {
      old = model->index;
      memcpy(old_seqs, model->seqs, seqs_bytes);
    }
    bool relocates = model->options.engine->apply_relocating && round % 3 == 2;
    (relocates ? random_relocating_batch : random_batch)(
        model, delete_percents[(uint64_t)round * 5 / rounds]);
    random_upkeep(model);
    model_check(model);
    if (round % 4 == 3) model_check_reads(model, &old, old_seqs);
  }
  free(old_seqs);
  model_relocate(model, 0, UINT64_MAX, model->set.count / 8);
  model_check(model);
  model_apply(model, 0, model->set.count, 100, 100);
  model_tidy(model, true);
  model_check(model);
}
