/* The HB+-trie against a model, and the shapes that it takes. */
#include "hbtrie/hbtrie.h"

#include <pthread.h>

#include "tests/index_model_parts.h"

static Model *trie_model(KeyPattern pattern, size_t keys, uint32_t chunk_bytes) {
  return model_new((ModelOptions){
      .engine = &hbtrie_engine, .pattern = pattern, .keys = keys, .chunk_bytes = chunk_bytes});
}

static void add_key(KeySet *set, const void *bytes, size_t size) {
  set->keys = realloc(set->keys, (set->count + 1) * sizeof(Slice));
  uint8_t *copy = malloc(size + 1);
  if (!set->keys || !copy) abort();
  set->keys[set->count++] = slice_of(memcpy(copy, bytes, size), size);
}

static Engine without_leaf_trees(void) {
  Engine engine = hbtrie_engine;
  engine.apply = hbtrie_apply_without_leaf_trees;
  engine.apply_relocating = NULL;
  return engine;
}

static void change_key(Model *model, size_t key, bool deleted) {
  model_apply(model, key, key + 1, 100, deleted ? 100 : 0);
}

static void every_pattern_matches_the_model(void **state) {
  (void)state;
  for (KeyPattern pattern = 0; pattern < KEY_PATTERN_COUNT; pattern++) {
    Model *model = trie_model(pattern, pattern == KEYS_HUGE ? 400 : 4000, 8);
    model_run(model, 30);
    assert_true(model_peak(model, "height") > model_peak(model, "depth")); /* nodes split */
    if (pattern == KEYS_SMALL || pattern == KEYS_TWO_LEVEL) {
      assert_true(model_peak(model, "chunk_trees") > 1); /* leaf trees were extended */
    }
    assert_int_equal(model->index.root.address, 0);
    model_free(model);
  }
}

static void any_chunk_size_and_node_size_will_do(void **state) {
  (void)state;
  static const uint32_t chunks[] = {4, 5, 16, 64, HBTRIE_WHOLE_KEYS};
  for (size_t i = 0; i < 2 * sizeof chunks / sizeof *chunks; i++) {
    Model *model = model_new((ModelOptions){.engine = &hbtrie_engine,
                                            .pattern = i % 2 ? KEYS_PREFIXES : KEYS_PATHS,
                                            .chunk_bytes = chunks[i / 2],
                                            .buffer_bytes = (size_t)65536 << i % 3 * 3});
    model_run(model, 20);
    model_free(model);
  }
}

static void the_trie_without_leaf_trees_matches_the_model(void **state) {
  (void)state;
  Engine engine = without_leaf_trees();
  static const KeyPattern patterns[] = {KEYS_WORST, KEYS_PREFIXES, KEYS_PATHS, KEYS_HUGE};
  for (size_t i = 0; i < sizeof patterns / sizeof *patterns; i++) {
    Model *model = model_new(
        (ModelOptions){.engine = &engine, .pattern = patterns[i], .keys = 500, .chunk_bytes = 4});
    model_run(model, 25);
    assert_true(model_peak(model, "chunk_trees") > 1);
    if (patterns[i] == KEYS_WORST) assert_int_equal(model_peak(model, "leaf_trees"), 0);
    model_free(model);
  }
}

static int longest_first(coppice_bytes left, coppice_bytes right) {
  return (left.size < right.size) - (left.size > right.size);
}

static void a_custom_order_is_one_leaf_tree(void **state) {
  (void)state;
  Model *model = model_new((ModelOptions){
      .engine = &hbtrie_engine, .pattern = KEYS_PREFIXES, .order = {.custom = longest_first}});
  model_run(model, 30);
  assert_int_equal(model_peak(model, "leaf_trees"), 1);
  assert_int_equal(model_peak(model, "chunk_trees"), 0);
  model_free(model);
}

static void assert_shape(Model *model, int chunk_trees, int leaf_trees, int depth) {
  model_check(model);
  assert_int_equal(model_shape(model, "chunk_trees"), chunk_trees);
  assert_int_equal(model_shape(model, "leaf_trees"), leaf_trees);
  assert_int_equal(model_shape(model, "depth"), depth);
}

/* Figure 6 of the ForestDB paper, with four bytes for each of its letters. */
static void sub_trees_come_and_go_on_demand(void **state) {
  (void)state;
  KeySet set = {0};
  add_key(&set, "aaaaaaaaaaaaaaaa", 16);
  add_key(&set, "aaaaaaaaaaaabbbb", 16);
  add_key(&set, "aaaaaaaabbbbbbbb", 16);
  Engine engine = without_leaf_trees();
  Model *model = model_with_keys((ModelOptions){.engine = &engine, .chunk_bytes = 4}, set);
  for (int key = 0; key < 3; key++) {
    change_key(model, (size_t)key, false);
    assert_shape(model, key + 1, 0, key + 1);
  }
  change_key(model, 2, true);
  assert_shape(model, 2, 0, 2);
  change_key(model, 0, true);
  assert_shape(model, 1, 0, 1);
  model_free(model);
}

static void random_keys_cost_only_their_first_chunk(void **state) {
  (void)state;
  Model *model = model_new((ModelOptions){
      .engine = &hbtrie_engine, .pattern = KEYS_RANDOM, .keys = 20000, .buffer_bytes = 64 << 20});
  model_apply(model, 0, model->set.count, 100, 0);
  assert_int_equal(model->log.counts.keys_read, 0);
  assert_shape(model, 1, 0, 1);
  assert_true(model_shape(model, "node_bytes") < 16 * 20000);
  model_free(model);
}

static void skewed_keys_stay_in_leaf_trees(void **state) {
  (void)state;
  Model *model = model_new((ModelOptions){
      .engine = &hbtrie_engine, .pattern = KEYS_WORST, .keys = 8000, .buffer_bytes = 64 << 20});
  for (int batch = 0; batch < 4; batch++) model_apply(model, 0, model->set.count, 50, 0);
  int first_chunks = 1;
  for (const Slice *key = model->set.keys + 1; key < model->set.keys + model->set.count; key++) {
    first_chunks += memcmp(key[-1].data, key->data, 8) != 0;
  }
  assert_shape(model, 1, first_chunks, 2);
  model_free(model);
}

/* Many keys under one long prefix make a link that skips it. Other keys then end, or turn off, at
 * every byte of that prefix. */
static void keys_part_inside_a_skipped_prefix(void **state) {
  (void)state;
  enum { PREFIX = 70, UNDER = 200 };
  uint8_t key[PREFIX + 8] = {0};
  KeySet set = {0};
  for (size_t size = 0; size < PREFIX; key[size++] = 'm') {
    add_key(&set, key, size);
    key[size] = 'a';
    add_key(&set, key, size + 1);
  }
  size_t first_under = set.count;
  for (int last = 0; last < UNDER; last++) {
    key[PREFIX] = (uint8_t)last;
    add_key(&set, key, sizeof key);
  }
  for (size_t size = PREFIX; size > 0; size--) {
    key[size - 1] = 'z';
    add_key(&set, key, size);
  }
  Model *model = model_with_keys((ModelOptions){.engine = &hbtrie_engine}, set);
  model_apply(model, first_under, first_under + UNDER, 100, 0);
  assert_int_equal(model_shape(model, "chunk_trees"), 2);
  for (size_t other = 0; other < set.count; other++) {
    if (other == first_under) other += UNDER;
    change_key(model, other, true); /* absent */
    change_key(model, other, false);
    model_check(model);
    change_key(model, other, true);
    assert_int_equal(model_shape(model, "depth"), 2);
  }
  model_run(model, 30);
  model_free(model);
}

enum { NESTING = 2000 };

static void *nest_deeply(void *argument) {
  Model *model = argument;
  for (size_t key = NESTING + 1; key-- > 0;) change_key(model, key, false);
  model_relocate(model, 0, UINT64_MAX, 0);
  model_check(model);
  model_apply(model, 0, model->set.count, 70, 50);
  model_check(model);
  model_apply(model, 0, model->set.count, 100, 100);
  model_check(model);
  return NULL;
}

/* Each key is a chunk shorter than the last, and so pushes all the others a level down. */
static void deep_nesting_needs_little_stack(void **state) {
  (void)state;
  static const uint8_t zeros[4 * NESTING];
  KeySet set = {0};
  for (size_t chunks = 0; chunks <= NESTING; chunks++) add_key(&set, zeros, 4 * chunks);
  Engine engine = without_leaf_trees();
  Model *model = model_with_keys((ModelOptions){.engine = &engine, .chunk_bytes = 4}, set);
  pthread_attr_t attributes;
  pthread_t thread;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, 128 << 10);
  assert_int_equal(pthread_create(&thread, &attributes, nest_deeply, model), 0);
  pthread_join(thread, NULL);
  pthread_attr_destroy(&attributes);
  assert_int_equal(model_peak(model, "depth"), NESTING);
  model_free(model);
}

static void verifying_finds_a_misfiled_document(void **state) {
  (void)state;
  Model *model = trie_model(KEYS_PATHS, 300, 8);
  model_apply(model, 0, model->set.count, 100, 0);
  model->log.records[0].key = model->set.keys[model->set.count - 1];
  IndexVisitor *visitor = memory_log_begin_walk(&model->log);
  assert_int_equal(hbtrie_engine.walk(&model->index, visitor, true), COPPICE_CORRUPT);
  assert_non_null(strstr(coppice_error(), "filed under another key"));
  model_free(model);
}

static void failures_and_damage_are_reported(void **state) {
  (void)state;
  static const KeyPattern patterns[] = {KEYS_PREFIXES, KEYS_PATHS, KEYS_NUMBERS};
  for (size_t i = 0; i < sizeof patterns / sizeof *patterns; i++) {
    Model *model = trie_model(patterns[i], 400, 4);
    model_run_faults(model);
    model_run_damage(model, 400);
    model_free(model);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(every_pattern_matches_the_model),
      cmocka_unit_test(any_chunk_size_and_node_size_will_do),
      cmocka_unit_test(the_trie_without_leaf_trees_matches_the_model),
      cmocka_unit_test(a_custom_order_is_one_leaf_tree),
      cmocka_unit_test(sub_trees_come_and_go_on_demand),
      cmocka_unit_test(random_keys_cost_only_their_first_chunk),
      cmocka_unit_test(skewed_keys_stay_in_leaf_trees),
      cmocka_unit_test(keys_part_inside_a_skipped_prefix),
      cmocka_unit_test(deep_nesting_needs_little_stack),
      cmocka_unit_test(verifying_finds_a_misfiled_document),
      cmocka_unit_test(failures_and_damage_are_reported),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
