/* Probes and splits the pages of the key hash. */
#include "memtable/key_hash.h"

#include "os/os.h"

enum {
  SLOT_BITS = 9,
  PAGE_SLOTS = 1 << SLOT_BITS,
  DEPTH_MAX = 32 - SLOT_BITS,
  PROBES_MAX = 24 /* a page splits when an insert needs more, at about two thirds full */
};

typedef struct HashPage {
  HashSlot slots[PAGE_SLOTS];
  unsigned depth; /* how many top bits its codes share */
} HashPage;

struct HashDirectory {
  HashDirectory *outgrown; /* kept for readers that may still be in it */
  unsigned depth;
  _Atomic(HashPage *) pages[];
};

static size_t top_bits(uint32_t code, unsigned depth) {
  return (size_t)((uint64_t)code << depth >> 32);
}

static HashPage *page_of(const KeyHash *hash, uint32_t code) {
  HashDirectory *directory = atomic_load_explicit(&hash->directory, memory_order_acquire);
  return atomic_load_explicit(&directory->pages[top_bits(code, directory->depth)],
                              memory_order_acquire);
}

/* Makes the first directory, of `page`, or one of twice the size. */
static int grow_directory(KeyHash *hash, HashPage *page, size_t *held_bytes) {
  HashDirectory *old = hash->directory;
  unsigned depth = old ? old->depth + 1 : 0;
  size_t bytes = sizeof *old + (sizeof *old->pages << depth);
  HashDirectory *grown = depth <= DEPTH_MAX ? memory_alloc(bytes) : NULL;
  if (!grown) return FAIL_NO_MEMORY();
  grown->outgrown = old;
  grown->depth = depth;
  for (size_t i = 0; i < (size_t)1 << depth; i++) {
    atomic_init(&grown->pages[i], old ? old->pages[i / 2] : page);
  }
  hash->directory = grown;
  *held_bytes += bytes;
  return COPPICE_OK;
}

int key_hash_init(KeyHash *hash, size_t *held_bytes) {
  mutex_init(&hash->splitting);
  /* With a secret seed, nobody can choose keys that collide. */
  TRY(os_random(&hash->seed, sizeof hash->seed));
  HashPage *page = memory_zeroed(1, sizeof *page);
  int status = page ? grow_directory(hash, page, held_bytes) : FAIL_NO_MEMORY();
  if (status != COPPICE_OK) free(page);
  *held_bytes += sizeof *page;
  return status;
}

void key_hash_free(KeyHash *hash) {
  HashDirectory *directory = hash->directory;
  for (size_t i = 0; directory && i < (size_t)1 << directory->depth;) {
    HashPage *page = directory->pages[i];
    i += (size_t)1 << (directory->depth - page->depth);
    free(page);
  }
  while (directory) {
    HashDirectory *outgrown = directory->outgrown;
    free(directory);
    directory = outgrown;
  }
  mutex_destroy(&hash->splitting);
}

HashedKey key_hash_prepare(const KeyHash *hash, coppice_table table, Slice key) {
  uint32_t code = (uint32_t)hash_bytes(key, hash->seed + table * 0x9e3779b97f4a7c15U);
  __builtin_prefetch(&page_of(hash, code)->slots[code % PAGE_SLOTS]);
  return (HashedKey){table, key, code};
}

/* The key's slot or the first empty one; NULL if that is more than `probes` away. */
static inline HashSlot *probe(const KeyHash *hash, const Arena *arena, const HashedKey *key,
                              uint32_t probes, Ref *founder) {
  HashPage *page = page_of(hash, key->code);
  for (uint32_t i = 0; i < probes; i++) {
    HashSlot *slot = &page->slots[(key->code + i) % PAGE_SLOTS];
    uint64_t content = atomic_load_explicit(slot, memory_order_acquire);
    *founder = (Ref)content;
    if (!content) return slot;
    if (content >> 32 != key->code) continue;
    const MemtableEntry *entry = arena_entry(arena, *founder);
    if (entry->table == key->table && slice_equal(entry_key(entry), key->key)) return slot;
  }
  *founder = 0;
  return NULL;
}

Ref key_hash_find(KeyHash *hash, const Arena *arena, const HashedKey *key) {
  Ref founder;
  unsigned splits = hash->splits;
  (void)probe(hash, arena, key, PAGE_SLOTS, &founder);
  if (founder || (splits % 2 == 0 && splits == hash->splits)) return founder;
  mutex_lock(&hash->splitting);
  (void)probe(hash, arena, key, PAGE_SLOTS, &founder);
  mutex_unlock(&hash->splitting);
  return founder;
}

/* Shares a page's slots between it and `upper`, by the next bit of their codes. */
static void share_slots(HashPage *page, HashPage *upper) {
  uint64_t contents[PAGE_SLOTS];
  size_t count = 0;
  for (size_t i = 0; i < PAGE_SLOTS; i++) {
    contents[count] = atomic_load_explicit(&page->slots[i], memory_order_relaxed);
    count += contents[count] != 0;
    atomic_store_explicit(&page->slots[i], 0, memory_order_release);
  }
  upper->depth = ++page->depth;
  HashSlot *halves[] = {page->slots, upper->slots};
  for (size_t i = 0; i < count; i++) {
    HashSlot *slots = halves[contents[i] >> (64 - page->depth) & 1];
    size_t at = (contents[i] >> 32) % PAGE_SLOTS;
    while (atomic_load_explicit(&slots[at], memory_order_relaxed)) at = (at + 1) % PAGE_SLOTS;
    atomic_store_explicit(&slots[at], contents[i], memory_order_release);
  }
}

static int split(KeyHash *hash, uint32_t code, size_t *held_bytes) {
  HashPage *page = page_of(hash, code);
  if (page->depth == hash->directory->depth) TRY(grow_directory(hash, NULL, held_bytes));
  HashPage *upper = memory_zeroed(1, sizeof *upper);
  if (!upper) return FAIL_NO_MEMORY();
  *held_bytes += sizeof *upper;

  HashDirectory *directory = hash->directory;
  mutex_lock(&hash->splitting);
  hash->splits++;
  share_slots(page, upper);
  size_t span = (size_t)1 << (directory->depth - page->depth);
  size_t first = (top_bits(code, page->depth) | 1) * span;
  for (size_t i = first; i < first + span; i++) directory->pages[i] = upper;
  hash->splits++;
  mutex_unlock(&hash->splitting);
  return COPPICE_OK;
}

int key_hash_reserve(KeyHash *hash, const Arena *arena, const HashedKey *key, HashSlot **slot,
                     Ref *founder, size_t *held_bytes) {
  for (;;) {
    *slot = probe(hash, arena, key, PROBES_MAX, founder);
    if (*slot) return COPPICE_OK;
    TRY(split(hash, key->code, held_bytes));
  }
}
