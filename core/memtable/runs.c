/* Sorts new keys into runs, and merges, cleans and searches runs. */
#include "memtable/runs.h"

#include "memtable/versions.h"

/* Searching one more run costs about as much as moving this many items. */
enum { ITEMS_PER_SEEK = 16 };

static Run *run_new(size_t capacity) {
  Run *run = memory_alloc(sizeof *run + capacity * sizeof(SortItem));
  if (run) *run = (Run){.references = 1};
  return run;
}

static void run_release(Run *run) {
  if (--run->references == 0) free(run);
}

void run_set_release(RunSet *set) {
  if (!set || --set->references > 0) return;
  for (size_t i = 0; i < set->count; i++) run_release(set->runs[i]);
  free(set);
}

static Slice first_key(const Run *run, const Sorter *sorter) {
  return arena_key(sorter->arena, run->items[0].ref);
}

size_t run_count_before(const Run *run, const Sorter *sorter, Slice key, bool or_equal) {
  if (run->prefix_bytes) {
    Slice prefix = {first_key(run, sorter).data, run->prefix_bytes};
    int side = slice_compare(slice_of(key.data, min_size(key.size, prefix.size)), prefix);
    if (side) return side < 0 ? 0 : run->count;
  }
  uint64_t rank = run->prefix_bytes ? rank_after(sorter->order, key, run->prefix_bytes)
                                    : key_rank(sorter->order, key);
  size_t low = 0;
  for (size_t left = run->count; left > 0;) {
    size_t half = left / 2;
    SortItem item = run->items[low + half];
    bool before = item.rank < rank;
    if (item.rank == rank) {
      before = key_compare(sorter->order, arena_key(sorter->arena, item.ref), key) < (int)or_equal;
    }
    low += before ? left - half : 0;
    left = half;
  }
  return low;
}

/* Copies items so that their ranks leave out a shorter prefix, without a look at each key. */
static void copy_reranked(SortItem *to, const Run *run, const Sorter *sorter, size_t prefix_bytes) {
  size_t bits = (run->prefix_bytes - prefix_bytes) * 8;
  memcpy(to, run->items, run->count * sizeof *to);
  if (bits == 0) return;
  uint64_t regained = rank_after(sorter->order, first_key(run, sorter), prefix_bytes);
  if (bits < 64) regained &= ~(UINT64_MAX >> bits);
  for (size_t i = 0; i < run->count; i++) {
    to[i].rank = bits < 64 ? regained | to[i].rank >> bits : regained;
  }
}

/* How many of the items precede `item`. It gallops from the end, where the answer is near. */
static size_t count_preceding(const Sorter *sorter, const SortItem *items, size_t high,
                              SortItem item) {
  size_t stride = 1;
  for (; stride <= high && item_precedes(sorter, item, items[high - stride]); stride *= 2) {
    high -= stride;
  }
  size_t low = stride <= high ? high - stride + 1 : 0;
  while (low < high) {
    size_t middle = low + (high - low) / 2;
    if (item_precedes(sorter, item, items[middle])) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

/* Replaces the set's last two runs with one. */
static int merge_last_two(RunSet *set, const Sorter *sorter) {
  Run *older = set->runs[set->count - 2];
  Run *newer = set->runs[set->count - 1];
  const Run *large = older->count > newer->count ? older : newer;
  const Run *small = large == older ? newer : older;
  Run *merged = run_new(large->count + small->count);
  SortItem *guests = memory_alloc(small->count * sizeof *guests);
  if (!merged || !guests) {
    free(merged);
    free(guests);
    return FAIL_NO_MEMORY();
  }
  merged->count = large->count + small->count;
  size_t most = min_size(large->prefix_bytes, small->prefix_bytes);
  merged->prefix_bytes =
      shared_prefix_size(slice_until(first_key(large, sorter), most), first_key(small, sorter));
  SortItem *items = merged->items;
  copy_reranked(items, large, sorter, merged->prefix_bytes);
  copy_reranked(guests, small, sorter, merged->prefix_bytes);
  for (size_t left = small->count, unmoved = large->count; left > 0; left--) {
    size_t place = count_preceding(sorter, items, unmoved, guests[left - 1]);
    memmove(items + place + left, items + place, (unmoved - place) * sizeof *items);
    items[place + left - 1] = guests[left - 1];
    unmoved = place;
  }
  free(guests);
  run_release(older);
  run_release(newer);
  set->runs[--set->count - 1] = merged;
  return COPPICE_OK;
}

/* Takes over the reference to `run`, even on failure. */
static int push_run(RunSet *set, const Sorter *sorter, Run *run) {
  if (run->count == 0) {
    run_release(run);
    return COPPICE_OK;
  }
  ASSERT(set->count < RUNS_MAX);
  set->runs[set->count++] = run;
  while (set->count > 1 &&
         set->runs[set->count - 2]->count <= set->runs[set->count - 1]->count * RUN_RATIO) {
    TRY(merge_last_two(set, sorter));
  }
  return COPPICE_OK;
}

static bool needs_cleaning(const Run *run) {
  return atomic_load_explicit(&run->extinct_passed, memory_order_relaxed) >= run->count;
}

static int carry_over(RunSet *set, const Sorter *sorter, Run *run) {
  if (!needs_cleaning(run)) {
    run->references++;
    return push_run(set, sorter, run);
  }
  Run *clean = run_new(run->count);
  if (!clean) return FAIL_NO_MEMORY();
  clean->prefix_bytes = run->prefix_bytes;
  for (size_t i = 0; i < run->count; i++) {
    if (versions_are_extinct(sorter->arena, run->items[i].ref)) continue;
    clean->items[clean->count++] = run->items[i];
  }
  return push_run(set, sorter, clean);
}

/* Adds the founders among the table's entries after `set->last`, up to `last`. */
static int add_new_keys(RunSet *set, const Sorter *sorter, const MemtableTable *table, Ref last) {
  if (last <= set->last) return COPPICE_OK;
  size_t first = list_count_up_to(&table->entries, set->last);
  size_t end = list_count_up_to(&table->entries, last);
  Run *run = run_new(end - first);
  if (!run) return FAIL_NO_MEMORY();
  for (size_t i = first; i < end; i++) {
    Ref ref = list_at(&table->entries, i);
    bool is_founder = arena_entry(sorter->arena, ref)->level == 0;
    if (is_founder && !versions_are_extinct(sorter->arena, ref)) run->items[run->count++].ref = ref;
  }
  set->last = last;
  int status = sort_items(sorter, run->items, run->count, &run->prefix_bytes);
  if (status == COPPICE_OK) return push_run(set, sorter, run);
  run_release(run);
  return status;
}

static bool needs_merging(const RunSet *set) {
  size_t seeks = atomic_load_explicit(&set->seeks, memory_order_relaxed);
  return set->count > 1 && seeks * ITEMS_PER_SEEK > set->runs[0]->count;
}

static bool serves(const RunSet *set, Ref last) {
  if (!set || set->last < last || needs_merging(set)) return false;
  for (size_t i = 0; i < set->count; i++) {
    if (needs_cleaning(set->runs[i])) return false;
  }
  return true;
}

static int fill_set(RunSet *set, const RunSet *old, const Sorter *sorter,
                    const MemtableTable *table, Ref last) {
  for (size_t i = 0; old && i < old->count; i++) TRY(carry_over(set, sorter, old->runs[i]));
  TRY(add_new_keys(set, sorter, table, last));
  while (old && needs_merging(old) && set->count > 1) TRY(merge_last_two(set, sorter));
  return COPPICE_OK;
}

static int replace_set(MemtableTable *table, const Sorter *sorter, Ref last) {
  ASSERT_HELD(&table->sorting);
  RunSet *old = table->runs;
  RunSet *set = memory_alloc(sizeof *set);
  if (!set) return FAIL_NO_MEMORY();
  *set = (RunSet){.references = 1, .last = old ? old->last : 0};
  int status = fill_set(set, old, sorter, table, last);
  if (status == COPPICE_OK) table->runs = set;
  run_set_release(status == COPPICE_OK ? old : set);
  return status;
}

int run_set_refresh(RunSet **set, const Sorter *sorter, MemtableTable *table, Ref last) {
  if (*set != table->runs || !serves(*set, last)) {
    run_set_release(*set);
    *set = NULL;
    mutex_lock(&table->sorting);
    int status = serves(table->runs, last) ? COPPICE_OK : replace_set(table, sorter, last);
    if (status == COPPICE_OK) {
      *set = table->runs;
      (*set)->references++;
    }
    mutex_unlock(&table->sorting);
    TRY(status);
  }
  if ((*set)->count > 1) {
    size_t seeks = atomic_load_explicit(&(*set)->seeks, memory_order_relaxed);
    atomic_store_explicit(&(*set)->seeks, seeks + 1, memory_order_relaxed);
  }
  return COPPICE_OK;
}
