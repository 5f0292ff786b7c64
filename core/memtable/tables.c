/* Tables are found in an open-addressed hash table, which is at most half full. */
#include "memtable/tables.h"

enum { FIRST_SLOTS = 16 };

struct TableSlots {
  TableSlots *outgrown; /* kept for readers that may still be in it */
  size_t count;         /* a power of two */
  _Atomic(MemtableTable *) tables[];
};

size_t list_count_up_to(const RefList *list, Ref last) {
  size_t low = 0;
  size_t high = list_count(list);
  if (high == 0 || list_at(list, high - 1) <= last) return high;
  while (low < high) {
    size_t middle = low + (high - low) / 2;
    if (list_at(list, middle) <= last) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

/* Gives the table, or NULL. `*slot` is its slot, or the empty one where it would go. */
static MemtableTable *probe(const TableSlots *slots, coppice_table id, size_t *slot) {
  for (*slot = (size_t)(id * 0x9e3779b97f4a7c15U >> 40);; ++*slot) {
    *slot &= slots->count - 1;
    MemtableTable *table = atomic_load_explicit(&slots->tables[*slot], memory_order_acquire);
    if (!table || table->id == id) return table;
  }
}

MemtableTable *table_set_find(const TableSet *set, coppice_table id) {
  const TableSlots *slots = atomic_load_explicit(&set->slots, memory_order_acquire);
  size_t slot;
  return slots ? probe(slots, id, &slot) : NULL;
}

static void file_table(TableSlots *slots, MemtableTable *table) {
  size_t slot;
  (void)probe(slots, table->id, &slot);
  atomic_store_explicit(&slots->tables[slot], table, memory_order_release);
}

static int reserve_slot(TableSet *set, size_t *held_bytes) {
  TableSlots *old = set->slots;
  if (old && set->count < old->count / 2) return COPPICE_OK;
  size_t count = old ? old->count * 2 : FIRST_SLOTS;
  size_t bytes = sizeof *old + count * sizeof *old->tables;
  TableSlots *grown = memory_zeroed(1, bytes);
  if (!grown) return FAIL_NO_MEMORY();
  grown->outgrown = old;
  grown->count = count;
  for (size_t i = 0; i < set->count; i++) file_table(grown, table_set_at(set, i));
  set->slots = grown;
  *held_bytes += bytes;
  return COPPICE_OK;
}

int table_set_reserve(TableSet *set, coppice_table id, MemtableTable **table, size_t *held_bytes) {
  *table = table_set_find(set, id);
  if (*table) return list_reserve(&(*table)->entries, held_bytes);
  TRY(reserve_slot(set, held_bytes));
  TRY(stable_reserve(&set->in_order, set->count, sizeof(MemtableTable *), held_bytes));
  MemtableTable *made = memory_zeroed(1, sizeof *made);
  if (!made || list_reserve(&made->entries, held_bytes) != COPPICE_OK) {
    free(made);
    return FAIL_NO_MEMORY();
  }
  *held_bytes += sizeof *made;
  made->id = id;
  mutex_init(&made->sorting);
  file_table(set->slots, made);
  *table = *(MemtableTable **)stable_at(&set->in_order, set->count, sizeof(MemtableTable *)) = made;
  set->count++;
  return COPPICE_OK;
}

void table_set_free(TableSet *set) {
  for (size_t i = 0; i < set->count; i++) {
    MemtableTable *table = table_set_at(set, i);
    mutex_destroy(&table->sorting);
    stable_free(&table->entries.refs);
    free(table);
  }
  stable_free(&set->in_order);
  for (TableSlots *slots = set->slots, *outgrown; slots; slots = outgrown) {
    outgrown = slots->outgrown;
    free(slots);
  }
}
