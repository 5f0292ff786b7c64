/* Entries, and the memory that they lie in.
 *
 * A Ref names an entry in 32 bits: its chunk, and its offset there. Later entries have larger
 * Refs, so a reader's limit is a Ref too, and visibility needs no look at the entry. */
#ifndef COPPICE_MEMTABLE_ARENA_H
#define COPPICE_MEMTABLE_ARENA_H

#include <stdatomic.h>

#include "memtable/memtable.h"
#include "memtable/stable_array.h"

typedef uint32_t Ref; /* 0: no entry */

enum { ENTRY_ALIGNMENT = 8, REF_OFFSET_BITS = 13 };

struct MemtableEntry {
  coppice_table table;
  uint64_t seq;
  uint64_t address : 56, size_high : 8;
  uint32_t size_low;
  uint32_t key_size : 24;
  uint32_t level : 6; /* 0 in a founder; else `link` passes 2^level - 1 versions */
  uint32_t deleted : 1, is_inline : 1;
  /* 0 until cancelled. Then n + 1, where the table's entries from its nth to this one all are. */
  _Atomic uint32_t cancelled_from;
  _Atomic Ref older;
  _Atomic Ref link; /* a founder's newest version; any other's shortcut to an older one */
  uint8_t bytes[];  /* the key; if inline, then the sizes of meta and body, and those two */
};

typedef struct Arena {
  StableArray chunks;
  size_t chunk_count;
  size_t used_bytes, chunk_bytes; /* of the last chunk */
} Arena;

static inline MemtableEntry *arena_entry(const Arena *arena, Ref ref) {
  uint8_t **chunk = stable_at(&arena->chunks, (ref >> REF_OFFSET_BITS) - 1, sizeof *chunk);
  size_t offset = (size_t)(ref & ((1U << REF_OFFSET_BITS) - 1)) * ENTRY_ALIGNMENT;
  return (MemtableEntry *)(void *)(*chunk + offset);
}

static inline Slice entry_key(const MemtableEntry *entry) {
  return (Slice){entry->bytes, entry->key_size};
}

static inline Slice arena_key(const Arena *arena, Ref ref) {
  return entry_key(arena_entry(arena, ref));
}

static inline bool entry_is_cancelled(const MemtableEntry *entry) {
  return atomic_load_explicit(&entry->cancelled_from, memory_order_acquire) != 0;
}

/* Copies a row into a new entry, as a founder that nothing refers to yet. */
int arena_add(Arena *arena, coppice_table table, const IndexRow *row, bool is_inline, Ref *ref,
              size_t *held_bytes);
void arena_free(Arena *arena);

#endif
