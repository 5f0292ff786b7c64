/* Walks and extends the chain of a key's versions. */
#include "memtable/versions.h"

static Ref follow(const _Atomic Ref *link) {
  return atomic_load_explicit(link, memory_order_acquire);
}

static Ref skip_cancelled(const Arena *arena, Ref start) {
  Ref live = start;
  while (live && entry_is_cancelled(arena_entry(arena, live))) {
    live = follow(&arena_entry(arena, live)->older);
  }
  while (start > live) {
    _Atomic Ref *older = &arena_entry(arena, start)->older;
    start = follow(older);
    if (start > live) atomic_store_explicit(older, live, memory_order_release);
  }
  return live;
}

Ref versions_find(const Arena *arena, Ref founder, Ref last) {
  if (founder > last) return 0;
  Ref version = follow(&arena_entry(arena, founder)->link);
  while (version > last) {
    const MemtableEntry *entry = arena_entry(arena, version);
    Ref shortcut = follow(&entry->link);
    version = shortcut > last ? shortcut : follow(&entry->older);
  }
  return skip_cancelled(arena, version);
}

bool versions_append(const Arena *arena, Ref founder, Ref added) {
  Ref older = versions_find(arena, founder, UINT32_MAX);
  if (!older) return false;
  const MemtableEntry *parent = arena_entry(arena, older);
  const MemtableEntry *beyond = parent->level ? arena_entry(arena, follow(&parent->link)) : NULL;
  bool joins = beyond && beyond->level == parent->level;
  MemtableEntry *entry = arena_entry(arena, added);
  entry->level = (joins ? parent->level + 1U : 1U) & 0x3f;
  atomic_store_explicit(&entry->link, joins ? follow(&beyond->link) : older, memory_order_relaxed);
  atomic_store_explicit(&entry->older, older, memory_order_relaxed);
  atomic_store_explicit(&arena_entry(arena, founder)->link, added, memory_order_release);
  return true;
}

/* The second look catches a version that was added while the others were being cancelled. */
bool versions_are_extinct(const Arena *arena, Ref founder) {
  const _Atomic Ref *link = &arena_entry(arena, founder)->link;
  Ref newest = follow(link);
  return !skip_cancelled(arena, newest) && follow(link) == newest;
}
