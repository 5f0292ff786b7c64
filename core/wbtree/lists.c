/* Adding and merging the lists of one node. */
#include "wbtree/private.h"

enum {
  MINIMUM_VALUES = 256,  /* the k of the estimate */
  RESAMPLE_DIVISOR = 16, /* a leaf is sampled again once it has grown by this share */
  MERGE_GROWTH = 4       /* a list joins a merge that makes one at least this many times its size */
};

static int add_lists(Merge *merge, const Node *node, size_t count) {
  for (size_t i = 0; i < count; i++) TRY(merge_add_run(merge, &node->lists[i]));
  return merge_seek(merge, NULL);
}

int lists_open(Change *change, const Node *node, size_t count, const Batch *batch, Merge *merge) {
  change->spent_bytes += node_tally(node, count).bytes;
  merge_start(merge, change->index, FORWARD, change->writer);
  if (batch) TRY(merge_add_batch(merge, batch));
  return add_lists(merge, node, count);
}

/* The k minimum values of a leaf are the first k keys of its merged lists. They are a uniform
 * sample of its distinct keys, and come with every version of each. */
static int sample_dead_share(Merge *merge, Node *leaf) {
  uint64_t live = 0;
  uint64_t dead = 0;
  TRY(add_lists(merge, leaf, leaf->list_count));
  for (size_t i = 0; i < MINIMUM_VALUES && merge_front(merge); i++) {
    const Row *row = &merge_front(merge)->row;
    *(row->kind == ROW_DELETION ? &dead : &live) += row_weight(row);
    TRY(merge_step(merge));
  }
  dead += merge->hidden_weight;
  leaf->dead_percent = (unsigned)min_u64(dead * 100 / max_u64(dead + live, 1), 100);
  return COPPICE_OK;
}

static bool has_grown(uint64_t now, uint64_t then) {
  return now > then + then / RESAMPLE_DIVISOR;
}

static int estimate_dead_share(Change *change, Node *leaf, bool merged) {
  Tally sum = node_tally(leaf, leaf->list_count);
  if (!merged && !has_grown(sum.rows, leaf->sampled_rows) &&
      !has_grown(tally_weight(&sum), leaf->sampled_weight)) {
    return COPPICE_OK;
  }
  leaf->sampled_rows = sum.rows;
  leaf->sampled_weight = tally_weight(&sum);
  leaf->dead_percent = 0;
  if (!node_is_unclean(leaf)) return COPPICE_OK;
  Merge merge = {0};
  merge_start(&merge, change->index, FORWARD, NULL);
  int status = sample_dead_share(&merge, leaf);
  merge_free(&merge);
  return status;
}

int lists_take(Change *change, Node *node, size_t count, Merge *merge, const SortKey *limit) {
  bool at_bottom = node->height == 0 && count == node->list_count;
  for (const Source *front; (front = merge_front(merge));) {
    if (limit && sort_key_compare(&change->index->order, front->row.at, *limit) >= 0) break;
    if (front->row.kind != ROW_DELETION || !at_bottom) {
      TRY(run_builder_add(&change->list, &front->row));
    }
    TRY(merge_step(merge));
  }
  Run list = {0};
  if (change->list.tally.rows > 0) TRY(run_builder_finish(&change->list, &list));
  node_replace_lists(node, count, &list);
  if (at_bottom) {
    node->fast_splits = 0;
    node->collapsed = count > 1;
  }
  return node->height == 0 ? estimate_dead_share(change, node, count > 0) : COPPICE_OK;
}

int lists_merge(Change *change, Node *node, size_t count, const Batch *batch) {
  Merge merge = {0};
  int status = lists_open(change, node, count, batch, &merge);
  if (status == COPPICE_OK) status = lists_take(change, node, count, &merge, NULL);
  merge_free(&merge);
  return status;
}

int leaf_tidy(Change *change, Node *leaf) {
  if (leaf_must_collapse(change, leaf) || (change->thorough && node_is_unclean(leaf))) {
    return lists_merge(change, leaf, leaf->list_count, NULL);
  }
  if (leaf->list_count <= FULL_LISTS) return COPPICE_OK;
  size_t count = leaf->list_count;
  while (count > FULL_LISTS / 2 &&
         leaf->lists[count - 1].tally.bytes > node_tally(leaf, count).bytes / MERGE_GROWTH) {
    count--;
  }
  return lists_merge(change, leaf, count, NULL);
}
