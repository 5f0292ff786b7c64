/* Writes an editor's stages as nodes, each of which becomes an entry of the stage above. */
#include "btree/levels.h"

/* However long the separators are, an inner node takes this many, so that the tree stays low. */
enum { MIN_INNER_FIT = 4 };

int levels_reach(BtreeEditor *editor, size_t level) {
  if (level > NODE_MAX_LEVEL)
    return index_damaged(editor->tree.io, editor->root, "a tree is too high");
  if (level >= editor->level_capacity) {
    EditLevel *levels = memory_resize(editor->levels, (level + 1) * sizeof *levels);
    if (!levels) return FAIL_NO_MEMORY();
    memset(levels + editor->level_capacity, 0,
           (level + 1 - editor->level_capacity) * sizeof *levels);
    editor->levels = levels;
    editor->level_capacity = level + 1;
  }
  for (; editor->level_count <= level; editor->level_count++) {
    EditLevel *fresh = &editor->levels[editor->level_count];
    fresh->at.node.count = 0;
    fresh->at.position = fresh->copied = fresh->bound_level = 0;
    fresh->dirty = false;
    fresh->drain_weight = 2 * editor->tree.node_bytes;
    fresh->stage.whole_keys = !is_byte_order(&editor->tree.order);
    TRY(stage_drop(&fresh->stage, fresh->stage.count));
  }
  return COPPICE_OK;
}

static int stage_entry(Stage *stage, Slice prefix, Slice suffix, Slice value) {
  Node entry = {.prefix = prefix, .keys = column_of(suffix), .values = column_of(value)};
  return stage_append(stage, &entry, 0, 1);
}

/* The key that the parent gets for a node of the staged entries from `first` on. */
static int choose_separator(BtreeEditor *editor, size_t level, size_t first, Buffer *separator) {
  const Stage *stage = &editor->levels[level].stage;
  Node view = stage_view(stage);
  separator->size = 0;
  if (level == 0 && first == 0 && editor->has_separator) {
    return buffer_append(separator, buffer_slice(&editor->separator));
  }
  TRY(node_append_key(&view, first, separator));
  if (level == 0 && first > 0 && !stage->whole_keys) {
    size_t shared =
        shared_prefix_size(column_item(&view.keys, first - 1), column_item(&view.keys, first));
    separator->size = min_size(separator->size, view.prefix.size + shared + 1);
  }
  return COPPICE_OK;
}

static int write_node(BtreeEditor *editor, size_t level, size_t first, size_t end, Extent *extent) {
  TRY(stage_encode(&editor->levels[level].stage, first, end, (unsigned)level, &editor->encoded));
  editor->leaves_gained += level == 0;
  return editor->writer->write(editor->writer, buffer_slice(&editor->encoded),
                               level ? USE_INDEX : editor->tree.leaf_use, false, extent);
}

static int write_child(BtreeEditor *editor, size_t level, size_t first, size_t end) {
  Extent extent = {0};
  TRY(write_node(editor, level, first, end, &extent));
  TRY(choose_separator(editor, level, first, &editor->key));
  TRY(levels_reach(editor, level + 1));
  uint8_t value[REFERENCE_MAX_BYTES];
  return stage_entry(&editor->levels[level + 1].stage, buffer_slice(&editor->key), (Slice){0},
                     slice_of(value, (size_t)(put_reference(value, extent) - value)));
}

static size_t fit(const BtreeEditor *editor, size_t level, size_t first) {
  const Stage *stage = &editor->levels[level].stage;
  size_t count = stage_fit(stage, first, editor->tree.node_bytes);
  return level && count < MIN_INNER_FIT ? min_size(MIN_INNER_FIT, stage->count - first) : count;
}

/* What becomes of the last entries of a stage, which fill less than two nodes. */
typedef enum Rest { REST_STAYS, REST_SPLITS_EVENLY, REST_FILLS_WHOLE } Rest;

static int write_stage(BtreeEditor *editor, size_t level, Rest rest) {
  size_t total = editor->levels[level].stage.count;
  size_t first = 0;
  while (first < total) {
    size_t count = fit(editor, level, first);
    size_t left = total - first;
    if (rest == REST_STAYS && left < 2 * count) break;
    if (rest == REST_SPLITS_EVENLY && count < left && left < 2 * count) count = (left + 1) / 2;
    TRY(write_child(editor, level, first, first + count));
    first += count;
  }
  if (level == 0 && first > 0 && first < total) {
    TRY(choose_separator(editor, level, first, &editor->separator));
    editor->has_separator = true;
  }
  EditLevel *here = &editor->levels[level];
  TRY(stage_drop(&here->stage, first));
  here->drain_weight = stage_weight(&here->stage) * 3 / 2 + 2 * editor->tree.node_bytes;
  return COPPICE_OK;
}

/* Writes out full nodes from this level up, so that stages stay small. */
static int drain(BtreeEditor *editor, size_t level) {
  for (; level < editor->level_count; level++) {
    const EditLevel *here = &editor->levels[level];
    if (stage_weight(&here->stage) <= here->drain_weight) break;
    TRY(write_stage(editor, level, REST_STAYS));
  }
  return COPPICE_OK;
}

int levels_settle(BtreeEditor *editor, size_t level) {
  const Stage *stage = &editor->levels[level].stage;
  if (stage->count < 2 || stage_weight(stage) < editor->tree.node_bytes / 4) return COPPICE_OK;
  TRY(write_stage(editor, level, REST_SPLITS_EVENLY));
  return drain(editor, level + 1);
}

int levels_add(BtreeEditor *editor, Slice prefix, Slice suffix, Slice value) {
  TRY(stage_entry(&editor->levels[0].stage, prefix, suffix, value));
  return drain(editor, 0);
}

/* The last nodes of the old levels may have one child each. */
static int lower_root(BtreeEditor *editor, Extent *root) {
  NodeAt at;
  TRY(btree_read(&editor->tree, *root, NULL, &at));
  while (at.node.level > 0 && at.node.count == 1) {
    editor->writer->release(editor->writer, *root);
    *root = node_child(&at.node, 0);
    block_release(at.block);
    TRY(btree_read(&editor->tree, *root, &at.node, &at));
  }
  block_release(at.block);
  return COPPICE_OK;
}

int levels_write_root(BtreeEditor *editor, Extent *root) {
  *root = (Extent){0};
  for (size_t level = 0; level < editor->level_count; level++) {
    const Stage *stage = &editor->levels[level].stage;
    if (stage->count == 0) continue;
    bool highest = true;
    for (size_t above = level + 1; above < editor->level_count; above++) {
      highest &= editor->levels[above].stage.count == 0;
    }
    if (highest && level > 0 && stage->count == 1) {
      Node view = stage_view(stage);
      *root = node_child(&view, 0);
      return lower_root(editor, root);
    }
    if (highest && fit(editor, level, 0) == stage->count) {
      return write_node(editor, level, 0, stage->count, root);
    }
    TRY(write_stage(editor, level, REST_FILLS_WHOLE));
  }
  return COPPICE_OK;
}
