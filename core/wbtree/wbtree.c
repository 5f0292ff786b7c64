/* The engine's table of calls, and those that visit every node: walking, moving and describing.
 * Their depth is bounded by the nodes' heights. */
#include "wbtree/wbtree.h"

#include "rows/relocate.h"
#include "rows/walk.h"
#include "wbtree/node.h"

typedef struct Traversal Traversal;
struct Traversal {
  Walk walk;
  int (*visit)(Traversal *traversal, Extent extent, const NodeView *view, KeyRange range);
  uint64_t nodes, leaves, most_lists;
  Tally lists;
};

static int traverse(Traversal *traversal, Extent extent, unsigned above, KeyRange range);

static int traverse_children(Traversal *traversal, const NodeView *view, KeyRange range) {
  const Directory *children = &view->children;
  const KeyOrder *order = &traversal->walk.index->order;
  for (size_t i = 0; i < children->count; i++) {
    Child child;
    TRY(child_at(children, i, &child));
    KeyRange part = {i > 0 ? &child.fence : range.low, range.high, false};
    SortKey next;
    if (i + 1 < children->count) {
      next = directory_entry(children, i + 1).fence;
      /* Ranges that nest also keep a damaged tree from leading to one node many times. */
      if (!range_holds(order, part, next) ||
          (part.low && sort_key_compare(order, *part.low, next) == 0)) {
        return index_damaged(children->index->io, children->extent, "children out of order");
      }
      part.high = &next;
    }
    TRY(traverse(traversal, child.extent, view->height, part));
  }
  return COPPICE_OK;
}

static int traverse(Traversal *traversal, Extent extent, unsigned above, KeyRange range) {
  if (!extent.address || visitor_skips(traversal->walk.visitor, extent)) return COPPICE_OK;
  NodeView view;
  int status = node_read(traversal->walk.index, extent, above, &view);
  if (status == COPPICE_OK) status = traversal->visit(traversal, extent, &view, range);
  if (status == COPPICE_OK) status = traverse_children(traversal, &view, range);
  block_release(view.block);
  return status;
}

static int walk_node(Traversal *traversal, Extent extent, const NodeView *view, KeyRange range) {
  const Walk *walk = &traversal->walk;
  TRY(walk->visitor->block(walk->visitor, extent));
  if (walk->verify && view->height > 0) TRY(directory_verify(&view->children));
  for (size_t i = 0; i < view->list_count; i++) {
    Run list = load_run(node_list(view, i));
    TRY(run_walk(walk, &list, range));
  }
  return COPPICE_OK;
}

static int wbtree_walk(const Index *index, IndexVisitor *visitor, bool verify) {
  Traversal traversal = {.walk = {index, visitor, verify}, .visit = walk_node};
  return traverse(&traversal, index->root, NODE_MAX_HEIGHT, (KeyRange){0});
}

static int count_node(Traversal *traversal, Extent extent, const NodeView *view, KeyRange range) {
  (void)extent;
  (void)range;
  traversal->nodes++;
  traversal->leaves += view->height == 0;
  traversal->most_lists = max_u64(traversal->most_lists, view->list_count);
  for (size_t i = 0; i < view->list_count; i++) {
    Run list = load_run(node_list(view, i));
    tally_add(&traversal->lists, &list.tally);
  }
  return COPPICE_OK;
}

static int wbtree_shape(const Index *index, ShapeVisitor visit, void *context) {
  Traversal sum = {.walk = {.index = index}, .visit = count_node};
  TRY(traverse(&sum, index->root, NODE_MAX_HEIGHT, (KeyRange){0}));
  Node *root;
  int status = node_load(index, index->root, NODE_MAX_HEIGHT, &root);
  if (status == COPPICE_OK) {
    const Figure figures[] = {{"levels", sum.nodes ? root->height + 1 : 0},
                              {"nodes", sum.nodes},
                              {"leaves", sum.leaves},
                              {"lists", sum.lists.parts},
                              {"most_lists", sum.most_lists},
                              {"versions", sum.lists.rows},
                              {"deletions", sum.lists.deletions},
                              {"spills", root->history.spills},
                              {"fast_splits", root->history.fast_splits},
                              {"slow_splits", root->history.slow_splits}};
    status = visit_figures(figures, sizeof figures / sizeof *figures, visit, context);
  }
  node_free(root);
  return status;
}

static int move_subtree(Relocation *relocation, unsigned above, Extent *extent);

static int move_node(Relocation *relocation, Node *node, DirectoryBuilder *children,
                     Extent *extent) {
  uint64_t moves_before = relocation->moves;
  for (size_t i = 0; i < node->children.count; i++) {
    Child child;
    TRY(child_at(&node->children, i, &child));
    TRY(move_subtree(relocation, node->height, &child.extent));
    TRY(child_add(children, child));
  }
  for (size_t i = 0; i < node->list_count; i++) TRY(run_relocate(relocation, &node->lists[i]));
  if (!relocation_replaces(relocation, moves_before, *extent)) return COPPICE_OK;
  TRY(node_set_children(relocation->index, node, children));
  return node_write(relocation->index, relocation->writer, node, 0, node->children.count, extent);
}

static int move_subtree(Relocation *relocation, unsigned above, Extent *extent) {
  if (!extent->address || relocation_pauses(relocation)) return COPPICE_OK;
  Node *node;
  DirectoryBuilder children = {0};
  int status = node_load(relocation->index, *extent, above, &node);
  if (status == COPPICE_OK) status = move_node(relocation, node, &children, extent);
  directory_builder_free(&children);
  node_free(node);
  return status;
}

static int wbtree_relocate(Index *index, IndexWriter *writer) {
  Relocation relocation = {.index = index, .writer = writer};
  Extent root = index->root;
  TRY(move_subtree(&relocation, NODE_MAX_HEIGHT, &root));
  index->root = root;
  return COPPICE_OK;
}

static int apply(Index *index, IndexWriter *writer, const Batch *batch) {
  return wbtree_apply(index, writer, batch, WBTREE_FAST_SPLITS);
}

static int tidy(Index *index, IndexWriter *writer, bool thorough, unsigned *debt) {
  return wbtree_tidy(index, writer, thorough, WBTREE_FAST_SPLITS, debt);
}

static int find_debt(const Index *index, unsigned *debt) {
  return wbtree_debt(index, WBTREE_FAST_SPLITS, debt);
}

const Engine wbtree_engine = {.name = "wbtree",
                              .hash_order = true,
                              .inline_bytes = ROW_INLINE_BYTES,
                              .get = wbtree_get,
                              .cursor_new = wbtree_cursor_new,
                              .cursor_free = wbtree_cursor_free,
                              .seek = wbtree_seek,
                              .step = wbtree_step,
                              .apply = apply,
                              .tidy = tidy,
                              .debt = find_debt,
                              .relocate = wbtree_relocate,
                              .walk = wbtree_walk,
                              .shape = wbtree_shape};
