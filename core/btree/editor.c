/* The editor holds one path through the old tree, and one stage of new entries for each level.
 *
 * 1. In key order, the new tree is: the stages from the highest level down, then what each node of
 *    the path has not yet given to its stage, from the leaf up.
 * 2. A node is dirty once it has been released. The ancestors of a dirty node are dirty.
 * 3. A stage that is too light to be a node stays when its node is left, and takes in the next
 *    node of its level. So only the last node of a level can be nearly empty.
 * 4. By 1, the path never skips an entry while a stage below that entry's level holds anything. */
#include "btree/editor.h"

#include "btree/levels.h"

typedef enum Goal { TO_KEY, TO_END, TO_NEXT_LEAF, TO_MOVING_LEAF } Goal;

static int copy_until(EditLevel *here, size_t end) {
  ASSERT(here->dirty && end <= here->at.node.count);
  TRY(stage_append(&here->stage, &here->at.node, here->copied, end));
  here->copied = end;
  return COPPICE_OK;
}

/* A leaf that starts a stage hands on its separator, unless it is the first leaf, which also takes
 * the keys before its separator. */
static int keep_separator(BtreeEditor *editor) {
  editor->has_separator = false;
  for (size_t level = 1; level < editor->height; level++) {
    editor->has_separator |= editor->levels[level].at.position > 0;
  }
  return editor->has_separator ? entry_key(&editor->levels[1].at, &editor->separator) : COPPICE_OK;
}

static int make_dirty(BtreeEditor *editor, size_t level) {
  editor->changed = true;
  if (level == 0 && editor->levels[0].stage.count == 0) TRY(keep_separator(editor));
  for (size_t above = level; above < editor->level_count; above++) {
    EditLevel *here = &editor->levels[above];
    if (!here->dirty && above < editor->height) {
      if (!node_offsets_are_sound(&here->at.node)) {
        return index_damaged(editor->tree.io, here->at.extent, "a tree node has bad offsets");
      }
      editor->writer->release(editor->writer, here->at.extent);
      editor->leaves_gained -= above == 0;
    }
    here->dirty = true;
    if (above > level && above < editor->height && here->copied <= here->at.position) {
      TRY(copy_until(here, here->at.position));
      here->copied++;
    }
  }
  return COPPICE_OK;
}

static bool staged_below(const BtreeEditor *editor, size_t level) {
  while (level > 0) {
    if (editor->levels[--level].stage.count) return true;
  }
  return false;
}

static bool must_move(const BtreeEditor *editor, Extent extent) {
  return editor->relocating && editor->writer->must_move(editor->writer, extent);
}

/* Puts the child at the position of the level above on the path. */
static int open_node(BtreeEditor *editor, size_t level) {
  EditLevel *here = &editor->levels[level];
  const NodeAt *parent = &here[1].at;
  Extent extent = node_child(&parent->node, parent->position);
  TRY(btree_read(&editor->tree, extent, &parent->node, &here->at));
  here->copied = 0;
  here->bound_level = parent->position + 1 < parent->node.count ? level + 1 : here[1].bound_level;
  if (staged_below(editor, level + 1) || must_move(editor, extent)) TRY(make_dirty(editor, level));
  return COPPICE_OK;
}

static int close_node(BtreeEditor *editor, size_t level) {
  EditLevel *here = &editor->levels[level];
  if (here->dirty) TRY(copy_until(here, here->at.node.count));
  block_release(here->at.block);
  here->at.block = NULL;
  here->dirty = false;
  return levels_settle(editor, level);
}

/* Whether the goal lies past the path's node at this level. */
static bool lies_beyond(const BtreeEditor *editor, size_t level, Goal goal, Slice key) {
  size_t bound_level = editor->levels[level].bound_level;
  if (!bound_level || goal != TO_KEY) return bound_level && goal == TO_END;
  const NodeAt *bound = &editor->levels[bound_level].at;
  return node_compare(&bound->node, bound->position + 1, &editor->tree.order, key) <= 0;
}

/* The child to go to, which is `first` or a later one. */
static size_t choose_child(const BtreeEditor *editor, size_t level, size_t first, Goal goal,
                           Slice key) {
  const Node *node = &editor->levels[level].at.node;
  if (staged_below(editor, level)) return first;
  if (goal == TO_END) return node->count - 1;
  if (goal == TO_KEY) return (size_t)max_u64(first, node_route(node, &editor->tree.order, key));
  while (goal == TO_MOVING_LEAF && level == 1 && first + 1 < node->count &&
         !must_move(editor, node_child(node, first))) {
    first++;
  }
  return first;
}

static int descend(BtreeEditor *editor, size_t level, size_t first, Goal goal, Slice key) {
  for (; level > 0; level--, first = 0) {
    editor->levels[level].at.position = choose_child(editor, level, first, goal, key);
    TRY(open_node(editor, level - 1));
  }
  return COPPICE_OK;
}

/* Leaves the leaf, which must not be the last, for a later one on the way to the goal. */
static int leave_leaf(BtreeEditor *editor, Goal goal, Slice key) {
  ASSERT(editor->levels[0].bound_level > 0);
  size_t level = 0;
  for (bool climbing = true; climbing;) {
    TRY(close_node(editor, level++));
    const NodeAt *at = &editor->levels[level].at;
    climbing = at->position + 1 == at->node.count ||
               (!staged_below(editor, level) && lies_beyond(editor, level, goal, key));
  }
  return descend(editor, level, editor->levels[level].at.position + 1, goal, key);
}

/* Until the first move, the path holds only the root. */
static int leave_root(BtreeEditor *editor, Goal goal, Slice key) {
  if (editor->height < 2 || editor->levels[0].at.block) return COPPICE_OK;
  return descend(editor, editor->height - 1, 0, goal, key);
}

static int advance(BtreeEditor *editor, Goal goal, Slice key) {
  TRY(leave_root(editor, goal, key));
  while (lies_beyond(editor, 0, goal, key)) TRY(leave_leaf(editor, goal, key));
  return COPPICE_OK;
}

static void release_path(BtreeEditor *editor) {
  for (size_t level = 0; level < editor->level_count; level++) {
    block_release(editor->levels[level].at.block);
    editor->levels[level].at.block = NULL;
  }
  editor->level_count = 0;
}

int btree_edit_begin(BtreeEditor *editor, const Btree *tree, IndexWriter *writer, Extent root,
                     bool relocating) {
  release_path(editor);
  editor->found = editor->changed = editor->removed = editor->grew = false;
  editor->relocating = relocating;
  editor->tree = *tree;
  editor->writer = writer;
  editor->root = root;
  editor->height = 0;
  editor->leaves_gained = 0;
  if (!root.address) return levels_reach(editor, 0);
  NodeAt at;
  TRY(btree_read(tree, root, NULL, &at));
  int status = levels_reach(editor, at.node.level);
  if (status != COPPICE_OK) {
    block_release(at.block);
    return status;
  }
  editor->levels[at.node.level].at = at;
  editor->height = at.node.level + 1;
  return must_move(editor, root) ? make_dirty(editor, at.node.level) : COPPICE_OK;
}

int btree_edit_seek(BtreeEditor *editor, Slice key) {
  TRY(advance(editor, TO_KEY, key));
  NodeAt *at = &editor->levels[0].at;
  editor->found = false;
  if (at->position == at->node.count) return COPPICE_OK;
  size_t position = node_search(&at->node, &editor->tree.order, key, &editor->found);
  if (position < at->position) {
    return index_damaged(editor->tree.io, at->extent, "a tree node is out of order");
  }
  at->position = position;
  return COPPICE_OK;
}

int btree_edit_next(BtreeEditor *editor) {
  TRY(leave_root(editor, TO_NEXT_LEAF, (Slice){0}));
  EditLevel *leaf = editor->levels;
  leaf->at.position += editor->found;
  editor->found = leaf->at.position < leaf->at.node.count || leaf->bound_level;
  if (!editor->found) return COPPICE_NOT_FOUND;
  if (leaf->at.position < leaf->at.node.count) return COPPICE_OK;
  return leave_leaf(editor, TO_NEXT_LEAF, (Slice){0});
}

int btree_edit_next_before(BtreeEditor *editor, Slice key) {
  TRY(leave_root(editor, TO_NEXT_LEAF, (Slice){0}));
  NodeAt *at = &editor->levels[0].at;
  at->position += editor->found;
  editor->found = false;
  if (at->position == at->node.count) {
    if (!lies_beyond(editor, 0, TO_KEY, key)) return COPPICE_NOT_FOUND;
    TRY(leave_leaf(editor, TO_NEXT_LEAF, (Slice){0}));
    at = &editor->levels[0].at;
  }
  editor->found = node_compare(&at->node, at->position, &editor->tree.order, key) < 0;
  return editor->found ? COPPICE_OK : COPPICE_NOT_FOUND;
}

const NodeAt *btree_edit_entry(const BtreeEditor *editor) {
  return &editor->levels[0].at;
}

/* Stages what comes before the position, and passes over the entry there, if one was found. */
static inline int open_gap(BtreeEditor *editor) {
  EditLevel *leaf = editor->levels;
  if (!leaf->dirty) TRY(make_dirty(editor, 0));
  if (leaf->copied < leaf->at.position) TRY(copy_until(leaf, leaf->at.position));
  leaf->copied = leaf->at.position += editor->found;
  editor->found = false;
  return COPPICE_OK;
}

int btree_edit_put(BtreeEditor *editor, Slice key, Slice value) {
  TRY(open_gap(editor));
  return levels_add(editor, key, (Slice){0}, value);
}

int btree_edit_replace(BtreeEditor *editor, Slice value) {
  ASSERT(editor->found);
  const NodeAt *at = &editor->levels[0].at;
  Slice suffix = column_item(&at->node.keys, at->position);
  TRY(open_gap(editor));
  return levels_add(editor, at->node.prefix, suffix, value);
}

int btree_edit_remove(BtreeEditor *editor) {
  if (!editor->found) return COPPICE_OK;
  editor->removed = true;
  return open_gap(editor);
}

int btree_edit_finish(BtreeEditor *editor, Extent *root) {
  *root = editor->root;
  if (editor->changed) {
    editor->relocating = false;
    TRY(advance(editor, TO_END, (Slice){0}));
    for (EditLevel *here = editor->levels; here < editor->levels + editor->height; here++) {
      if (here->dirty) TRY(copy_until(here, here->at.node.count));
    }
    TRY(levels_write_root(editor, root));
    editor->grew = editor->leaves_gained > (editor->height ? 0 : 1);
  }
  release_path(editor);
  return COPPICE_OK;
}

void btree_edit_free(BtreeEditor *editor) {
  release_path(editor);
  for (size_t level = 0; level < editor->level_capacity; level++) {
    stage_free(&editor->levels[level].stage);
  }
  free(editor->levels);
  buffer_free(&editor->separator);
  buffer_free(&editor->encoded);
  buffer_free(&editor->key);
  *editor = (BtreeEditor){0};
}

static int relocate_nodes(BtreeEditor *editor) {
  IndexWriter *writer = editor->writer;
  TRY(leave_root(editor, TO_MOVING_LEAF, (Slice){0}));
  while (editor->levels[0].bound_level && !(editor->changed && writer->should_pause(writer))) {
    TRY(leave_leaf(editor, TO_MOVING_LEAF, (Slice){0}));
  }
  return COPPICE_OK;
}

int btree_relocate(const Btree *tree, IndexWriter *writer, Extent *root) {
  BtreeEditor editor = {0};
  int status = btree_edit_begin(&editor, tree, writer, *root, true);
  if (status == COPPICE_OK) status = relocate_nodes(&editor);
  if (status == COPPICE_OK) status = btree_edit_finish(&editor, root);
  btree_edit_free(&editor);
  return status;
}
