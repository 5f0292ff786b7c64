/* Writing a node in parts. Every split cuts the node's lists and hands on their pages by
 * reference. That alone is a fast split; a slow split is one that follows a collapse. */
#include "rows/cut.h"
#include "wbtree/private.h"

static int add_part(Change *change, Node *node, SortKey low, size_t first, size_t end,
                    DirectoryBuilder *parts) {
  if (node->list_count == 0 && first == end) return COPPICE_OK;
  Child part = {.fence = low, .need = node_need(change, node)};
  TRY(children_need(node, first, end, &part.need));
  node->history = change->history;
  TRY(node_write(change->index, change->writer, node, first, end, &part.extent));
  return child_add(parts, part);
}

static void scale_sample(Node *node, uint64_t whole_bytes) {
  double share = (double)node_tally(node, node->list_count).bytes / ((double)whole_bytes + 1);
  if (share >= 1) return;
  node->sampled_rows = (uint64_t)((double)node->sampled_rows * share);
  node->sampled_weight = (uint64_t)((double)node->sampled_weight * share);
}

/* Makes `head` the part of `node` before `fence`. It only borrows the node's children. */
static int cut_node(Change *change, Node *node, SortKey fence, Node *head) {
  uint64_t whole_bytes = node_tally(node, node->list_count).bytes;
  size_t count = node->list_count;
  *head = *node;
  head->list_count = node->list_count = 0;
  for (size_t i = 0; i < count; i++) {
    Run before;
    Run after;
    TRY(run_split(change->index, change->writer, node->lists[i], fence, &before, &after));
    if (before.directory.address) head->lists[head->list_count++] = before;
    if (after.directory.address) node->lists[node->list_count++] = after;
  }
  scale_sample(head, whole_bytes);
  scale_sample(node, whole_bytes);
  return COPPICE_OK;
}

static int emit_inner(Change *change, Node *node, SortKey low, Node *head,
                      DirectoryBuilder *parts) {
  size_t count = node->children.count;
  size_t first = 0;
  for (size_t left = (count - 1) / fan_out(change->index) + 1; left > 1; left--) {
    size_t end = first + (count - first) / left;
    SortKey fence = directory_entry(&node->children, end).fence;
    TRY(cut_node(change, node, fence, head));
    TRY(add_part(change, head, low, first, end, parts));
    low = fence;
    first = end;
  }
  return add_part(change, node, low, first, count, parts);
}

/* Takes the fence from the largest list, `1 / shares` of the way in. `*block` keeps it alive. */
static int choose_fence(Change *change, const Node *leaf, uint64_t shares, Block **block,
                        SortKey *fence) {
  Directory pages;
  TRY(directory_read(change->index, largest_list(leaf)->directory, USE_INDEX, block, &pages));
  if (pages.count < 2) return directory_damaged(&pages);
  *fence = directory_entry(&pages, (size_t)max_u64(pages.count / shares, 1)).fence;
  return COPPICE_OK;
}

static int emit_leaf(Change *change, Node *leaf, SortKey low, Node *head, DirectoryBuilder *parts) {
  enum { MAX_SHARES = 256 };
  uint64_t shares = 1;
  if (leaf_is_full(change, leaf) && (leaf->list_count == 1 || leaf_splits_fast(change, leaf))) {
    shares = node_tally(leaf, leaf->list_count).bytes / leaf_bytes(change->index) + 1;
    shares = min_u64(max_u64(shares, 2), MAX_SHARES);
    leaf->fast_splits += leaf->list_count > 1;
  }
  Block *low_block = NULL;
  int status = COPPICE_OK;
  for (; shares > 1 && leaf_can_be_cut(leaf) && status == COPPICE_OK; shares--) {
    Block *block;
    SortKey fence = low;
    *(leaf->collapsed ? &change->history.slow_splits : &change->history.fast_splits) += 1;
    status = choose_fence(change, leaf, shares, &block, &fence);
    if (status == COPPICE_OK) status = cut_node(change, leaf, fence, head);
    if (status == COPPICE_OK) status = add_part(change, head, low, 0, 0, parts);
    block_release(low_block);
    low_block = block;
    low = fence;
  }
  if (status == COPPICE_OK) status = add_part(change, leaf, low, 0, 0, parts);
  block_release(low_block);
  return status;
}

int node_emit(Change *change, Node *node, SortKey low, DirectoryBuilder *parts) {
  Node head;
  return (node->height > 0 ? emit_inner : emit_leaf)(change, node, low, &head, parts);
}
