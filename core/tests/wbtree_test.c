/* The WriteBuffer Tree against a model, and what it promises about spills, splits and space. */
#include "wbtree/wbtree.h"

#include "tests/index_model_parts.h"

static Model *tree_of(KeyPattern pattern, size_t keys, uint64_t hash_mask) {
  return model_new((ModelOptions){.engine = &wbtree_engine,
                                  .pattern = pattern,
                                  .keys = keys,
                                  .buffer_bytes = 32768,
                                  .order = {.hash_mask = hash_mask, .hash_seed = 7}});
}

static void agrees_with_the_model(void **state) {
  (void)state;
  for (KeyPattern pattern = 0; pattern < KEY_PATTERN_COUNT; pattern++) {
    Model *model = tree_of(pattern, pattern == KEYS_HUGE ? 150 : 1500, UINT64_MAX);
    model_run(model, 50);
    assert_true(model_peak(model, "levels") >= 2);
    assert_int_equal(model->index.root.address, 0);
    model_free(model);
  }
}

static void keys_with_one_hash_stay_distinct(void **state) {
  (void)state;
  const uint64_t masks[] = {1, 0xff, (uint64_t)7 << 61};
  for (size_t i = 0; i < sizeof masks / sizeof *masks; i++) {
    Model *model = tree_of(i ? KEYS_HEX : KEYS_PREFIXES, 1500, masks[i]);
    model_run(model, 40);
    assert_true(model_peak(model, "leaves") > 4);
    model_free(model);
  }
}

static void survives_faults_and_damage(void **state) {
  (void)state;
  Model *model = tree_of(KEYS_PATHS, 300, UINT64_MAX);
  model_run_faults(model);
  model_run_damage(model, 500);
  model_free(model);
}

static void spills_and_splits_in_both_ways(void **state) {
  (void)state;
  Model *model = tree_of(KEYS_HEX, 8000, UINT64_MAX);
  for (int batch = 0; batch < 120; batch++) {
    model_apply(model, 0, model->set.count, batch < 110 ? 1 : 15, 0);
    model_tidy(model, false);
    assert_true(model_shape(model, "most_lists") <= 24);
  }
  assert_true(model_shape(model, "levels") >= 4);
  assert_true(model_shape(model, "spills") > 120);
  assert_true(model_shape(model, "fast_splits") > 0);
  assert_true(model_shape(model, "slow_splits") > 0);
  model_check(model);
  model_free(model);
}

static int apply_splitting_fast_once(Index *index, IndexWriter *writer, const Batch *batch) {
  return wbtree_apply(index, writer, batch, 1);
}

static int tidy_splitting_fast_once(Index *index, IndexWriter *writer, bool thorough,
                                    unsigned *debt) {
  return wbtree_tidy(index, writer, thorough, 1, debt);
}

static void a_slow_split_follows_the_last_fast_one(void **state) {
  (void)state;
  Engine engine = wbtree_engine;
  engine.apply = apply_splitting_fast_once;
  engine.tidy = tidy_splitting_fast_once;
  Model *model = model_new((ModelOptions){
      .engine = &engine, .pattern = KEYS_HEX, .keys = 100000, .buffer_bytes = 1 << 20});
  while (model_shape(model, "leaves") < 4) {
    model_apply(model, 0, model->set.count, 1, 0);
    model_tidy(model, false);
  }
  assert_int_equal(model_shape(model, "fast_splits"), 1);
  assert_int_equal(model_shape(model, "slow_splits"), 2);
  model_free(model);
}

static void a_fast_split_copies_few_rows(void **state) {
  (void)state;
  enum { LEAF_BYTES = 1 << 20 };
  Model *model = model_new((ModelOptions){.engine = &wbtree_engine,
                                          .pattern = KEYS_HEX,
                                          .keys = 200000,
                                          .buffer_bytes = 4 * LEAF_BYTES});
  while (model_shape(model, "fast_splits") == 0) {
    model_apply(model, 0, model->set.count, 1, 0);
    model_tidy(model, false);
  }
  assert_int_equal(model_shape(model, "leaves"), 2);
  assert_true(model_shape(model, "most_lists") > 2);
  uint64_t wasted = model->log.counts.bytes_written - memory_log_live_block_bytes(&model->log);
  assert_true(wasted < LEAF_BYTES / 10);
  model_free(model);
}

static void overwrites_do_not_inflate_the_tree(void **state) {
  (void)state;
  Model *model = model_new((ModelOptions){
      .engine = &wbtree_engine, .pattern = KEYS_HEX, .keys = 4000, .buffer_bytes = 1 << 19});
  model_apply(model, 0, model->set.count, 100, 0);
  uint64_t fresh_bytes = memory_log_live_block_bytes(&model->log);
  int64_t fresh_leaves = model_shape(model, "leaves");
  for (int batch = 0; batch < 80; batch++) {
    model_apply(model, 0, model->set.count, 10, 0);
    model_tidy(model, false);
    assert_true(memory_log_live_block_bytes(&model->log) < fresh_bytes * 7 / 4);
  }
  assert_true(model_shape(model, "leaves") <= 2 * fresh_leaves + 1);
  model_check(model);
  model_free(model);
}

static void lists_do_not_pile_up(void **state) {
  (void)state;
  for (int tidies = 0; tidies < 2; tidies++) {
    Model *model = model_new((ModelOptions){
        .engine = &wbtree_engine, .pattern = KEYS_HEX, .keys = 1500, .buffer_bytes = 1 << 18});
    for (size_t batch = 0; batch < 500; batch++) {
      if (tidies) {
        model_apply(model, batch * 3, batch * 3 + 1, 100, 0);
        model_tidy(model, false);
      } else {
        model_apply(model, 0, model->set.count, 7, 10);
      }
      assert_true(model_shape(model, "most_lists") < (tidies ? 12 : 48));
    }
    model_check(model);
    model_free(model);
  }
}

static void tidying_with_nothing_to_do_writes_nothing(void **state) {
  (void)state;
  Model *model = tree_of(KEYS_HEX, 2000, UINT64_MAX);
  model_apply(model, 0, model->set.count, 100, 0);
  MemoryCounts before = model->log.counts;
  model_tidy(model, true);
  assert_int_equal(model->log.counts.blocks_written, before.blocks_written);
  assert_int_equal(model->log.counts.blocks_read, before.blocks_read + 1);
  model_free(model);
}

static void a_small_table_of_dead_rows_is_pressing(void **state) {
  (void)state;
  const Engine *engines[] = {&wbtree_engine, &lsm_engine};
  for (size_t i = 0; i < 2; i++) {
    Model *model = model_new((ModelOptions){
        .engine = engines[i], .pattern = KEYS_HEX, .keys = 6000, .buffer_bytes = 64 << 20});
    model_apply(model, 0, model->set.count, 100, 0);
    assert_int_equal(model_debt(model), 0);
    model_apply(model, 0, model->set.count, 80, 100);
    assert_true(model_debt(model) >= 2);
    model_tidy(model, false);
    model_check_drops(model, true);
    model_free(model);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_small_table_of_dead_rows_is_pressing),
      cmocka_unit_test(agrees_with_the_model),
      cmocka_unit_test(keys_with_one_hash_stay_distinct),
      cmocka_unit_test(survives_faults_and_damage),
      cmocka_unit_test(spills_and_splits_in_both_ways),
      cmocka_unit_test(a_slow_split_follows_the_last_fast_one),
      cmocka_unit_test(a_fast_split_copies_few_rows),
      cmocka_unit_test(overwrites_do_not_inflate_the_tree),
      cmocka_unit_test(lists_do_not_pile_up),
      cmocka_unit_test(tidying_with_nothing_to_do_writes_nothing),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
