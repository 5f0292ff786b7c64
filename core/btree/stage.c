/* Gathers entries and encodes them as nodes. */
#include "btree/stage.h"

/* Some items of a column, each to be given `added` in front or to lose its first `cut` bytes. */
typedef struct Items {
  const Column *column;
  size_t first, end;
  Slice added;
  size_t cut;
} Items;

static inline size_t items_size(const Items *items) {
  size_t count = items->end - items->first;
  return column_offset(items->column, items->end) - column_offset(items->column, items->first) +
         count * items->added.size - count * items->cut;
}

/* Whether all have one width, which is then given. */
static inline bool items_width(const Items *items, size_t *width) {
  const Column *column = items->column;
  size_t start = column_offset(column, items->first);
  size_t each = column_offset(column, items->first + 1) - start;
  *width = each + items->added.size - items->cut;
  for (size_t i = 2; column->end_bytes && i <= items->end - items->first; i++) {
    if (column_offset(column, items->first + i) != start + i * each) return false;
  }
  return true;
}

/* Most keys and values are too short to pay for a call. */
static inline uint8_t *put_short(uint8_t *to, const uint8_t *from, size_t size) {
  if (size > 16) {
    memcpy(to, from, size);
  } else if (size >= 8) {
    memcpy(to, from, 8);
    memcpy(to + size - 8, from + size - 8, 8);
  } else if (size >= 4) {
    memcpy(to, from, 4);
    memcpy(to + size - 4, from + size - 4, 4);
  } else if (size > 0) {
    to[0] = from[0];
    to[size / 2] = from[size / 2];
    to[size - 1] = from[size - 1];
  }
  return to + size;
}

static inline uint8_t *put_items(uint8_t *to, const Items *items) {
  const Column column = *items->column;
  size_t start = column_offset(&column, items->first);
  if (!items->added.size && !items->cut) {
    size_t size = column_offset(&column, items->end) - start;
    return size ? put_short(to, column.bytes + start, size) : to;
  }
  for (size_t i = items->first; i < items->end; i++) {
    size_t end = column_offset(&column, i + 1);
    start += items->cut;
    to = put_short(to, items->added.data, items->added.size);
    if (end > start) to = put_short(to, column.bytes + start, end - start);
    start = end;
  }
  return to;
}

/* The ends of the items, were they put at offset `base`. */
static inline uint8_t *put_ends(uint8_t *to, size_t end_bytes, size_t base, const Items *items) {
  const Column column = *items->column;
  size_t growth = items->added.size - items->cut; /* these sums wrap, and come out right */
  size_t shift = base - column_offset(&column, items->first);
  for (size_t i = items->first + 1, last = items->end; end_bytes && i <= last; i++) {
    shift += growth;
    size_t end = column_offset(&column, i) + shift;
    to = end_bytes == 2 ? put_u16(to, (uint16_t)end) : put_u32(to, (uint32_t)end);
  }
  return to;
}

static int append_ends(StagedColumn *staged, size_t count, const Items *items) {
  size_t known = staged->ends.size / 4;
  TRY(buffer_resize(&staged->ends, 4 * (count + items->end - items->first)));
  uint8_t *to = staged->ends.data + 4 * known;
  for (size_t i = known + 1; i <= count; i++) to = put_u32(to, (uint32_t)(i * staged->width));
  put_ends(to, 4, staged->bytes.size, items);
  return COPPICE_OK;
}

/* `count` items are there already. */
static inline int append_items(StagedColumn *staged, size_t count, const Items *items) {
  if (count == 0) staged->bytes.size = staged->ends.size = 0;
  size_t width = 0;
  if (!staged->ends.size && items_width(items, &width) && (count == 0 || width == staged->width)) {
    staged->width = width;
  } else {
    TRY(append_ends(staged, count, items));
  }
  size_t size = items_size(items);
  TRY(buffer_reserve(&staged->bytes, size));
  put_items(staged->bytes.data + staged->bytes.size, items);
  staged->bytes.size += size;
  return COPPICE_OK;
}

static Column view_column(const StagedColumn *staged) {
  bool ragged = staged->ends.size > 0;
  return (Column){staged->bytes.data, staged->ends.data,
                  (uint32_t)(ragged ? staged->bytes.size : staged->width), ragged ? 4 : 0};
}

Node stage_view(const Stage *stage) {
  return (Node){.prefix = buffer_slice(&stage->prefix),
                .keys = view_column(&stage->keys),
                .values = view_column(&stage->values),
                .count = (uint32_t)stage->count};
}

/* Keeps a column's items from `first` on, each with `added` in front. */
static int rebuild(Stage *stage, StagedColumn *staged, size_t first, Slice added) {
  Column column = view_column(staged);
  TRY(append_items(&stage->spare, 0, &(Items){&column, first, stage->count, added, 0}));
  StagedColumn rebuilt = stage->spare;
  stage->spare = *staged;
  *staged = rebuilt;
  return COPPICE_OK;
}

int stage_append(Stage *stage, const Node *from, size_t first, size_t end) {
  if (first >= end) return COPPICE_OK;
  if (stage->count == 0) {
    TRY(buffer_assign(&stage->prefix, stage->whole_keys ? (Slice){0} : from->prefix));
  }
  Slice prefix = buffer_slice(&stage->prefix);
  size_t shared = shared_prefix_size(prefix, from->prefix);
  if (shared < prefix.size) {
    TRY(rebuild(stage, &stage->keys, 0, slice_after(prefix, shared)));
    stage->prefix.size = shared;
  }
  Items keys = {&from->keys, first, end, slice_after(from->prefix, shared), 0};
  Items values = {&from->values, first, end, {0}, 0};
  TRY(append_items(&stage->keys, stage->count, &keys));
  TRY(append_items(&stage->values, stage->count, &values));
  stage->count += end - first;
  return COPPICE_OK;
}

int stage_drop(Stage *stage, size_t count) {
  ASSERT(count <= stage->count);
  if (count == stage->count) {
    stage->keys.bytes.size = stage->values.bytes.size = 0;
  } else if (count > 0) {
    TRY(rebuild(stage, &stage->keys, count, (Slice){0}));
    TRY(rebuild(stage, &stage->values, count, (Slice){0}));
  }
  stage->count -= count;
  return COPPICE_OK;
}

/* What sorted keys share beyond the stage's prefix. */
static size_t further_shared(const Stage *stage, const Column *keys, size_t first, size_t end) {
  if (stage->whole_keys) return 0;
  return shared_prefix_size(column_item(keys, first), column_item(keys, end - 1));
}

size_t stage_fit(const Stage *stage, size_t first, size_t weight) {
  if (stage_weight(stage) <= weight) return stage->count - first;
  Node view = stage_view(stage);
  size_t fits = first + 1;
  for (size_t high = min_size(stage->count, first + weight); fits < high;) {
    size_t end = (fits + high + 1) / 2;
    size_t shared = further_shared(stage, &view.keys, first, end);
    size_t bytes = items_size(&(Items){&view.keys, first, end, {0}, shared}) +
                   items_size(&(Items){&view.values, first, end, {0}, 0});
    if (node_weight(end - first, view.prefix.size + shared, bytes) <= weight) {
      fits = end;
    } else {
      high = end - 1;
    }
  }
  return fits - first;
}

/* How a column goes into a node. */
typedef struct Plan {
  size_t size, header_width, end_bytes;
} Plan;

static Plan plan_column(const Items *items) {
  Plan plan = {.size = items_size(items)};
  if (!items_width(items, &plan.header_width)) {
    plan.header_width = plan.size;
    plan.end_bytes = plan.size > UINT16_MAX ? 4 : 2;
  }
  return plan;
}

int stage_encode(const Stage *stage, size_t first, size_t end, unsigned level, Buffer *node) {
  Node view = stage_view(stage);
  ASSERT(first < end && end <= stage->count && end - first <= UINT16_MAX);
  size_t count = end - first;
  size_t cut = further_shared(stage, &view.keys, first, end);
  /* Only keys that a hostile node had out of order can be shorter than what their ends share. */
  for (size_t i = first; cut && view.keys.end_bytes && i < end; i++) {
    cut = min_size(cut, column_item(&view.keys, i).size);
  }
  Items keys = {&view.keys, first, end, {0}, cut};
  Items values = {&view.values, first, end, {0}, 0};
  Plan key_plan = plan_column(&keys);
  Plan value_plan = plan_column(&values);
  TRY(buffer_resize(node, NODE_HEADER_BYTES + view.prefix.size + cut +
                              hint_count(count) * HINT_BYTES + key_plan.size + value_plan.size +
                              count * (key_plan.end_bytes + value_plan.end_bytes)));
  uint8_t *to = node->data;
  *to++ = (uint8_t)level;
  *to++ = (uint8_t)(key_plan.end_bytes | value_plan.end_bytes << 4);
  to = put_u16(to, (uint16_t)count);
  to = put_u32(to, (uint32_t)(view.prefix.size + cut));
  to = put_u32(to, (uint32_t)key_plan.header_width);
  to = put_u32(to, (uint32_t)value_plan.header_width);
  to = put_slice(to, view.prefix);
  to = put_slice(to, slice_until(column_item(&view.keys, first), cut));
  for (size_t i = first + HINT_STRIDE; i < end; i += HINT_STRIDE) {
    to = put_u32(to, hint_of(slice_after(column_item(&view.keys, i), cut)));
  }
  to = put_ends(to, key_plan.end_bytes, 0, &keys);
  to = put_ends(to, value_plan.end_bytes, 0, &values);
  put_items(put_items(to, &keys), &values);
  return COPPICE_OK;
}

static void free_column(StagedColumn *staged) {
  buffer_free(&staged->bytes);
  buffer_free(&staged->ends);
}

void stage_free(Stage *stage) {
  buffer_free(&stage->prefix);
  free_column(&stage->keys);
  free_column(&stage->values);
  free_column(&stage->spare);
}
