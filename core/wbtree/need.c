/* Judges a node: whether it is to split or collapse, and how urgently. It reads no block. */
#include "wbtree/private.h"

enum { SLOW_DEAD_PERCENT = 35, STOP_DEAD_PERCENT = 50, LISTS_PER_URGENCY = 4 };

const Run *largest_list(const Node *node) {
  ASSERT(node->list_count > 0);
  const Run *largest = node->lists;
  for (const Run *list = largest; list < node->lists + node->list_count; list++) {
    if (list->tally.parts > largest->tally.parts) largest = list;
  }
  return largest;
}

/* A leaf that has just been collapsed splits early, as that costs nothing now. */
bool leaf_is_full(const Change *change, const Node *leaf) {
  uint64_t limit = leaf_bytes(change->index);
  return node_tally(leaf, leaf->list_count).bytes > (leaf->collapsed ? limit / 4 * 3 : limit);
}

bool leaf_can_be_cut(const Node *leaf) {
  return leaf->list_count > 0 && largest_list(leaf)->tally.parts > 1;
}

bool leaf_splits_fast(const Change *change, const Node *leaf) {
  return leaf->fast_splits < change->fast_split_limit && leaf->dead_percent < DEAD_PERCENT &&
         leaf_can_be_cut(leaf);
}

int children_need(const Node *node, size_t first, size_t end, Need *need) {
  for (size_t i = first; i < end; i++) {
    Child child;
    TRY(child_at(&node->children, i, &child));
    if (child.need.urgency > need->urgency) need->urgency = child.need.urgency;
    need->unclean |= child.need.unclean;
  }
  return COPPICE_OK;
}

bool node_is_unclean(const Node *node) {
  if (node->list_count == 0) return false;
  return node->height > 0 || node->list_count > 1 || node->lists[0].tally.deletions > 0;
}

bool leaf_must_collapse(const Change *change, const Node *leaf) {
  if (!node_is_unclean(leaf)) return false;
  return leaf->dead_percent >= DEAD_PERCENT ||
         (leaf->list_count > 1 && leaf_is_full(change, leaf) && !leaf_splits_fast(change, leaf));
}

static bool is_mostly_dead(const Node *leaf, const Tally *sum) {
  return leaf->dead_percent >= 50 &&
         tally_weight(sum) / 100 * leaf->dead_percent >= PRESSING_DEAD_BYTES;
}

Need node_need(const Change *change, const Node *node) {
  const Index *index = change->index;
  Tally sum = node_tally(node, node->list_count);
  uint64_t urgency = 0;
  if (node->height > 0) {
    urgency = sum.bytes / inner_bytes(index);
  } else if (leaf_must_collapse(change, node)) {
    bool matters = tally_weight(&sum) >= leaf_bytes(index) / 4;
    urgency = 1 + sum.bytes / (2 * leaf_bytes(index));
    if (is_mostly_dead(node, &sum) || (matters && node->dead_percent >= SLOW_DEAD_PERCENT)) {
      urgency = max_u64(urgency, 2);
    }
    if (matters && node->dead_percent >= STOP_DEAD_PERCENT) urgency = max_u64(urgency, 4);
  }
  if (node->list_count > FULL_LISTS) {
    urgency = max_u64(urgency, 1 + (node->list_count - FULL_LISTS) / LISTS_PER_URGENCY);
  }
  return (Need){(uint8_t)min_u64(urgency, UINT8_MAX), node_is_unclean(node)};
}
