/* The engine's table of calls, and those that visit every table: walking, moving and describing. */
#include "lsm/lsm.h"

#include "lsm/forest.h"
#include "rows/relocate.h"
#include "rows/walk.h"

static int walk_tables(const Walk *walk, const Directory *top) {
  const KeyOrder *order = &walk->index->order;
  if (walk->verify) TRY(directory_verify(top));
  for (size_t i = 0; i < top->count; i++) {
    ChainLink link;
    TRY(chain_link(top, i, &link));
    SortKey last = sort_key_of(order, link.last);
    if (walk->verify && directory_count_through(top, last) != i + 1) {
      return index_damaged(walk->index->io, top->extent, "tables that overlap");
    }
    TRY(run_walk(walk, &link.run, (KeyRange){&link.first, &last, true}));
  }
  return COPPICE_OK;
}

static int lsm_walk(const Index *index, IndexVisitor *visitor, bool verify) {
  Walk walk = {index, visitor, verify};
  if (!index->root.address || visitor_skips(visitor, index->root)) return COPPICE_OK;
  Forest forest;
  TRY(forest_load(index, &forest));
  TRY(visitor->block(visitor, index->root));
  for (size_t i = 0; i < forest.count; i++) {
    Extent extent = forest.trees[i].top;
    if (!extent.address || visitor_skips(visitor, extent)) continue;
    TRY(visitor->block(visitor, extent));
    Block *block;
    Directory top;
    int status = directory_read(index, extent, USE_ONCE, &block, &top);
    if (status == COPPICE_OK) status = walk_tables(&walk, &top);
    block_release(block);
    TRY(status);
  }
  return COPPICE_OK;
}

static int move_tables(Relocation *relocation, const Directory *top, DirectoryBuilder *moved,
                       Extent *extent) {
  uint64_t moves_before = relocation->moves;
  for (size_t i = 0; i < top->count; i++) {
    ChainLink link;
    TRY(chain_link(top, i, &link));
    TRY(run_relocate(relocation, &link.run));
    TRY(chain_add(moved, &link));
  }
  if (!relocation_replaces(relocation, moves_before, *extent)) return COPPICE_OK;
  return directory_write(moved, relocation->index, relocation->writer, extent);
}

static int lsm_relocate(Index *index, IndexWriter *writer) {
  Relocation relocation = {.index = index, .writer = writer};
  Forest forest;
  TRY(forest_load(index, &forest));
  /* The oldest trees first: they are the least likely to be merged away soon. */
  for (size_t i = forest.count; i > 0 && !relocation.paused; i--) {
    Extent *extent = &forest.trees[i - 1].top;
    if (!extent->address) continue;
    Block *block;
    Directory top;
    DirectoryBuilder moved = {0};
    int status = directory_read(index, *extent, USE_INDEX, &block, &top);
    if (status == COPPICE_OK) status = move_tables(&relocation, &top, &moved, extent);
    directory_builder_free(&moved);
    block_release(block);
    TRY(status);
  }
  if (!index->root.address || !relocation_replaces(&relocation, 0, index->root)) return COPPICE_OK;
  Extent root;
  TRY(forest_write(&forest, writer, &root));
  index->root = root;
  return COPPICE_OK;
}

static int lsm_shape(const Index *index, ShapeVisitor visit, void *context) {
  Forest forest;
  TRY(forest_load(index, &forest));
  uint64_t stages = 0;
  uint64_t running = 0;
  for (size_t i = 0; i < forest.count; i = forest_stage_end(&forest, i)) {
    stages += forest.trees[i].role != TREE_INPUT;
    running += forest.trees[i].role == TREE_OUTPUT;
  }
  Tally sum = forest_tally(&forest);
  const Figure figures[] = {
      {"stages", stages},           {"trees", forest.count},
      {"tables", sum.parts},        {"versions", sum.rows},
      {"deletions", sum.deletions}, {"merges", forest.merges},
      {"merges_running", running},  {"tables_relinked", forest.tables_relinked}};
  return visit_figures(figures, sizeof figures / sizeof *figures, visit, context);
}

const Engine lsm_engine = {.name = "lsm",
                           .inline_bytes = ROW_INLINE_BYTES,
                           .get = lsm_get,
                           .cursor_new = lsm_cursor_new,
                           .cursor_free = lsm_cursor_free,
                           .seek = lsm_seek,
                           .step = lsm_step,
                           .apply = lsm_apply,
                           .tidy = lsm_tidy,
                           .debt = lsm_debt,
                           .relocate = lsm_relocate,
                           .walk = lsm_walk,
                           .shape = lsm_shape};
