/* The heads are a sorted array: with a few dozen sources at most, sliding one into place
 * mispredicts fewer branches than a heap does. */
#include "rows/merge.h"

void merge_truncate(Merge *merge, size_t count) {
  for (; merge->count > count; merge->count--) source_close(&merge->sources[merge->count - 1]);
  merge->live = 0;
}

void merge_start(Merge *merge, const Index *index, Direction direction, IndexWriter *consumer) {
  ASSERT(!consumer || direction == FORWARD);
  merge_truncate(merge, 0);
  merge->index = index;
  merge->direction = direction;
  merge->consumer = consumer;
  merge->hidden_weight = 0;
}

void merge_free(Merge *merge) {
  for (size_t i = 0; i < merge->capacity; i++) source_free(&merge->sources[i]);
  free(merge->sources);
  free(merge->heads);
  *merge = (Merge){0};
}

static int make_room(Merge *merge) {
  size_t old_capacity = merge->capacity;
  merge->live = 0;
  if (merge->count < old_capacity && merge->count < merge->head_capacity) return COPPICE_OK;
  TRY(array_reserve(&merge->sources, &merge->capacity, merge->count + 1, sizeof(Source)));
  memset(merge->sources + old_capacity, 0, (merge->capacity - old_capacity) * sizeof(Source));
  return array_reserve(&merge->heads, &merge->head_capacity, merge->count + 1, sizeof(MergeHead));
}

int merge_add_batch(Merge *merge, const Batch *batch) {
  TRY(make_room(merge));
  return source_of_batch(&merge->sources[merge->count++], merge->index, batch);
}

int merge_add_chain(Merge *merge, Extent chain) {
  TRY(make_room(merge));
  source_of_chain(&merge->sources[merge->count++], merge->index, merge->direction, chain);
  return COPPICE_OK;
}

int merge_add_run(Merge *merge, const Run *run) {
  TRY(make_room(merge));
  source_of_run(&merge->sources[merge->count++], merge->index, merge->direction, run);
  return COPPICE_OK;
}

static MergeHead head_of(const Merge *merge, Source *source) {
  uint64_t rank = source->row.at.rank;
  return (MergeHead){merge->direction == FORWARD ? rank : ~rank, source};
}

static inline bool precedes(const Merge *merge, MergeHead a, MergeHead b) {
  if (a.rank != b.rank) return a.rank < b.rank;
  int side = sort_key_compare(&merge->index->order, a.source->row.at, b.source->row.at);
  if (side == 0) return a.source < b.source;
  return (side < 0) == (merge->direction == FORWARD);
}

/* Puts the head at `position` back in order after its source has moved on. */
static inline void reorder(Merge *merge, size_t position) {
  MergeHead *heads = merge->heads;
  Source *source = heads[position].source;
  if (!source->valid) {
    merge->live--;
    memmove(heads + position, heads + position + 1, (merge->live - position) * sizeof *heads);
    return;
  }
  MergeHead moved = head_of(merge, source);
  for (; position + 1 < merge->live && precedes(merge, heads[position + 1], moved); position++) {
    heads[position] = heads[position + 1];
  }
  heads[position] = moved;
}

static int pass_hidden_version(Merge *merge) {
  Source *source = merge->heads[1].source;
  merge->hidden_weight += row_weight(&source->row);
  if (merge->consumer && source->row.kind != ROW_DELETION) {
    IndexRow row;
    TRY(source_decode(source, &row));
    TRY(merge->consumer->drop_row(merge->consumer, row.seq, row.document));
  }
  TRY(source_step(source));
  reorder(merge, 1);
  return COPPICE_OK;
}

static inline int pass_hidden_versions(Merge *merge) {
  const MergeHead *heads = merge->heads;
  while (merge->live > 1 && heads[0].rank == heads[1].rank &&
         slice_equal(heads[0].source->row.at.key, heads[1].source->row.at.key)) {
    TRY(pass_hidden_version(merge));
  }
  return COPPICE_OK;
}

int merge_seek(Merge *merge, const SortKey *target) {
  merge->live = 0;
  if (merge->count == 0) return COPPICE_OK;
  for (size_t i = 0; i < merge->count; i++) {
    Source *source = &merge->sources[i];
    if (source->descent.want != WANT_NOTHING) source->target = target;
    if (merge->consumer) source->descent.page_use = USE_ONCE;
  }
  TRY(descend_together(merge->index->io, &merge->sources->descent, sizeof(Source), merge->count));
  for (size_t i = 0; i < merge->count; i++) {
    Source *source = &merge->sources[i];
    source->consumer = merge->consumer;
    if (!source->valid) continue;
    MergeHead head = head_of(merge, source);
    size_t position = merge->live++;
    for (; position > 0 && precedes(merge, head, merge->heads[position - 1]); position--) {
      merge->heads[position] = merge->heads[position - 1];
    }
    merge->heads[position] = head;
  }
  return pass_hidden_versions(merge);
}

int merge_step(Merge *merge) {
  ASSERT(merge->live > 0);
  TRY(source_step(merge->heads[0].source));
  reorder(merge, 0);
  return pass_hidden_versions(merge);
}

int merge_skip_run(Merge *merge) {
  ASSERT(merge->live > 0 && source_starts_run(merge->heads[0].source));
  TRY(source_skip_run(merge->heads[0].source));
  reorder(merge, 0);
  return pass_hidden_versions(merge);
}
