/* The tables that a memtable has entries of, and the lists that number those entries.
 *
 * 1. One thread adds while any number read, with no lock. Whatever a reader can reach is complete
 *    before a count or a slot shows it.
 * 2. Finding a table takes constant time, however many there are. */
#ifndef COPPICE_MEMTABLE_TABLES_H
#define COPPICE_MEMTABLE_TABLES_H

#include "memtable/arena.h"
#include "util/mutex.h"

typedef struct RunSet RunSet;

/* Ascending. */
typedef struct RefList {
  atomic_size_t count;
  StableArray refs;
} RefList;

static inline size_t list_count(const RefList *list) {
  return atomic_load_explicit(&list->count, memory_order_acquire);
}

static inline Ref list_at(const RefList *list, size_t index) {
  return *(const Ref *)stable_at(&list->refs, index, sizeof(Ref));
}

/* The last entry below a position, or 0. */
static inline Ref list_last_below(const RefList *list, size_t limit) {
  return limit ? list_at(list, limit - 1) : 0;
}

/* How many of the list's entries are at or before `last`. */
size_t list_count_up_to(const RefList *list, Ref last);

/* Makes room, so that one list_append cannot fail. */
static inline int list_reserve(RefList *list, size_t *held_bytes) {
  return stable_reserve(&list->refs, list_count(list), sizeof(Ref), held_bytes);
}

static inline void list_append(RefList *list, Ref ref) {
  size_t count = list_count(list);
  ASSERT(ref > list_last_below(list, count));
  *(Ref *)stable_at(&list->refs, count, sizeof(Ref)) = ref;
  atomic_store_explicit(&list->count, count + 1, memory_order_release);
}

typedef struct MemtableTable {
  coppice_table id;
  RefList entries;
  Mutex sorting; /* guards the replacing and retaining of `runs` */
  _Atomic(RunSet *) runs;
} MemtableTable;

typedef struct TableSlots TableSlots;

/* Zeroed at first. */
typedef struct TableSet {
  _Atomic(TableSlots *) slots;
  StableArray in_order; /* of their first entries */
  atomic_size_t count;
} TableSet;

static inline MemtableTable *table_set_at(const TableSet *set, size_t position) {
  return *(MemtableTable **)stable_at(&set->in_order, position, sizeof(MemtableTable *));
}

/* NULL if the table has no entries. */
MemtableTable *table_set_find(const TableSet *set, coppice_table id);

/* The table, with room for one more entry. A new one shows at once, so nothing after may fail. */
int table_set_reserve(TableSet *set, coppice_table id, MemtableTable **table, size_t *held_bytes);

/* The caller has released each table's `runs`. */
void table_set_free(TableSet *set);

#endif
