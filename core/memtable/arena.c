/* Packs rows into entries, and unpacks them. */
#include "memtable/arena.h"

enum {
  FIRST_CHUNK_BYTES = 1024,
  CHUNK_MAX_BYTES = ENTRY_ALIGNMENT << REF_OFFSET_BITS,
  CHUNKS_MAX = (1 << (32 - REF_OFFSET_BITS)) - 1,
  INLINE_SIZES_BYTES = 8
};

/* An entry larger than CHUNK_MAX_BYTES fills a chunk of its own. */
static int add_chunk(Arena *arena, size_t entry_bytes, size_t *held_bytes) {
  if (arena->chunk_count == CHUNKS_MAX) return FAIL_NO_MEMORY();
  size_t bytes = min_size(max_u64(arena->chunk_bytes * 2, FIRST_CHUNK_BYTES), CHUNK_MAX_BYTES);
  if (bytes < entry_bytes) bytes = entry_bytes;
  TRY(stable_reserve(&arena->chunks, arena->chunk_count, sizeof(void *), held_bytes));
  void **chunk = stable_at(&arena->chunks, arena->chunk_count, sizeof *chunk);
  *chunk = memory_alloc(bytes);
  if (!*chunk) return FAIL_NO_MEMORY();
  arena->chunk_count++;
  arena->chunk_bytes = bytes;
  arena->used_bytes = 0;
  *held_bytes += bytes;
  return COPPICE_OK;
}

int arena_add(Arena *arena, coppice_table table, const IndexRow *row, bool is_inline, Ref *ref,
              size_t *held_bytes) {
  size_t bytes = offsetof(MemtableEntry, bytes) + row->key.size;
  if (is_inline) bytes += INLINE_SIZES_BYTES + row->meta.size + row->body.size;
  bytes = (bytes + ENTRY_ALIGNMENT - 1) / ENTRY_ALIGNMENT * ENTRY_ALIGNMENT;
  if (bytes > arena->chunk_bytes - arena->used_bytes) TRY(add_chunk(arena, bytes, held_bytes));
  *ref = (Ref)(arena->chunk_count << REF_OFFSET_BITS | arena->used_bytes / ENTRY_ALIGNMENT);
  arena->used_bytes += bytes;

  MemtableEntry *entry = arena_entry(arena, *ref);
  *entry = (MemtableEntry){.table = table,
                           .seq = row->seq,
                           .address = row->document.address & (UINT64_MAX >> 8),
                           .size_high = (uint8_t)(row->document.size >> 32),
                           .size_low = (uint32_t)row->document.size,
                           .key_size = row->key.size & 0xffffff,
                           .deleted = row->deleted,
                           .is_inline = is_inline,
                           .link = *ref};
  uint8_t *at = put_slice(entry->bytes, row->key);
  if (is_inline) {
    at = put_u32(put_u32(at, (uint32_t)row->meta.size), (uint32_t)row->body.size);
    put_slice(put_slice(at, row->meta), row->body);
  }
  return COPPICE_OK;
}

void arena_free(Arena *arena) {
  for (size_t i = 0; i < arena->chunk_count; i++) {
    free(*(void **)stable_at(&arena->chunks, i, sizeof(void *)));
  }
  stable_free(&arena->chunks);
}

coppice_table memtable_entry_table(const MemtableEntry *entry) {
  return entry->table;
}

Extent memtable_entry_record(const MemtableEntry *entry) {
  return (Extent){entry->address, (uint64_t)entry->size_high << 32 | entry->size_low};
}

void memtable_entry_row(const MemtableEntry *entry, IndexRow *row) {
  *row = (IndexRow){.key = entry_key(entry), .seq = entry->seq, .deleted = entry->deleted};
  if (entry->is_inline) {
    const uint8_t *sizes = entry->bytes + entry->key_size;
    row->meta = (Slice){sizes + INLINE_SIZES_BYTES, load_u32(sizes)};
    row->body = (Slice){row->meta.data + row->meta.size, load_u32(sizes + 4)};
  } else if (!entry->deleted) {
    row->document = memtable_entry_record(entry);
  }
}
