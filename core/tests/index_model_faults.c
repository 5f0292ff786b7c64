/* The index model's runs with failing calls and with damaged blocks. */
#include "tests/index_model_parts.h"

typedef enum Operation { GET, SCAN, WALK, SHAPE, APPLY, TIDY, RELOCATE, OPERATIONS } Operation;

static int try_gets(Model *model) {
  for (size_t key = 0; key < model->set.count; key += 1 + draw_below(&model->random, 8)) {
    IndexRow row;
    int status =
        model->options.engine->get(&model->index, model->set.keys[key], &model->holder, &row);
    if (status != COPPICE_NOT_FOUND) TRY(status);
  }
  return COPPICE_OK;
}

static int try_scan(Model *model, const Slice *key, Direction direction) {
  const Engine *engine = model->options.engine;
  IndexCursor *cursor = NULL;
  TRY(engine->cursor_new(&cursor));
  IndexRow row;
  int status = engine->seek(cursor, &model->index, key, direction, &row);
  /* A block that holds one of its ancestors may repeat rows, so the reader sets the bound. */
  for (size_t rows = 0; status == COPPICE_OK && rows < 4 * model->set.count; rows++) {
    if (!row.key_in_document) hash_bytes(row.key, 0); /* so that a sanitizer sees the bytes */
    if (!row.document.address) hash_bytes(row.body, hash_bytes(row.meta, 0));
    status = engine->step(cursor, &row);
  }
  engine->cursor_free(cursor);
  return ok_at_end(status);
}

/* Changes are undone, whatever their result. */
static int try_operation(Model *model, Operation operation) {
  MemoryLog *log = &model->log;
  const Slice *key = &model->set.keys[draw_below(&model->random, model->set.count)];
  unsigned debt = 0;
  switch (operation) {
    case GET:
      return try_gets(model);
    case SCAN:
      TRY(try_scan(model, key, FORWARD));
      return try_scan(model, key, BACKWARD);
    case WALK:
      return model->options.engine->walk(&model->index, memory_log_begin_walk(log), true);
    case SHAPE:
      return model_try_shape(model);
    case APPLY:
      return model_try_apply(model, 0, model->set.count, 60,
                             (unsigned)draw_below(&model->random, 100), false);
    case TIDY:
      return model_try_tidy(model, draw_below(&model->random, 2), &debt, false);
    default:
      log->move_from = log->end_address / 3;
      log->move_to = log->end_address;
      int status = model_try_relocate(model, false);
      log->move_to = 0;
      return status;
  }
}

static void populate(Model *model) {
  for (int batch = 0; batch < 9; batch++) {
    model_apply(model, 0, model->set.count, 15, 10);
    if (batch < 5) model_tidy(model, false);
  }
}

static uint64_t allocation_countdown;

static bool allocation_fails(void) {
  return allocation_countdown && --allocation_countdown == 0;
}

/* Every N at first, then ever wider steps, until the operation ends before the fault. */
static void fail_each(Model *model, Operation operation, uint64_t *countdown, int expected) {
  uint64_t random = model->random;
  for (uint64_t nth = 1, missed = 0; !missed; nth += 1 + nth / 32) {
    model->random = random;
    *countdown = nth;
    int status = try_operation(model, operation);
    missed = *countdown;
    *countdown = 0;
    if (missed) {
      assert_ok(status);
    } else if (status != COPPICE_OK || expected == COPPICE_IO) {
      assert_int_equal(status, expected); /* an engine may do without some memory */
    }
  }
}

void model_run_faults(Model *model) {
  populate(model);
  memory_should_fail = allocation_fails;
  for (Operation operation = 0; operation < OPERATIONS; operation++) {
    fail_each(model, operation, &model->log.fail_countdown, COPPICE_IO);
    fail_each(model, operation, &allocation_countdown, COPPICE_NO_MEMORY);
  }
  memory_should_fail = NULL;
  model_check(model);
}

void model_run_damage(Model *model, unsigned rounds) {
  populate(model);
  unsigned noticed = 0;
  for (uint64_t left = test_setting("COPPICE_ROUNDS", rounds); left > 0; left--) {
    Damage damage = memory_log_damage(&model->log, &model->random);
    for (Operation operation = 0; operation < OPERATIONS; operation++) {
      int status = try_operation(model, operation);
      if (status != COPPICE_CORRUPT) assert_ok(status);
      noticed += status == COPPICE_CORRUPT;
    }
    memory_log_repair(&model->log, damage);
  }
  assert_true(noticed > 0);
  model_check(model);
}
