/* Adds, cancels and finds entries. */
#include "wal/private.h"
#include "wal/runs.h"

int wal_new(Wal **wal) {
  Wal *made = memory_zeroed(1, sizeof *made);
  *wal = NULL;
  if (!made) return FAIL_NO_MEMORY();
  made->references = 1;
  mutex_init(&made->cancelling);
  made->held_bytes = sizeof *made;
  int status = key_hash_init(&made->hash, &made->held_bytes);
  made->memory_bytes = made->held_bytes;
  if (status == COPPICE_OK) {
    *wal = made;
  } else {
    wal_release(made);
  }
  return status;
}

Wal *wal_retain(Wal *wal) {
  atomic_fetch_add_explicit(&wal->references, 1, memory_order_relaxed);
  return wal;
}

void wal_release(Wal *wal) {
  if (!wal || --wal->references > 0) return;
  for (size_t i = 0; i < wal->tables.count; i++) {
    run_set_release(table_set_at(&wal->tables, i)->runs);
  }
  table_set_free(&wal->tables);
  deleted_ranges_free(&wal->deleted);
  mutex_destroy(&wal->cancelling);
  stable_free(&wal->entries.refs);
  key_hash_free(&wal->hash);
  arena_free(&wal->arena);
  free(wal);
}

int wal_add(Wal *wal, coppice_table table, const IndexRow *row, bool is_inline) {
  HashedKey key = key_hash_prepare(&wal->hash, table, row->key);
  Ref added;
  Ref founder;
  HashSlot *slot;
  WalTable *home;
  TRY(arena_add(&wal->arena, table, row, is_inline, &added, &wal->held_bytes));
  TRY(list_reserve(&wal->entries, &wal->held_bytes));
  TRY(key_hash_reserve(&wal->hash, &wal->arena, &key, &slot, &founder, &wal->held_bytes));
  TRY(table_set_reserve(&wal->tables, table, &home, &wal->held_bytes));

  if (!founder || !versions_append(&wal->arena, founder, added)) key_hash_fill(slot, &key, added);
  list_append(&home->entries, added);
  list_append(&wal->entries, added);
  wal->held_bytes += 2 * sizeof(SortItem); /* a sort or a merge needs its items twice */
  atomic_store_explicit(&wal->memory_bytes, wal->held_bytes, memory_order_relaxed);
  return COPPICE_OK;
}

static WalEntry *entry_of(const Wal *wal, const WalTable *table, size_t index) {
  return arena_entry(&wal->arena, list_at(&table->entries, index));
}

/* Of the table's first `count` entries, how many are left once the cancelled ones at the end are
 * dropped. It leaves the answer along its path, so that nobody walks there twice. */
static size_t trim_cancelled(const Wal *wal, const WalTable *table, size_t count) {
  size_t left = count;
  while (left > 0) {
    uint32_t from = entry_of(wal, table, left - 1)->cancelled_from;
    if (!from) break;
    left = from - 1;
  }
  while (count > left) {
    _Atomic uint32_t *from = &entry_of(wal, table, count - 1)->cancelled_from;
    count = *from - 1;
    if (count > left) atomic_store_explicit(from, (uint32_t)left + 1, memory_order_release);
  }
  return left;
}

/* Newest first, so that at any moment a reader sees a state that once was. */
static bool cancel_in_table(const Wal *wal, const WalTable *table, Ref before, Ref last) {
  size_t first = list_count_up_to(&table->entries, before);
  size_t count = list_count_up_to(&table->entries, last);
  bool cancelled = false;
  while (count > first && (count = trim_cancelled(wal, table, count)) > first) {
    atomic_store_explicit(&entry_of(wal, table, count - 1)->cancelled_from, (uint32_t)count,
                          memory_order_release);
    count--;
    cancelled = true;
  }
  return cancelled;
}

/* Finds the tables by their list or by the entries, whichever is shorter. */
static bool cancel_in_tables(const Wal *wal, size_t first, size_t end) {
  Ref before = wal_last_below(wal, first);
  Ref last = wal_last_below(wal, end);
  bool by_entry = end - first < wal->tables.count;
  bool cancelled = false;
  for (size_t i = 0; i < (by_entry ? end - first : wal->tables.count); i++) {
    const WalTable *table =
        by_entry
            ? wal_table(wal, arena_entry(&wal->arena, list_at(&wal->entries, first + i))->table)
            : table_set_at(&wal->tables, i);
    cancelled |= cancel_in_table(wal, table, before, last);
  }
  return cancelled;
}

void wal_cancel(Wal *wal, size_t first, size_t end) {
  end = min_size(end, wal_count(wal));
  if (first >= end) return;
  mutex_lock(&wal->cancelling);
  if (cancel_in_tables(wal, first, end)) {
    Ref depth = wal_last_below(wal, wal_count(wal)) - wal_last_below(wal, first);
    if (depth > wal->deepest_cancel) wal->deepest_cancel = depth;
    wal->cancel_count++;
    deleted_ranges_rewind(&wal->deleted, &wal->entries, first);
  }
  mutex_unlock(&wal->cancelling);
}

uint64_t wal_cancel_count(const Wal *wal) {
  return wal->cancel_count;
}

size_t wal_count(const Wal *wal) {
  return list_count(&wal->entries);
}

size_t wal_memory_bytes(const Wal *wal) {
  return atomic_load_explicit(&wal->memory_bytes, memory_order_relaxed);
}

const WalEntry *wal_entry_at(Wal *wal, size_t position) {
  ASSERT(position < wal_count(wal));
  const WalEntry *entry = arena_entry(&wal->arena, list_at(&wal->entries, position));
  return entry_is_cancelled(entry) ? NULL : entry;
}

const WalEntry *wal_find(Wal *wal, size_t limit, coppice_table table, Slice key) {
  ASSERT(limit <= wal_count(wal));
  Ref found = wal_find_ref(wal, limit, table, key);
  return found ? arena_entry(&wal->arena, found) : NULL;
}

/* The index of the first live entry whose number is above `seq`, or equal if `or_equal`; else
 * `count`. Cancelled entries are out of order, so each probe takes the live one before. */
static size_t first_above(const Wal *wal, const WalTable *table, size_t count, uint64_t seq,
                          bool or_equal) {
  size_t low = 0;
  while (low < count) {
    size_t middle = low + (count - low) / 2;
    size_t live = trim_cancelled(wal, table, middle + 1);
    uint64_t found = live > low ? entry_of(wal, table, live - 1)->seq : 0;
    if (live > low && (found > seq || (or_equal && found == seq))) {
      count = live - 1;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

const WalEntry *wal_find_seq(Wal *wal, size_t limit, coppice_table table, uint64_t seq,
                             Direction direction) {
  const WalTable *home = wal_table(wal, table);
  if (!home) return NULL;
  size_t count = list_count_up_to(&home->entries, wal_last_below(wal, limit));
  size_t index = first_above(wal, home, count, seq, direction == FORWARD);
  if (direction == FORWARD) return index < count ? entry_of(wal, home, index) : NULL;
  index = trim_cancelled(wal, home, index);
  return index ? entry_of(wal, home, index - 1) : NULL;
}

coppice_table wal_table_at(Wal *wal, size_t position) {
  return position < wal->tables.count ? table_set_at(&wal->tables, position)->id : 0;
}

size_t wal_table_entries(Wal *wal, coppice_table table) {
  const WalTable *home = wal_table(wal, table);
  return home ? list_count(&home->entries) : 0;
}

const WalEntry *wal_table_entry_at(Wal *wal, size_t limit, coppice_table table, size_t index) {
  const WalTable *home = wal_table(wal, table);
  if (!home || index >= list_count_up_to(&home->entries, wal_last_below(wal, limit))) return NULL;
  const WalEntry *entry = entry_of(wal, home, index);
  return entry_is_cancelled(entry) ? NULL : entry;
}
