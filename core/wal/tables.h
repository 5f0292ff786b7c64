/* The inside of a Wal: its tables, and the lists that number its entries. */
#ifndef COPPICE_WAL_TABLES_H
#define COPPICE_WAL_TABLES_H

#include "wal/key_hash.h"

typedef struct RunSet RunSet;

/* Ascending. Whatever an entry needs is in place before a count includes it. */
typedef struct RefList {
  atomic_size_t count;
  StableArray refs;
} RefList;

typedef struct WalTable {
  coppice_table id;
  struct WalTable *next_in_bucket;
  RefList entries;
  _Atomic(RunSet *) runs; /* replaced, and retained, under `sorting` */
  pthread_mutex_t sorting;
} WalTable;

enum { TABLE_BUCKETS = 64 };

struct Wal {
  atomic_size_t references;
  KeyHash hash;
  Arena arena;
  RefList entries;
  _Atomic(WalTable *) buckets[TABLE_BUCKETS];
  StableArray tables;
  atomic_size_t table_count;
  _Atomic uint64_t cancel_count;
  size_t held_bytes; /* the adding thread's own; the others see `memory_bytes` */
  atomic_size_t memory_bytes;
};

static inline size_t list_count(const RefList *list) {
  return atomic_load_explicit(&list->count, memory_order_acquire);
}

static inline Ref list_at(const RefList *list, size_t index) {
  return *(const Ref *)stable_at(&list->refs, index, sizeof(Ref));
}

/* How many of the list's entries are at or before `last`. */
size_t list_count_up_to(const RefList *list, Ref last);

/* The last entry below a position, or 0. */
static inline Ref wal_last_below(const Wal *wal, size_t limit) {
  return limit ? list_at(&wal->entries, limit - 1) : 0;
}

/* NULL if the table has no entries. */
WalTable *wal_table(const Wal *wal, coppice_table id);

#endif
