/* The index model's checks of what an engine answers. */
#include <stdio.h>

#include "tests/index_model_parts.h"

enum { LOOKUPS = 300, SEEKS = 60, STEPS_AFTER_SEEK = 4 };

static void check_row(Model *model, const IndexRow *row, size_t key, uint64_t seq) {
  IndexRow wanted = model_row(model, key, seq);
  bool is_inline = wanted.meta.size + wanted.body.size < model->options.engine->inline_bytes;
  assert_false(row->deleted);
  assert_int_equal(row->document.address == 0, is_inline);
  if (!row->key_in_document) {
    assert_true(slice_equal(row->key, wanted.key));
    assert_int_equal(row->seq, seq);
  }
  if (is_inline) {
    assert_true(slice_equal(row->meta, wanted.meta) && slice_equal(row->body, wanted.body));
  } else {
    const MemoryRecord *record = memory_log_find(&model->log, row->document);
    assert_int_equal(record ? record->seq : 0, seq);
  }
}

/* The first key of the set at or after `key`. */
static size_t lower_bound(const Model *model, Slice key) {
  size_t low = 0;
  for (size_t high = model->set.count; low < high;) {
    size_t middle = (low + high) / 2;
    if (key_compare(&model->index.order, model->set.keys[middle], key) < 0) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

/* A key of the set, or one that is cut short, made longer or changed in one byte. */
static Slice random_key(Model *model) {
  static uint8_t bytes[COPPICE_MAX_KEY_BYTES];
  uint64_t *random = &model->random;
  Slice key = model->set.keys[draw_below(random, model->set.count)];
  size_t change = draw_below(random, 6);
  put_slice(bytes, key);
  if (change == 0) key.size = draw_below(random, key.size);
  if (change == 1 && key.size < sizeof bytes) bytes[key.size++] = draw_below(random, 2) ? 0 : 255;
  if (change == 2) bytes[draw_below(random, key.size)] += draw_below(random, 2) ? 1 : 255;
  return slice_of(bytes, key.size);
}

static void check_get(Model *model, const Index *index, const uint64_t *seqs, Slice key) {
  size_t at = lower_bound(model, key);
  uint64_t seq = at < model->set.count && slice_equal(model->set.keys[at], key) ? seqs[at] : 0;
  IndexRow row;
  int status = model->options.engine->get(index, key, &model->holder, &row);
  if (seq) {
    assert_ok(status);
    check_row(model, &row, at, seq);
  } else if (status == COPPICE_OK && row.key_in_document) {
    const MemoryRecord *record = memory_log_find(&model->log, row.document);
    assert_true(record && record->seq && !slice_equal(record->key, key));
  } else {
    assert_int_equal(status, COPPICE_NOT_FOUND);
  }
}

static void check_scan(Model *model, const Index *index, const uint64_t *seqs, const Slice *key,
                       Direction direction, size_t steps) {
  size_t count = model->set.count;
  size_t at = direction == FORWARD ? 0 : count;
  if (key) at = lower_bound(model, *key);
  bool exact = key && at < count && slice_equal(model->set.keys[at], *key);
  if (direction == BACKWARD && !exact) at--; /* before the first key, it wraps past `count` */
  IndexRow row;
  Index scanned = *index;
  scanned.shows_deletions = draw_below(&model->random, 2);
  int status = model->options.engine->seek(model->cursor, &scanned, key, direction, &row);
  for (; at < count; at += (size_t)direction) {
    bool shows_deletion = status == COPPICE_OK && scanned.shows_deletions && row.deleted;
    if (!seqs[at] && shows_deletion && slice_equal(row.key, model->set.keys[at])) {
      status = model->options.engine->step(model->cursor, &row);
    }
    if (!seqs[at]) continue;
    assert_ok(status);
    check_row(model, &row, at, seqs[at]);
    if (steps-- == 0) return;
    status = model->options.engine->step(model->cursor, &row);
  }
  assert_int_equal(status, COPPICE_NOT_FOUND);
}

void model_check_reads(Model *model, const Index *index, const uint64_t *seqs) {
  check_scan(model, index, seqs, NULL, FORWARD, SIZE_MAX);
  check_scan(model, index, seqs, NULL, BACKWARD, SIZE_MAX);
  for (int i = 0; i < LOOKUPS; i++) check_get(model, index, seqs, random_key(model));
  for (int i = 0; i < SEEKS; i++) {
    Slice key = random_key(model);
    check_scan(model, index, seqs, &key, FORWARD, STEPS_AFTER_SEEK);
    check_scan(model, index, seqs, &key, BACKWARD, STEPS_AFTER_SEEK);
  }
}

void model_check_drops(Model *model, bool thorough) {
  uint64_t accounted = 0;
  for (size_t key = 0; key < model->set.count; key++) {
    assert_false(memory_log_dropped(&model->log, model->seqs[key]));
    accounted += model->seqs[key] != 0;
  }
  for (uint64_t seq = 1; seq <= model->last_seq; seq++) {
    accounted += memory_log_dropped(&model->log, seq);
  }
  assert_true(accounted <= model->versions_given);
  if (thorough || !model->options.engine->tidy) assert_int_equal(accounted, model->versions_given);
}

/* The name's place, or else the first free one. */
static size_t shape_slot(const Model *model, const char *name) {
  size_t at = 0;
  while (model->shapes[at].name[0] && strcmp(model->shapes[at].name, name) != 0) {
    assert_true(++at < MODEL_SHAPE_NAMES);
  }
  return at;
}

static int note_shape(void *context, const char *name, int64_t value) {
  Model *model = context;
  size_t at = shape_slot(model, name);
  (void)snprintf(model->shapes[at].name, sizeof model->shapes[at].name, "%s", name);
  model->shapes[at].latest = value;
  if (value > model->shapes[at].peak) model->shapes[at].peak = value;
  return COPPICE_OK;
}

int model_try_shape(Model *model) {
  for (size_t at = 0; at < MODEL_SHAPE_NAMES; at++) model->shapes[at].latest = 0;
  return model->options.engine->shape(&model->index, note_shape, model);
}

int64_t model_shape(Model *model, const char *name) {
  assert_ok(model_try_shape(model));
  size_t at = shape_slot(model, name);
  assert_string_equal(model->shapes[at].name, name);
  return model->shapes[at].latest;
}

int64_t model_peak(Model *model, const char *name) {
  model_shape(model, name);
  return model->shapes[shape_slot(model, name)].peak;
}

typedef struct NewerWalk {
  IndexVisitor visitor;
  uint64_t from, records;
} NewerWalk;

static int count_newer(IndexVisitor *visitor, Extent record) {
  NewerWalk *walk = (NewerWalk *)visitor;
  assert_true(record.address >= walk->from);
  walk->records++;
  return COPPICE_OK;
}

static bool is_older(IndexVisitor *visitor, Extent record) {
  return record.address < ((NewerWalk *)visitor)->from;
}

/* A block is written after all that it leads to, so skipping old records hides no newer one. */
static void check_walk_of_newer_records(Model *model) {
  const MemoryLog *log = &model->log;
  NewerWalk walk = {{count_newer, count_newer, is_older},
                    .from = draw_below(&model->random, log->end_address)};
  assert_ok(model->options.engine->walk(&model->index, &walk.visitor, true));
  for (size_t i = 0; i < log->record_count; i++) {
    walk.records -= !log->records[i].released_in && log->records[i].extent.address >= walk.from;
  }
  assert_int_equal(walk.records, 0);
}

void model_check(Model *model) {
  model_check_reads(model, &model->index, model->seqs);
  for (int verify = 0; verify < 2; verify++) {
    IndexVisitor *visitor = memory_log_begin_walk(&model->log);
    assert_ok(model->options.engine->walk(&model->index, visitor, verify));
    memory_log_end_walk(&model->log);
  }
  check_walk_of_newer_records(model);
  model_check_drops(model, false);
  assert_ok(model_try_shape(model));
}
