/* The split forest against a model, and what it promises about merges. */
#include "tests/index_model_parts.h"

enum { BUFFER_BYTES = 65536, TABLE_BYTES = BUFFER_BYTES / 32 };

static Model *forest_of(KeyPattern pattern, size_t keys) {
  return model_new((ModelOptions){
      .engine = &lsm_engine, .pattern = pattern, .keys = keys, .buffer_bytes = BUFFER_BYTES});
}

static unsigned tidy_once(Model *model) {
  unsigned debt;
  assert_ok(model_try_tidy(model, false, &debt, true));
  return debt;
}

static void agrees_with_the_model(void **state) {
  (void)state;
  for (KeyPattern pattern = 0; pattern < KEY_PATTERN_COUNT; pattern++) {
    Model *model = forest_of(pattern, pattern == KEYS_HUGE ? 150 : 1500);
    model_run(model, 50);
    assert_true(model_peak(model, "stages") >= 2);
    assert_int_equal(model->index.root.address, 0);
    model_free(model);
  }
}

static int compare_backward(coppice_bytes left, coppice_bytes right) {
  return slice_compare(slice_of(right.data, min_size(right.size, 3)),
                       slice_of(left.data, min_size(left.size, 3)));
}

static void follows_a_custom_order(void **state) {
  (void)state;
  Model *model = model_new((ModelOptions){
      .engine = &lsm_engine, .pattern = KEYS_HEX, .order = {.custom = compare_backward}});
  model_run(model, 50);
  model_free(model);
}

static void survives_faults_and_damage(void **state) {
  (void)state;
  Model *model = forest_of(KEYS_PATHS, 300);
  model_run_faults(model);
  model_run_damage(model, 500);
  model_free(model);
}

static int (*log_write)(IndexWriter *, Slice, BlockUse, bool, Extent *);

static int write_no_page(IndexWriter *writer, Slice bytes, BlockUse use, bool compress,
                         Extent *extent) {
  assert_int_equal(use, USE_INDEX);
  return log_write(writer, bytes, use, compress, extent);
}

static int tidy_without_pages(Index *index, IndexWriter *writer, bool thorough, unsigned *debt) {
  log_write = writer->write;
  writer->write = write_no_page;
  int status = lsm_engine.tidy(index, writer, thorough, debt);
  writer->write = log_write;
  return status;
}

static void merges_never_rewrite_ascending_keys(void **state) {
  (void)state;
  enum { BATCHES = 64, ROWS = 300 };
  Model *model = forest_of(KEYS_NUMBERS, BATCHES * ROWS);
  Engine engine = lsm_engine;
  engine.tidy = tidy_without_pages;
  model->options.engine = &engine;
  for (size_t batch = 0; batch < BATCHES; batch++) {
    model_apply(model, batch * ROWS, (batch + 1) * ROWS, 100, 0);
    model_tidy(model, false);
  }
  assert_true(model_shape(model, "merges") > BATCHES / 4);
  assert_true(model_shape(model, "tables_relinked") >= 2 * model_shape(model, "tables"));
  model_tidy(model, true);
  assert_int_equal(model_shape(model, "trees"), 1);
  model_check(model);
  model_free(model);
}

/* Four overlapping trees, each of many pieces' worth of rows. */
static Model *forest_with_a_full_stage(void) {
  Model *model = forest_of(KEYS_HEX, 40000);
  for (int batch = 0; batch < 4; batch++) model_apply(model, 0, model->set.count, 5, 0);
  return model;
}

static void a_merge_needs_few_tables_of_spare_space(void **state) {
  (void)state;
  Model *model = forest_with_a_full_stage();
  uint64_t before = memory_log_live_block_bytes(&model->log);
  assert_true(before > 200 * TABLE_BYTES);
  unsigned pieces = 0;
  for (unsigned debt = 1; debt; pieces++) {
    uint64_t live = memory_log_live_block_bytes(&model->log);
    uint64_t written = model->log.counts.bytes_written;
    debt = tidy_once(model);
    /* With tables this small, the top indexes weigh as much as the piece's tables. */
    assert_true(live + model->log.counts.bytes_written - written < before + 40 * TABLE_BYTES);
  }
  assert_true(pieces > 15);
  assert_int_equal(model_shape(model, "trees"), 1);
  model_check(model);
  model_free(model);
}

static void a_merge_is_suspended_and_resumed_from_the_root(void **state) {
  (void)state;
  Model *model = forest_with_a_full_stage();
  for (int piece = 0; piece < 8; piece++) assert_true(tidy_once(model) > 0);
  assert_int_equal(model_shape(model, "merges_running"), 1);
  model_check(model);

  /* A piece that is lost, as in a crash; then a newer stage fills, and goes first. */
  unsigned debt;
  assert_ok(model_try_tidy(model, false, &debt, false));
  for (int batch = 0; batch < 4; batch++) model_apply(model, 0, model->set.count, 1, 5);
  tidy_once(model);
  assert_int_equal(model_shape(model, "merges_running"), 2);
  model_relocate(model, 0, model->log.end_address / 2, 200);
  model_check(model);
  model_tidy(model, false);
  assert_int_equal(model_shape(model, "merges"), 2);
  assert_int_equal(model_shape(model, "merges_running"), 0);
  model_check(model);
  model_free(model);
}

static void tidying_with_nothing_to_do_writes_nothing(void **state) {
  (void)state;
  Model *model = forest_of(KEYS_HEX, 2000);
  for (int batch = 0; batch < 3; batch++) model_apply(model, 0, model->set.count, 5, 0);
  MemoryCounts before = model->log.counts;
  assert_int_equal(tidy_once(model), 0);
  assert_int_equal(model->log.counts.blocks_written, before.blocks_written);
  assert_int_equal(model->log.counts.blocks_read, before.blocks_read + 1);
  model_free(model);
}

static void trees_do_not_pile_up(void **state) {
  (void)state;
  for (int tidies = 0; tidies < 2; tidies++) {
    Model *model = forest_of(KEYS_HEX, 1000);
    for (size_t key = 0; key < model->set.count; key++) {
      size_t place = key * 7 % model->set.count;
      model_apply(model, place, place + 1, 100, 0);
      if (tidies) model_tidy(model, false);
      assert_true(model_shape(model, "trees") <= (tidies ? 15 : 48));
    }
    if (!tidies) assert_true(tidy_once(model) > 0);
    model_check(model);
    model_free(model);
  }
}

static void overwrites_do_not_inflate_the_forest(void **state) {
  (void)state;
  Model *model = forest_of(KEYS_HEX, 4000);
  model_apply(model, 0, model->set.count, 100, 0);
  for (int batch = 0; batch < 60; batch++) {
    model_apply(model, 0, model->set.count, 10, 0);
    model_tidy(model, false);
    assert_true(model_shape(model, "versions") < 4000 * 17 / 10);
  }
  model_free(model);
}

static void a_heap_of_deletions_is_removed_where_it_lies(void **state) {
  (void)state;
  Model *model = forest_of(KEYS_HEX, 20000);
  model_apply(model, 0, model->set.count, 100, 0);
  model_apply(model, 0, model->set.count, 5, 0);
  model_tidy(model, false);
  model_apply(model, 7000, 7400, 100, 100);
  uint64_t written = model->log.counts.bytes_written;
  model_tidy(model, false);
  assert_true(model_shape(model, "deletions") < 40);
  assert_int_equal(model_shape(model, "merges"), 0);
  /* Mostly top indexes: the rows around the heap stay where they are. */
  assert_true(model->log.counts.bytes_written - written < memory_log_live_block_bytes(&model->log));
  model_check(model);
  model_free(model);
}

static void a_large_heap_of_deletions_is_pressing(void **state) {
  (void)state;
  Model *model = forest_of(KEYS_NUMBERS, 20000);
  model_apply(model, 0, model->set.count, 100, 0);
  assert_int_equal(model_debt(model), 0);
  model_apply(model, 7000, 7100, 100, 100);
  assert_int_equal(model_debt(model), 1);
  model->index.buffer_bytes = 1 << 20; /* so that a table can hold a large heap */
  model_apply(model, 9000, 9500, 100, 100);
  assert_int_equal(model_debt(model), 2);
  while (tidy_once(model) > 1) continue;
  assert_in_range(model_shape(model, "deletions"), 0, 150);
  model_check(model);
  model_free(model);
}

/* Keys that differ only in their last bytes, so that every fence is as long as a key. */
static Model *forest_of_long_keys(size_t key_bytes, size_t count) {
  KeySet set = {calloc(count, sizeof(Slice)), count};
  for (size_t i = 0; set.keys && i < count; i++) {
    uint8_t *key = calloc(key_bytes, 1);
    if (!key) abort();
    put_big_u64(key + key_bytes - 8, i);
    set.keys[i] = slice_of(key, key_bytes);
  }
  return model_with_keys((ModelOptions){.engine = &lsm_engine, .buffer_bytes = BUFFER_BYTES}, set);
}

static uint64_t largest_block_bytes(const Model *model) {
  uint64_t largest = 0;
  for (size_t i = 0; i < model->log.record_count; i++) {
    const MemoryRecord *record = &model->log.records[i];
    if (record->seq == 0) largest = max_u64(largest, record->extent.size);
  }
  return largest;
}

static void long_keys_make_no_huge_block(void **state) {
  (void)state;
  enum { KEY_BYTES = 40000, KEYS = 240, BATCHES = 16 };
  for (int ascending = 0; ascending < 2; ascending++) {
    Model *model = forest_of_long_keys(KEY_BYTES, KEYS);
    for (size_t batch = 0; batch < BATCHES; batch++) {
      size_t first = ascending ? batch * KEYS / BATCHES : 0;
      model_apply(model, first, ascending ? first + KEYS / BATCHES : KEYS, ascending ? 100 : 8, 0);
      model_tidy(model, false);
    }
    model_tidy(model, true);
    assert_in_range(largest_block_bytes(model), 256 << 10, KEYS * KEY_BYTES / 8);
    /* Removing a heap cuts the bulky directories on both sides of it. */
    model_apply(model, 0, KEYS, 5, 0);
    model_apply(model, 101, 135, 100, 100);
    model_tidy(model, false);
    model_relocate(model, 0, UINT64_MAX, 50);
    model_check(model);
    model_free(model);
  }
}

static IndexIo plain_io;
static size_t rounds_of_reads;

static Block *peek_nothing(IndexIo *io, Extent extent) {
  (void)io;
  (void)extent;
  return NULL;
}

static Block *peek_anything(IndexIo *io, Extent extent) {
  Block *block = NULL;
  assert_ok(io->read(io, extent, USE_INDEX, &block));
  return block;
}

static int count_round(IndexIo *io, const Extent *extents, size_t count, BlockUse use,
                       int (*arrived)(void *, size_t, Block *, bool *), void *context) {
  rounds_of_reads++;
  assert_int_equal(count, 3);
  return plain_io.read_together(io, extents, count, use, arrived, context);
}

static void uncached_searches_read_all_trees_together(void **state) {
  (void)state;
  Model *model = forest_of(KEYS_HEX, 500);
  for (int batch = 0; batch < 3; batch++) model_apply(model, 0, model->set.count, 100, 0);
  MemoryLog *log = &model->log;
  plain_io = log->io;
  log->io.peek = peek_nothing;
  log->io.read_together = count_round;
  Slice key = model->set.keys[250];
  IndexRow row;

  /* The root; three tops, filters and directories; and only the newest tree's page. */
  uint64_t reads = log->counts.blocks_read;
  assert_ok(lsm_engine.get(&model->index, key, &model->holder, &row));
  assert_int_equal(row.seq, model->seqs[250]);
  assert_int_equal(rounds_of_reads, 4);
  assert_int_equal(log->counts.blocks_read - reads, 1 + 3 * 3 + 1);

  rounds_of_reads = 0;
  assert_ok(lsm_engine.seek(model->cursor, &model->index, &key, BACKWARD, &row));
  assert_int_equal(rounds_of_reads, 3);

  rounds_of_reads = 0;
  log->io.peek = peek_anything;
  assert_ok(lsm_engine.get(&model->index, key, &model->holder, &row));
  assert_int_equal(rounds_of_reads, 0);
  model_free(model);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(agrees_with_the_model),
      cmocka_unit_test(follows_a_custom_order),
      cmocka_unit_test(survives_faults_and_damage),
      cmocka_unit_test(merges_never_rewrite_ascending_keys),
      cmocka_unit_test(a_merge_needs_few_tables_of_spare_space),
      cmocka_unit_test(a_merge_is_suspended_and_resumed_from_the_root),
      cmocka_unit_test(tidying_with_nothing_to_do_writes_nothing),
      cmocka_unit_test(uncached_searches_read_all_trees_together),
      cmocka_unit_test(trees_do_not_pile_up),
      cmocka_unit_test(long_keys_make_no_huge_block),
      cmocka_unit_test(a_large_heap_of_deletions_is_pressing),
      cmocka_unit_test(overwrites_do_not_inflate_the_forest),
      cmocka_unit_test(a_heap_of_deletions_is_removed_where_it_lies),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
