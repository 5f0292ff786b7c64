/* Spilling and tidying: one pass down the tree, which rewrites the nodes that it visits. Its depth
 * is bounded by the nodes' heights. */
#include "wbtree/private.h"
#include "wbtree/wbtree.h"

enum {
  CROWDED_LISTS = 48, /* a node that gets this many does not wait for tidying */
  VISIT_BYTES = 1024  /* what rewriting a node counts as */
};

static int update_child(Change *change, const Node *parent, Child child, Merge *incoming,
                        const SortKey *limit, DirectoryBuilder *parts);

static bool has_budget(const Change *change) {
  return change->spent_bytes < buffer_share(change->index, 4, 1);
}

static bool is_due(const Change *change, Need need) {
  return need.urgency > 0 || (change->thorough && need.unclean);
}

static unsigned debt_of(const Change *change, Need need) {
  return is_due(change, need) ? (unsigned)max_u64(need.urgency, 1) : 0;
}

/* Hands each child its share of `incoming`; without that, tidies the most urgent children. */
static int visit_children(Change *change, Node *node, SortKey low, Merge *incoming,
                          DirectoryBuilder *parts) {
  const Directory *children = &node->children;
  Need most = {0};
  TRY(children_need(node, 0, children->count, &most));
  for (size_t i = 0; i < children->count; i++) {
    Child child;
    TRY(child_at(children, i, &child));
    if (parts->count == 0) child.fence = low;
    bool is_last = i + 1 == children->count;
    SortKey limit = is_last ? low : directory_entry(children, i + 1).fence;
    bool visits;
    if (incoming) {
      const Source *front = merge_front(incoming);
      visits =
          front && (is_last || sort_key_compare(&change->index->order, front->row.at, limit) < 0);
    } else {
      visits =
          has_budget(change) && is_due(change, child.need) && child.need.urgency == most.urgency;
    }
    TRY(visits ? update_child(change, node, child, incoming, is_last ? NULL : &limit, parts)
               : child_add(parts, child));
  }
  return node_set_children(change->index, node, parts);
}

static int update_children(Change *change, Node *node, SortKey low, Merge *incoming) {
  DirectoryBuilder parts = {0};
  int status = visit_children(change, node, low, incoming, &parts);
  directory_builder_free(&parts);
  return status;
}

/* Merges the node's lists, and a batch unless that is NULL, into new lists of its children. */
static int spill(Change *change, Node *node, SortKey low, const Batch *batch) {
  Merge merge = {0};
  int status = lists_open(change, node, node->list_count, batch, &merge);
  node->list_count = 0;
  change->history.spills++;
  if (status == COPPICE_OK) status = update_children(change, node, low, &merge);
  merge_free(&merge);
  return status;
}

static int tidy_node(Change *change, Node *node, SortKey low) {
  if (node->height == 0) return leaf_tidy(change, node);
  Need own = node_need(change, node);
  Need below = {0};
  TRY(children_need(node, 0, node->children.count, &below));
  bool spills = node->list_count >= CROWDED_LISTS ||
                (is_due(change, own) && (change->thorough || own.urgency >= below.urgency));
  return spills ? spill(change, node, low, NULL) : update_children(change, node, low, NULL);
}

static int update_child(Change *change, const Node *parent, Child child, Merge *incoming,
                        const SortKey *limit, DirectoryBuilder *parts) {
  Node *node;
  int status = node_load(change->index, child.extent, parent->height, &node);
  if (status == COPPICE_OK && incoming) status = lists_take(change, node, 0, incoming, limit);
  if (status == COPPICE_OK && (!incoming || node->list_count >= CROWDED_LISTS)) {
    status = tidy_node(change, node, child.fence);
  }
  if (status == COPPICE_OK) status = node_emit(change, node, child.fence, parts);
  if (status == COPPICE_OK) change->writer->release(change->writer, child.extent);
  change->spent_bytes += VISIT_BYTES;
  node_free(node);
  return status;
}

/* Writes the root, and new roots above it for as long as it comes out in parts. */
static int save_root(Change *change, Node *root, DirectoryBuilder *parts, Child *saved) {
  for (;;) {
    unsigned height = root->height;
    TRY(node_emit(change, root, (SortKey){0}, parts));
    TRY(node_set_children(change->index, root, parts));
    *saved = (Child){0};
    if (root->children.count == 0) return COPPICE_OK;
    if (root->children.count == 1) return child_at(&root->children, 0, saved);
    if (height + 1 == NODE_MAX_HEIGHT) {
      return index_damaged(change->index->io, change->index->root, "a tree that is too high");
    }
    root->height = height + 1;
    root->list_count = root->fast_splits = root->dead_percent = 0;
    root->sampled_rows = root->sampled_weight = 0;
  }
}

static int start_change(Change *change, Node **root) {
  run_builder_init(&change->list, change->index, change->writer);
  TRY(node_load(change->index, change->index->root, NODE_MAX_HEIGHT, root));
  change->history = (*root)->history;
  return COPPICE_OK;
}

static int end_change(Change *change, Node *root, int status, Index *index, unsigned *debt) {
  DirectoryBuilder parts = {0};
  Child saved;
  if (status == COPPICE_OK) status = save_root(change, root, &parts, &saved);
  if (status == COPPICE_OK) {
    if (index->root.address) change->writer->release(change->writer, index->root);
    index->root = saved.extent;
    *debt = debt_of(change, saved.need);
  }
  directory_builder_free(&parts);
  run_builder_free(&change->list);
  node_free(root);
  return status;
}

/* A batch spills straight to the root's children if each gets a fair list. Smaller ones wait in
 * the root, whose lists join like the digits of a binary counter. */
static int add_batch(Change *change, Node *root, const Batch *batch) {
  const Index *index = change->index;
  uint64_t fair_bytes =
      max_u64(buffer_share(index, 32, 1), root->children.count * buffer_share(index, 1024, 1));
  uint64_t bytes = batch_bytes(batch);
  if (root->height > 0 && bytes + node_tally(root, root->list_count).bytes >= fair_bytes) {
    return spill(change, root, (SortKey){0}, batch);
  }
  size_t count = 0;
  for (; count < root->list_count; count++) {
    uint64_t next = root->lists[count].tally.bytes;
    if (next >= tiny_run_bytes(index) && (next > bytes || bytes >= fair_bytes)) break;
    bytes += next;
  }
  TRY(lists_merge(change, root, count, batch));
  return root->list_count >= CROWDED_LISTS ? tidy_node(change, root, (SortKey){0}) : COPPICE_OK;
}

int wbtree_apply(Index *index, IndexWriter *writer, const Batch *batch, unsigned fast_splits) {
  if (batch->count == 0) return COPPICE_OK;
  Change change = {.index = index, .writer = writer, .fast_split_limit = fast_splits};
  Node *root;
  unsigned debt;
  int status = start_change(&change, &root);
  if (status == COPPICE_OK) status = add_batch(&change, root, batch);
  return end_change(&change, root, status, index, &debt);
}

static int find_debt(const Change *change, unsigned *debt) {
  Node *root;
  Need need = {0};
  int status = node_load(change->index, change->index->root, NODE_MAX_HEIGHT, &root);
  if (status == COPPICE_OK) {
    need = node_need(change, root);
    status = children_need(root, 0, root->children.count, &need);
  }
  node_free(root);
  *debt = debt_of(change, need);
  return status;
}

int wbtree_debt(const Index *index, unsigned fast_splits, unsigned *debt) {
  return find_debt(&(Change){.index = index, .fast_split_limit = fast_splits}, debt);
}

int wbtree_tidy(Index *index, IndexWriter *writer, bool thorough, unsigned fast_splits,
                unsigned *debt) {
  Change change = {
      .index = index, .writer = writer, .fast_split_limit = fast_splits, .thorough = thorough};
  TRY(find_debt(&change, debt));
  if (*debt == 0) return COPPICE_OK;
  Node *root;
  int status = start_change(&change, &root);
  if (status == COPPICE_OK) status = tidy_node(&change, root, (SortKey){0});
  return end_change(&change, root, status, index, debt);
}
