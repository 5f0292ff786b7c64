/* Lookups try the lists on one path from the root, newest first. A cursor merges the lists on the
 * path to one leaf, and at that leaf's fence changes the part of the path that differs. */
#include "rows/cursor.h"
#include "rows/probe.h"
#include "wbtree/node.h"
#include "wbtree/wbtree.h"

int wbtree_get(const Index *index, Slice key, RowHolder *holder, IndexRow *row) {
  Lookup lookup = lookup_of(index, key);
  Probe probes[NODE_MAX_LISTS];
  NodeView view = {.height = NODE_MAX_HEIGHT};
  for (Extent extent = index->root; extent.address;) {
    int status = node_read(index, extent, view.height, &view);
    extent.address = 0;
    if (status == COPPICE_OK && view.height > 0) {
      status = directory_extent(&view.children, node_child_for(&view, lookup.at), &extent, NULL);
    }
    for (size_t i = 0; status == COPPICE_OK && i < view.list_count; i++) {
      probe_run(&probes[i], &lookup, node_list(&view, i));
    }
    block_release(view.block);
    TRY(status);
    bool answered;
    status = probes_search(probes, view.list_count, holder, row, &answered);
    if (answered || status != COPPICE_NOT_FOUND) return status;
  }
  return COPPICE_NOT_FOUND;
}

typedef struct Level {
  NodeView view;
  size_t child;
  size_t sources; /* of the merge, with this node's lists */
} Level;

typedef struct TreeCursor {
  RowCursor rows;
  size_t depth;
  Level path[NODE_MAX_HEIGHT + 1];
  size_t fence_depth; /* how much of the path the next leaf shares; 0 in the last leaf */
  SortKey fence;
} TreeCursor;

static void shorten_path(TreeCursor *cursor, size_t depth) {
  for (; cursor->depth > depth; cursor->depth--) {
    block_release(cursor->path[cursor->depth - 1].view.block);
  }
}

static void find_fence(TreeCursor *cursor) {
  bool forward = cursor->rows.merge.direction == FORWARD;
  for (cursor->fence_depth = cursor->depth; cursor->fence_depth > 0; cursor->fence_depth--) {
    const Level *level = &cursor->path[cursor->fence_depth - 1];
    size_t position = forward ? level->child + 1 : level->child;
    if (position > 0 && position < level->view.children.count) {
      cursor->fence = directory_entry(&level->view.children, position).fence;
      return;
    }
  }
}

/* Extends the path from `extent` down to the leaf of `target`, or to the nearest one. */
static int enter(TreeCursor *cursor, Extent extent, const SortKey *target) {
  Merge *merge = &cursor->rows.merge;
  cursor->fence_depth = 0;
  while (extent.address) {
    unsigned above = cursor->depth ? cursor->path[cursor->depth - 1].view.height : NODE_MAX_HEIGHT;
    Level *level = &cursor->path[cursor->depth++];
    const NodeView *view = &level->view;
    TRY(node_read(&cursor->rows.index, extent, above, &level->view));
    for (size_t i = 0; i < view->list_count; i++) {
      Run list = load_run(node_list(view, i));
      TRY(merge_add_run(merge, &list));
    }
    level->sources = merge->count;
    level->child = 0;
    if (view->height == 0) break;
    if (target) {
      level->child = node_child_for(view, *target);
    } else if (merge->direction == BACKWARD) {
      level->child = view->children.count - 1;
    }
    TRY(directory_extent(&view->children, level->child, &extent, NULL));
  }
  TRY(merge_seek(merge, target));
  find_fence(cursor);
  return COPPICE_OK;
}

static const SortKey *fence_of(const TreeCursor *cursor) {
  return cursor->fence_depth ? &cursor->fence : NULL;
}

/* Goes on to further leaves for as long as `status` says that a leaf has no more rows. */
static int cross_leaves(TreeCursor *cursor, int status, IndexRow *row) {
  Merge *merge = &cursor->rows.merge;
  while (status == COPPICE_NOT_FOUND && cursor->fence_depth > 0) {
    shorten_path(cursor, cursor->fence_depth);
    Level *level = &cursor->path[cursor->depth - 1];
    level->child = merge->direction == FORWARD ? level->child + 1 : level->child - 1;
    merge_truncate(merge, level->sources);
    Extent extent;
    status = directory_extent(&level->view.children, level->child, &extent, NULL);
    if (status == COPPICE_OK) status = enter(cursor, extent, NULL);
    if (status == COPPICE_OK) status = row_cursor_give(&cursor->rows, fence_of(cursor), row);
  }
  if (status != COPPICE_OK) cursor->fence_depth = 0;
  return status;
}

int wbtree_cursor_new(IndexCursor **cursor) {
  *cursor = memory_zeroed(1, sizeof(TreeCursor));
  return *cursor ? COPPICE_OK : FAIL_NO_MEMORY();
}

void wbtree_cursor_free(IndexCursor *cursor) {
  TreeCursor *self = (TreeCursor *)cursor;
  if (!self) return;
  shorten_path(self, 0);
  row_cursor_free(&self->rows);
  free(self);
}

int wbtree_seek(IndexCursor *cursor, const Index *index, const Slice *key, Direction direction,
                IndexRow *row) {
  TreeCursor *self = (TreeCursor *)cursor;
  self->fence_depth = 0;
  shorten_path(self, 0);
  TRY(row_cursor_start(&self->rows, index, key, direction));
  TRY(enter(self, index->root, self->rows.target));
  return cross_leaves(self, row_cursor_give(&self->rows, fence_of(self), row), row);
}

int wbtree_step(IndexCursor *cursor, IndexRow *row) {
  TreeCursor *self = (TreeCursor *)cursor;
  return cross_leaves(self, row_cursor_step(&self->rows, fence_of(self), row), row);
}
