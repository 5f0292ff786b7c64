/* The inside of a Wal, for the files that stand on all of its parts. */
#ifndef COPPICE_WAL_PRIVATE_H
#define COPPICE_WAL_PRIVATE_H

#include "wal/deleted_ranges.h"
#include "wal/key_hash.h"
#include "wal/tables.h"
#include "wal/versions.h"

struct Wal {
  atomic_size_t references;
  KeyHash hash;
  Arena arena;
  RefList entries;
  TableSet tables;
  size_t held_bytes; /* the adding thread's own; the others see `memory_bytes` */
  atomic_size_t memory_bytes;

  /* Held for the whole of a cancellation, so that no scan records a range across one. It guards
   * `deleted`, and changes to the two figures after it. */
  Mutex cancelling;
  DeletedRanges deleted;
  _Atomic uint64_t cancel_count;
  _Atomic Ref deepest_cancel; /* the furthest that one has reached back from the newest entry */
};

/* The last entry below a position, or 0. */
static inline Ref wal_last_below(const Wal *wal, size_t limit) {
  return list_last_below(&wal->entries, limit);
}

/* NULL if the table has no entries. */
static inline WalTable *wal_table(const Wal *wal, coppice_table id) {
  return table_set_find(&wal->tables, id);
}

/* The key's newest visible entry, or 0. */
static inline Ref wal_find_ref(Wal *wal, size_t limit, coppice_table table, Slice key) {
  if (limit == 0 || !wal_table(wal, table)) return 0;
  HashedKey hashed = key_hash_prepare(&wal->hash, table, key);
  Ref founder = key_hash_find(&wal->hash, &wal->arena, &hashed);
  return founder ? versions_find(&wal->arena, founder, wal_last_below(wal, limit)) : 0;
}

#endif
