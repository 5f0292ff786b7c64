/* Layout:  u8 height | u8 list count | u8 fast splits | u8 dead percent | u32 0 |
 *          u64 sampled rows | u64 sampled weight | u64 spills | u64 fast splits | u64 slow splits |
 *          lists | directory of the children, each with u8 urgency and u8 unclean */
#include "wbtree/node.h"

enum { HEADER_BYTES = 48 };

int node_read(const Index *index, Extent extent, unsigned above, NodeView *view) {
  view->block = NULL;
  view->children.count = 0;
  TRY(index->io->read(index->io, extent, USE_INDEX, &view->block));
  Reader reader = reader_of(block_slice(view->block));
  view->height = read_u8(&reader);
  view->list_count = read_u8(&reader);
  read_slice(&reader, HEADER_BYTES - 2);
  view->lists = read_slice(&reader, view->list_count * RUN_BYTES).data;
  if (reader.failed || view->height >= above || view->list_count >= NODE_MAX_LISTS) {
    return index_damaged(index->io, extent, "a malformed node of a WriteBuffer Tree");
  }
  if (view->height == 0) return COPPICE_OK;
  return directory_open(index, extent, slice_of(reader.at, reader.left), &view->children);
}

int child_at(const Directory *children, size_t position, Child *child) {
  Slice rest;
  TRY(directory_extent(children, position, &child->extent, &rest));
  if (rest.size != 2) return directory_damaged(children);
  child->fence = directory_entry(children, position).fence;
  child->need = (Need){rest.data[0], rest.data[1] != 0};
  return COPPICE_OK;
}

int child_add(DirectoryBuilder *children, Child child) {
  uint8_t need[] = {child.need.urgency, child.need.unclean};
  return directory_add(children, child.fence, child.extent, slice_of(need, sizeof need));
}

int node_load(const Index *index, Extent extent, unsigned above, Node **loaded) {
  Node *node = *loaded = memory_zeroed(1, sizeof *node);
  if (!node) return FAIL_NO_MEMORY();
  if (!extent.address) return COPPICE_OK;
  NodeView view;
  int status = node_read(index, extent, above, &view);
  node->block = view.block;
  TRY(status);
  const uint8_t *header = block_slice(view.block).data;
  node->height = view.height;
  node->fast_splits = header[2];
  node->dead_percent = header[3];
  node->sampled_rows = load_u64(header + 8);
  node->sampled_weight = load_u64(header + 16);
  node->history = (History){load_u64(header + 24), load_u64(header + 32), load_u64(header + 40)};
  node->list_count = view.list_count;
  for (size_t i = 0; i < view.list_count; i++) node->lists[i] = load_run(node_list(&view, i));
  if (view.height > 0) node->children = view.children;
  return COPPICE_OK;
}

void node_free(Node *node) {
  if (!node) return;
  block_release(node->block);
  buffer_free(&node->new_children);
  free(node);
}

int node_set_children(const Index *index, Node *node, DirectoryBuilder *children) {
  node->children.count = node->new_children.size = 0;
  if (children->count == 0) {
    node->height = 0;
    return COPPICE_OK;
  }
  TRY(directory_finish(children, &index->order, &node->new_children));
  return directory_open(index, node->children.extent, buffer_slice(&node->new_children),
                        &node->children);
}

static int encode(const Index *index, const Node *node, DirectoryBuilder *children, Buffer *bytes) {
  TRY(buffer_resize(bytes, HEADER_BYTES + node->list_count * RUN_BYTES));
  uint8_t start[8] = {(uint8_t)node->height, (uint8_t)node->list_count, (uint8_t)node->fast_splits,
                      (uint8_t)node->dead_percent};
  uint8_t *at = put_slice(bytes->data, slice_of(start, sizeof start));
  at =
      put_u64(put_u64(put_u64(at, node->sampled_rows), node->sampled_weight), node->history.spills);
  at = put_u64(put_u64(at, node->history.fast_splits), node->history.slow_splits);
  for (size_t i = 0; i < node->list_count; i++) at = put_run(at, &node->lists[i]);
  return children->count ? directory_finish(children, &index->order, bytes) : COPPICE_OK;
}

int node_write(const Index *index, IndexWriter *writer, const Node *node, size_t first, size_t end,
               Extent *extent) {
  DirectoryBuilder children = {0};
  Buffer bytes = {0};
  int status = directory_copy(&children, &node->children, first, end);
  if (status == COPPICE_OK) status = encode(index, node, &children, &bytes);
  if (status == COPPICE_OK) {
    status = writer->write(writer, buffer_slice(&bytes), USE_INDEX, false, extent);
  }
  directory_builder_free(&children);
  buffer_free(&bytes);
  return status;
}

Tally node_tally(const Node *node, size_t count) {
  Tally sum = {0};
  for (size_t i = 0; i < count; i++) tally_add(&sum, &node->lists[i].tally);
  return sum;
}

void node_replace_lists(Node *node, size_t count, const Run *list) {
  size_t added = list->directory.address ? 1 : 0;
  size_t kept = node->list_count - count;
  ASSERT(count <= node->list_count && kept + added <= NODE_MAX_LISTS);
  memmove(node->lists + added, node->lists + count, kept * sizeof *list);
  if (added) node->lists[0] = *list;
  node->list_count = kept + added;
}
