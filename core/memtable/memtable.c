/* Adds, cancels and finds entries. */
#include "memtable/private.h"
#include "memtable/runs.h"

int memtable_new(Memtable **memtable) {
  Memtable *made = memory_zeroed(1, sizeof *made);
  *memtable = NULL;
  if (!made) return FAIL_NO_MEMORY();
  made->references = 1;
  mutex_init(&made->cancelling);
  made->held_bytes = sizeof *made;
  int status = key_hash_init(&made->hash, &made->held_bytes);
  made->memory_bytes = made->held_bytes;
  if (status == COPPICE_OK) {
    *memtable = made;
  } else {
    memtable_release(made);
  }
  return status;
}

Memtable *memtable_retain(Memtable *memtable) {
  atomic_fetch_add_explicit(&memtable->references, 1, memory_order_relaxed);
  return memtable;
}

void memtable_release(Memtable *memtable) {
  if (!memtable || --memtable->references > 0) return;
  for (size_t i = 0; i < memtable->tables.count; i++) {
    run_set_release(table_set_at(&memtable->tables, i)->runs);
  }
  table_set_free(&memtable->tables);
  deleted_ranges_free(&memtable->deleted);
  mutex_destroy(&memtable->cancelling);
  stable_free(&memtable->entries.refs);
  key_hash_free(&memtable->hash);
  arena_free(&memtable->arena);
  free(memtable);
}

int memtable_add(Memtable *memtable, coppice_table table, const IndexRow *row, bool is_inline) {
  HashedKey key = key_hash_prepare(&memtable->hash, table, row->key);
  Ref added;
  Ref founder;
  HashSlot *slot;
  MemtableTable *home;
  TRY(arena_add(&memtable->arena, table, row, is_inline, &added, &memtable->held_bytes));
  TRY(list_reserve(&memtable->entries, &memtable->held_bytes));
  TRY(key_hash_reserve(&memtable->hash, &memtable->arena, &key, &slot, &founder,
                       &memtable->held_bytes));
  TRY(table_set_reserve(&memtable->tables, table, &home, &memtable->held_bytes));

  if (!founder || !versions_append(&memtable->arena, founder, added))
    key_hash_fill(slot, &key, added);
  list_append(&home->entries, added);
  list_append(&memtable->entries, added);
  memtable->held_bytes += 2 * sizeof(SortItem); /* a sort or a merge needs its items twice */
  atomic_store_explicit(&memtable->memory_bytes, memtable->held_bytes, memory_order_relaxed);
  return COPPICE_OK;
}

static MemtableEntry *entry_of(const Memtable *memtable, const MemtableTable *table, size_t index) {
  return arena_entry(&memtable->arena, list_at(&table->entries, index));
}

/* Of the table's first `count` entries, how many are left once the cancelled ones at the end are
 * dropped. It leaves the answer along its path, so that nobody walks there twice. */
static size_t trim_cancelled(const Memtable *memtable, const MemtableTable *table, size_t count) {
  size_t left = count;
  while (left > 0) {
    uint32_t from = entry_of(memtable, table, left - 1)->cancelled_from;
    if (!from) break;
    left = from - 1;
  }
  while (count > left) {
    _Atomic uint32_t *from = &entry_of(memtable, table, count - 1)->cancelled_from;
    count = *from - 1;
    if (count > left) atomic_store_explicit(from, (uint32_t)left + 1, memory_order_release);
  }
  return left;
}

/* Newest first, so that at any moment a reader sees a state that once was. */
static bool cancel_in_table(const Memtable *memtable, const MemtableTable *table, Ref before,
                            Ref last) {
  size_t first = list_count_up_to(&table->entries, before);
  size_t count = list_count_up_to(&table->entries, last);
  bool cancelled = false;
  while (count > first && (count = trim_cancelled(memtable, table, count)) > first) {
    atomic_store_explicit(&entry_of(memtable, table, count - 1)->cancelled_from, (uint32_t)count,
                          memory_order_release);
    count--;
    cancelled = true;
  }
  return cancelled;
}

/* Finds the tables by their list or by the entries, whichever is shorter. */
static bool cancel_in_tables(const Memtable *memtable, size_t first, size_t end) {
  Ref before = memtable_last_below(memtable, first);
  Ref last = memtable_last_below(memtable, end);
  bool by_entry = end - first < memtable->tables.count;
  bool cancelled = false;
  for (size_t i = 0; i < (by_entry ? end - first : memtable->tables.count); i++) {
    const MemtableTable *table =
        by_entry ? memtable_table(
                       memtable,
                       arena_entry(&memtable->arena, list_at(&memtable->entries, first + i))->table)
                 : table_set_at(&memtable->tables, i);
    cancelled |= cancel_in_table(memtable, table, before, last);
  }
  return cancelled;
}

void memtable_cancel(Memtable *memtable, size_t first, size_t end) {
  end = min_size(end, memtable_count(memtable));
  if (first >= end) return;
  mutex_lock(&memtable->cancelling);
  if (cancel_in_tables(memtable, first, end)) {
    Ref depth = memtable_last_below(memtable, memtable_count(memtable)) -
                memtable_last_below(memtable, first);
    if (depth > memtable->deepest_cancel) memtable->deepest_cancel = depth;
    memtable->cancel_count++;
    deleted_ranges_rewind(&memtable->deleted, &memtable->entries, first);
  }
  mutex_unlock(&memtable->cancelling);
}

uint64_t memtable_cancel_count(const Memtable *memtable) {
  return memtable->cancel_count;
}

size_t memtable_count(const Memtable *memtable) {
  return list_count(&memtable->entries);
}

size_t memtable_memory_bytes(const Memtable *memtable) {
  return atomic_load_explicit(&memtable->memory_bytes, memory_order_relaxed);
}

const MemtableEntry *memtable_entry_at(Memtable *memtable, size_t position) {
  ASSERT(position < memtable_count(memtable));
  const MemtableEntry *entry = arena_entry(&memtable->arena, list_at(&memtable->entries, position));
  return entry_is_cancelled(entry) ? NULL : entry;
}

const MemtableEntry *memtable_find(Memtable *memtable, size_t limit, coppice_table table,
                                   Slice key) {
  ASSERT(limit <= memtable_count(memtable));
  Ref found = memtable_find_ref(memtable, limit, table, key);
  return found ? arena_entry(&memtable->arena, found) : NULL;
}

/* The index of the first live entry whose number is above `seq`, or equal if `or_equal`; else
 * `count`. Cancelled entries are out of order, so each probe takes the live one before. */
static size_t first_above(const Memtable *memtable, const MemtableTable *table, size_t count,
                          uint64_t seq, bool or_equal) {
  size_t low = 0;
  while (low < count) {
    size_t middle = low + (count - low) / 2;
    size_t live = trim_cancelled(memtable, table, middle + 1);
    uint64_t found = live > low ? entry_of(memtable, table, live - 1)->seq : 0;
    if (live > low && (found > seq || (or_equal && found == seq))) {
      count = live - 1;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

const MemtableEntry *memtable_find_seq(Memtable *memtable, size_t limit, coppice_table table,
                                       uint64_t seq, Direction direction) {
  const MemtableTable *home = memtable_table(memtable, table);
  if (!home) return NULL;
  size_t count = list_count_up_to(&home->entries, memtable_last_below(memtable, limit));
  size_t index = first_above(memtable, home, count, seq, direction == FORWARD);
  if (direction == FORWARD) return index < count ? entry_of(memtable, home, index) : NULL;
  index = trim_cancelled(memtable, home, index);
  return index ? entry_of(memtable, home, index - 1) : NULL;
}

coppice_table memtable_table_at(Memtable *memtable, size_t position) {
  return position < memtable->tables.count ? table_set_at(&memtable->tables, position)->id : 0;
}

size_t memtable_table_entries(Memtable *memtable, coppice_table table) {
  const MemtableTable *home = memtable_table(memtable, table);
  return home ? list_count(&home->entries) : 0;
}

/* The first index from `first` on whose entry is not cancelled, or else `count`. */
static size_t skip_cancelled(const Memtable *memtable, const MemtableTable *table, size_t first,
                             size_t count) {
  if (first >= count || !entry_is_cancelled(entry_of(memtable, table, first))) return first;
  size_t low = first + 1;
  while (low < count) {
    size_t middle = low + (count - low) / 2;
    if (trim_cancelled(memtable, table, middle + 1) > first) {
      count = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

const MemtableEntry *memtable_table_next(Memtable *memtable, size_t limit, coppice_table table,
                                         size_t *index) {
  const MemtableTable *home = limit ? memtable_table(memtable, table) : NULL;
  if (!home) return NULL;
  size_t count = list_count(&home->entries);
  size_t found = skip_cancelled(memtable, home, *index, count);
  if (found >= count || list_at(&home->entries, found) > memtable_last_below(memtable, limit)) {
    return NULL;
  }
  *index = found + 1;
  return entry_of(memtable, home, found);
}
