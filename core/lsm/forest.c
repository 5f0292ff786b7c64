/* Layout:  u64 tree count | u64 hidden weight | u64 merges | u64 tables relinked | trees
 * A tree:  top extent | tally | u64 role */
#include "lsm/forest.h"

/* A merge makes a tree four times the size of its inputs, so this parts the stages midway. */
enum { STAGE_SPREAD = 2 };

static int bad_root(const Index *index) {
  return index_damaged(index->io, index->root, "a malformed root of a forest");
}

static int read_root(const Index *index, Block **root, size_t *count) {
  TRY(index->io->read(index->io, index->root, USE_INDEX, root));
  Slice bytes = block_slice(*root);
  uint64_t trees = bytes.size >= FOREST_HEADER_BYTES ? load_u64(bytes.data) : 0;
  *count = (size_t)trees;
  if (trees <= FOREST_MAX_TREES && bytes.size == FOREST_HEADER_BYTES + trees * TREE_BYTES) {
    return COPPICE_OK;
  }
  block_release(*root);
  return bad_root(index);
}

static const uint8_t *tree_at(const Block *root, size_t position) {
  return block_slice(root).data + FOREST_HEADER_BYTES + position * TREE_BYTES;
}

int forest_tops(const Index *index, Extent *tops, size_t *count) {
  *count = 0;
  if (!index->root.address) return COPPICE_OK;
  Block *root;
  TRY(read_root(index, &root, count));
  for (size_t i = 0; i < *count; i++) tops[i] = load_extent(tree_at(root, i));
  block_release(root);
  return COPPICE_OK;
}

static bool roles_are_sound(const Forest *forest) {
  bool merging = false;
  for (size_t i = 0; i < forest->count; i++) {
    const Tree *tree = &forest->trees[i];
    bool fits = tree->role == TREE_INPUT || tree->role == (merging ? TREE_OUTPUT : TREE_IDLE);
    if (!fits || (!tree->top.address && tree->role != TREE_OUTPUT)) return false;
    merging = tree->role == TREE_INPUT;
  }
  return !merging;
}

int forest_load(const Index *index, Forest *forest) {
  forest->hidden_weight = forest->merges = forest->tables_relinked = forest->count = 0;
  if (!index->root.address) return COPPICE_OK;
  Block *root;
  TRY(read_root(index, &root, &forest->count));
  const uint8_t *header = block_slice(root).data;
  forest->hidden_weight = load_u64(header + 8);
  forest->merges = load_u64(header + 16);
  forest->tables_relinked = load_u64(header + 24);
  for (size_t i = 0; i < forest->count; i++) {
    const uint8_t *at = tree_at(root, i);
    TreeRole role = (TreeRole)at[EXTENT_BYTES + TALLY_BYTES];
    forest->trees[i] = (Tree){load_extent(at), load_tally(at + EXTENT_BYTES), role};
  }
  block_release(root);
  return roles_are_sound(forest) ? COPPICE_OK : bad_root(index);
}

int forest_write(const Forest *forest, IndexWriter *writer, Extent *root) {
  ASSERT(roles_are_sound(forest));
  if (forest->count == 0) {
    *root = (Extent){0};
    return COPPICE_OK;
  }
  uint8_t bytes[FOREST_HEADER_BYTES + FOREST_MAX_TREES * TREE_BYTES];
  uint8_t *at = put_u64(put_u64(bytes, forest->count), forest->hidden_weight);
  at = put_u64(put_u64(at, forest->merges), forest->tables_relinked);
  for (size_t i = 0; i < forest->count; i++) {
    const Tree *tree = &forest->trees[i];
    at = put_u64(put_tally(put_extent(at, tree->top), &tree->tally), tree->role);
  }
  return writer->write(writer, slice_of(bytes, (size_t)(at - bytes)), USE_INDEX, false, root);
}

void forest_insert(Forest *forest, size_t position, Tree tree) {
  ASSERT(position <= forest->count && forest->count < FOREST_MAX_TREES);
  Tree *at = forest->trees + position;
  memmove(at + 1, at, (forest->count++ - position) * sizeof *at);
  *at = tree;
}

void forest_prune(Forest *forest) {
  size_t kept = 0;
  for (size_t i = 0; i < forest->count; i++) {
    Tree tree = forest->trees[i];
    bool has_input = kept > 0 && forest->trees[kept - 1].role == TREE_INPUT;
    if (tree.role == TREE_OUTPUT && !has_input) tree.role = TREE_IDLE;
    if (tree.top.address || tree.role == TREE_OUTPUT) forest->trees[kept++] = tree;
  }
  forest->count = kept;
}

Tally forest_tally(const Forest *forest) {
  Tally sum = {0};
  uint64_t tables = 0;
  for (size_t i = 0; i < forest->count; i++) {
    tally_add(&sum, &forest->trees[i].tally);
    tables += forest->trees[i].tally.parts;
  }
  sum.parts = tables;
  return sum;
}

size_t forest_stage_end(const Forest *forest, size_t first) {
  const Tree *trees = forest->trees;
  uint64_t largest = trees[first].tally.bytes;
  size_t end = first + 1;
  for (; end < forest->count && trees[end].role == trees[first].role; end++) {
    if (trees[end].tally.bytes / STAGE_SPREAD > largest) break;
    largest = max_u64(largest, trees[end].tally.bytes);
  }
  return end;
}
