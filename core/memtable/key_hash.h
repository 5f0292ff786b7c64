/* Finds a key's founder: extendible hashing over pages of open-addressed slots.
 *
 * 1. A slot holds 32 bits of hash and a Ref. The top bits choose the page, the low bits the slot.
 * 2. A crowded page splits in place. Growth never stalls, and leaves no old table behind.
 * 3. Readers take no lock. A hit is always right, and a miss is checked again if a page split
 *    meanwhile. */
#ifndef COPPICE_MEMTABLE_KEY_HASH_H
#define COPPICE_MEMTABLE_KEY_HASH_H

#include "memtable/arena.h"
#include "util/mutex.h"

typedef _Atomic uint64_t HashSlot;
typedef struct HashDirectory HashDirectory;

typedef struct KeyHash {
  _Atomic(HashDirectory *) directory;
  atomic_uint splits; /* odd during one */
  uint64_t seed;
  Mutex splitting; /* held while slots move between pages */
} KeyHash;

typedef struct HashedKey {
  coppice_table table;
  Slice key;
  uint32_t code;
} HashedKey;

/* Call key_hash_free even if this fails. */
int key_hash_init(KeyHash *hash, size_t *held_bytes);
void key_hash_free(KeyHash *hash);

/* Also starts to fetch the key's slot from memory. */
HashedKey key_hash_prepare(const KeyHash *hash, coppice_table table, Slice key);

Ref key_hash_find(KeyHash *hash, const Arena *arena, const HashedKey *key);

/* For the adding thread: the key's slot, and its founder or 0. */
int key_hash_reserve(KeyHash *hash, const Arena *arena, const HashedKey *key, HashSlot **slot,
                     Ref *founder, size_t *held_bytes);

static inline void key_hash_fill(HashSlot *slot, const HashedKey *key, Ref founder) {
  atomic_store_explicit(slot, (uint64_t)key->code << 32 | founder, memory_order_release);
}

#endif
