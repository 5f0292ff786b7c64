/* Gathers the rows that move from the WAL index into an on-disk index. It takes no lock. */
#include "wal/private.h"
#include "wal/sort.h"

enum { PREFETCH_AHEAD = 8, PREFETCH_BYTES = 256 /* a small inline row, however it lies */ };

typedef struct Listing {
  Batch batch;
  const Arena *arena;
  Ref *refs;
} Listing;

struct WalBatch {
  Wal *wal;
  Listing by_key, by_seq;
};

static void listing_row(const Batch *batch, size_t position, IndexRow *row) {
  const Listing *listing = (const Listing *)batch;
  if (position + PREFETCH_AHEAD < batch->count) {
    const WalEntry *ahead = arena_entry(listing->arena, listing->refs[position + PREFETCH_AHEAD]);
    for (uintptr_t at = 0; at < PREFETCH_BYTES; at += 64) {
      __builtin_prefetch((const void *)((uintptr_t)ahead + at));
    }
  }
  wal_entry_row(arena_entry(listing->arena, listing->refs[position]), row);
}

static bool is_newest(Wal *wal, size_t limit, Ref ref) {
  const WalEntry *entry = arena_entry(&wal->arena, ref);
  if (entry_is_cancelled(entry)) return false;
  bool is_only_version = entry->link == ref;
  return is_only_version || wal_find(wal, limit, entry->table, entry_key(entry)) == entry;
}

static int list_by_seq(WalBatch *batch, size_t first, size_t limit, const WalTable *table) {
  size_t start = list_count_up_to(&table->entries, wal_last_below(batch->wal, first));
  size_t end = list_count_up_to(&table->entries, wal_last_below(batch->wal, limit));
  Listing *listing = &batch->by_seq;
  listing->refs = memory_alloc((end - start) * sizeof(Ref));
  if (!listing->refs) return FAIL_NO_MEMORY();
  for (size_t i = start; i < end; i++) {
    Ref ref = list_at(&table->entries, i);
    if (is_newest(batch->wal, limit, ref)) listing->refs[listing->batch.count++] = ref;
  }
  return COPPICE_OK;
}

static int list_by_key(WalBatch *batch, const KeyOrder *order) {
  size_t count = batch->by_seq.batch.count;
  SortItem *items = memory_alloc(count * sizeof *items);
  if (!items) return FAIL_NO_MEMORY();
  for (size_t i = 0; i < count; i++) items[i].ref = batch->by_seq.refs[i];
  size_t prefix_bytes;
  int status = sort_items(&(Sorter){&batch->wal->arena, order}, items, count, &prefix_bytes);
  Ref *refs = status == COPPICE_OK ? memory_alloc(count * sizeof *refs) : NULL;
  for (size_t i = 0; refs && i < count; i++) refs[i] = items[i].ref;
  free(items);
  batch->by_key.refs = refs;
  batch->by_key.batch.count = count;
  return refs ? COPPICE_OK : FAIL_NO_MEMORY();
}

int wal_batch_new(Wal *wal, size_t first, size_t limit, coppice_table table, const KeyOrder *order,
                  WalBatch **batch) {
  WalBatch *made = memory_alloc(sizeof *made);
  *batch = NULL;
  if (!made) return FAIL_NO_MEMORY();
  const Listing empty = {{0, listing_row}, &wal->arena, NULL};
  *made = (WalBatch){wal_retain(wal), empty, empty};
  const WalTable *home = first < limit ? wal_table(wal, table) : NULL;
  int status = home ? list_by_seq(made, first, limit, home) : COPPICE_OK;
  if (home && status == COPPICE_OK) status = list_by_key(made, order);
  if (status == COPPICE_OK) {
    *batch = made;
  } else {
    wal_batch_free(made);
  }
  return status;
}

const Batch *wal_batch_by_key(const WalBatch *batch) {
  return &batch->by_key.batch;
}

const Batch *wal_batch_by_seq(const WalBatch *batch) {
  return &batch->by_seq.batch;
}

void wal_batch_free(WalBatch *batch) {
  if (!batch) return;
  free(batch->by_key.refs);
  free(batch->by_seq.refs);
  wal_release(batch->wal);
  free(batch);
}
