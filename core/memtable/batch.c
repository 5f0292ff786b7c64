/* Gathers the rows that move from the memtable into an on-disk index. It takes no lock. */
#include "memtable/private.h"
#include "memtable/sort.h"

enum { PREFETCH_AHEAD = 8, PREFETCH_BYTES = 256 /* a small inline row, however it lies */ };

typedef struct Listing {
  Batch batch;
  const Arena *arena;
  Ref *refs;
} Listing;

struct MemtableBatch {
  Memtable *memtable;
  Listing by_key, by_seq;
};

static void listing_row(const Batch *batch, size_t position, IndexRow *row) {
  const Listing *listing = (const Listing *)batch;
  if (position + PREFETCH_AHEAD < batch->count) {
    const MemtableEntry *ahead =
        arena_entry(listing->arena, listing->refs[position + PREFETCH_AHEAD]);
    for (uintptr_t at = 0; at < PREFETCH_BYTES; at += 64) {
      __builtin_prefetch((const void *)((uintptr_t)ahead + at));
    }
  }
  memtable_entry_row(arena_entry(listing->arena, listing->refs[position]), row);
}

static bool is_newest(Memtable *memtable, size_t limit, Ref ref) {
  const MemtableEntry *entry = arena_entry(&memtable->arena, ref);
  if (entry_is_cancelled(entry)) return false;
  bool is_only_version = entry->link == ref;
  return is_only_version || memtable_find(memtable, limit, entry->table, entry_key(entry)) == entry;
}

static int list_by_seq(MemtableBatch *batch, size_t first, size_t limit,
                       const MemtableTable *table) {
  size_t start = list_count_up_to(&table->entries, memtable_last_below(batch->memtable, first));
  size_t end = list_count_up_to(&table->entries, memtable_last_below(batch->memtable, limit));
  Listing *listing = &batch->by_seq;
  listing->refs = memory_alloc((end - start) * sizeof(Ref));
  if (!listing->refs) return FAIL_NO_MEMORY();
  for (size_t i = start; i < end; i++) {
    Ref ref = list_at(&table->entries, i);
    if (is_newest(batch->memtable, limit, ref)) listing->refs[listing->batch.count++] = ref;
  }
  return COPPICE_OK;
}

static int list_by_key(MemtableBatch *batch, const KeyOrder *order) {
  size_t count = batch->by_seq.batch.count;
  SortItem *items = memory_alloc(count * sizeof *items);
  if (!items) return FAIL_NO_MEMORY();
  for (size_t i = 0; i < count; i++) items[i].ref = batch->by_seq.refs[i];
  size_t prefix_bytes;
  int status = sort_items(&(Sorter){&batch->memtable->arena, order}, items, count, &prefix_bytes);
  Ref *refs = status == COPPICE_OK ? memory_alloc(count * sizeof *refs) : NULL;
  for (size_t i = 0; refs && i < count; i++) refs[i] = items[i].ref;
  free(items);
  batch->by_key.refs = refs;
  batch->by_key.batch.count = count;
  return refs ? COPPICE_OK : FAIL_NO_MEMORY();
}

int memtable_batch_new(Memtable *memtable, size_t first, size_t limit, coppice_table table,
                       const KeyOrder *order, MemtableBatch **batch) {
  MemtableBatch *made = memory_alloc(sizeof *made);
  *batch = NULL;
  if (!made) return FAIL_NO_MEMORY();
  const Listing empty = {{0, listing_row}, &memtable->arena, NULL};
  *made = (MemtableBatch){memtable_retain(memtable), empty, empty};
  const MemtableTable *home = first < limit ? memtable_table(memtable, table) : NULL;
  int status = home ? list_by_seq(made, first, limit, home) : COPPICE_OK;
  if (home && status == COPPICE_OK) status = list_by_key(made, order);
  if (status == COPPICE_OK) {
    *batch = made;
  } else {
    memtable_batch_free(made);
  }
  return status;
}

const Batch *memtable_batch_by_key(const MemtableBatch *batch) {
  return &batch->by_key.batch;
}

const Batch *memtable_batch_by_seq(const MemtableBatch *batch) {
  return &batch->by_seq.batch;
}

void memtable_batch_free(MemtableBatch *batch) {
  if (!batch) return;
  free(batch->by_key.refs);
  free(batch->by_seq.refs);
  memtable_release(batch->memtable);
  free(batch);
}
