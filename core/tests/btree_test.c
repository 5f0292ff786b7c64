/* How well the B+-tree fills its nodes, and how little it rewrites. The trie's and the feed's model
 * tests cover its answers. */
#include "btree/editor.h"
#include "hbtrie/hbtrie.h"
#include "tests/index_model_parts.h"

enum { KEYS = 20000, NODE_BYTES = 512 };

static Model *plain_tree(KeyPattern pattern) {
  return model_new((ModelOptions){.engine = &hbtrie_engine,
                                  .pattern = pattern,
                                  .keys = KEYS,
                                  .chunk_bytes = HBTRIE_WHOLE_KEYS,
                                  .buffer_bytes = NODE_BYTES * 512});
}

static size_t nodes_below(const Model *model, size_t bytes) {
  size_t count = 0;
  for (size_t i = 0; i < model->log.record_count; i++) {
    const MemoryRecord *record = &model->log.records[i];
    count += record->block && !record->released_in && block_slice(record->block).size < bytes;
  }
  return count;
}

static void ascending_keys_fill_nodes_whole(void **state) {
  (void)state;
  Model *model = plain_tree(KEYS_HEX);
  for (size_t first = 0, end = 0; first < KEYS; first = end) {
    end = min_size(KEYS, first + 1 + draw_below(&model->random, 200));
    model_apply(model, first, end, 100, 0);
  }
  model_check(model);
  assert_true(nodes_below(model, NODE_BYTES * 7 / 8) <= (size_t)model_shape(model, "height"));
  assert_int_equal(nodes_below(model, NODE_BYTES * 5 / 4), model_shape(model, "nodes"));
  model_free(model);
}

static void deletes_leave_no_nearly_empty_nodes(void **state) {
  (void)state;
  Model *model = plain_tree(KEYS_HEX);
  model_apply(model, 0, KEYS, 100, 0);
  int64_t full_height = model_shape(model, "height");
  for (int round = 0; round < 200; round++) {
    size_t first = draw_below(&model->random, KEYS);
    model_apply(model, first, min_size(KEYS, first + 500), 97, 100);
    assert_true(nodes_below(model, NODE_BYTES / 5) <= (size_t)full_height);
  }
  model_check(model);
  model_apply(model, 0, KEYS, 100, 0);
  model_apply(model, 0, KEYS - 1, 100, 100);
  assert_int_equal(model_shape(model, "nodes"), 1);
  model_free(model);
}

static void a_change_rewrites_only_its_path(void **state) {
  (void)state;
  Model *model = plain_tree(KEYS_NUMBERS);
  model_apply(model, 0, KEYS / 2, 100, 0);
  MemoryCounts *counts = &model->log.counts;
  assert_int_equal(counts->blocks_written, model_shape(model, "nodes"));
  counts->blocks_written = 0;
  model_apply(model, KEYS / 2, KEYS, 100, 100); /* all absent */
  assert_int_equal(counts->blocks_written, 0);
  model_apply(model, 777, 778, 100, 100);
  assert_in_range(counts->blocks_written, 1, 2 * model_shape(model, "height"));
  model_free(model);
}

/* The example in docs/format-trees.md. */
static void a_node_has_the_documented_bytes(void **state) {
  (void)state;
  static const char expected[] =
      "\0\2\2\0\3\0\0\0\4\0\0\0\1\0\0\0"
      "car\1\0\4\0"
      "drot12";
  MemoryLog log;
  memory_log_init(&log);
  memory_log_begin(&log);
  Btree tree = {.io = &log.io, .node_bytes = NODE_BYTES};
  BtreeEditor editor = {0};
  Extent root = {0};
  assert_ok(btree_edit_begin(&editor, &tree, &log.writer, root, false));
  static const char *const keys[] = {"card", "carrot"};
  for (size_t i = 0; i < 2; i++) {
    Slice key = slice_of(keys[i], strlen(keys[i]));
    assert_ok(btree_edit_seek(&editor, key));
    assert_ok(btree_edit_put(&editor, key, slice_of(&"12"[i], 1)));
  }
  assert_ok(btree_edit_finish(&editor, &root));
  Slice written = block_slice(memory_log_find(&log, root)->block);
  assert_true(slice_equal(written, slice_of(expected, sizeof expected - 1)));
  btree_edit_free(&editor);
  memory_log_free(&log);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(ascending_keys_fill_nodes_whole),
      cmocka_unit_test(deletes_leave_no_nearly_empty_nodes),
      cmocka_unit_test(a_change_rewrites_only_its_path),
      cmocka_unit_test(a_node_has_the_documented_bytes),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
