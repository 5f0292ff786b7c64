/* An entry is the ordering parts, encoded as a key of their own, and then the key itself. */
#include "vtab/sorter.h"

#include <stdlib.h>

#include "table/key.h"

typedef struct Entry {
  size_t offset;       /* in `bytes`, which moves while it grows */
  coppice_bytes bytes; /* its data is set by sorter_sort */
  size_t key_size;
} Entry;

static Entry *entries_of(const Sorter *sorter) {
  return (Entry *)(void *)sorter->entries.data;
}

static size_t entry_count(const Sorter *sorter) {
  return sorter->entries.size / sizeof(Entry);
}

int sorter_add(Sorter *sorter, const Plan *plan, const Index *index, coppice_bytes key,
               const Value *values) {
  Entry entry = {.offset = sorter->bytes.size, .key_size = key.size};
  for (int i = 0; i < index->part_count; i++) {
    if (!(plan->parts[i] & (PART_ASCENDING | PART_DESCENDING))) continue;
    KeyPart part = index->parts[i];
    part.is_descending = plan->parts[i] & PART_DESCENDING;
    part.is_open_ended = false;
    RETURN_IF_FAILED(key_append_part(&sorter->bytes, &part, &values[part.column]));
  }
  RETURN_IF_FAILED(scratch_append(&sorter->bytes, key.data, key.size));
  entry.bytes.size = sorter->bytes.size - entry.offset;
  return scratch_append(&sorter->entries, &entry, sizeof entry);
}

static int compare_entries(const void *left, const void *right) {
  return bytes_order(((const Entry *)left)->bytes, ((const Entry *)right)->bytes);
}

void sorter_sort(Sorter *sorter) {
  Entry *entries = entries_of(sorter);
  size_t count = entry_count(sorter);
  for (size_t i = 0; i < count; i++) entries[i].bytes.data = sorter->bytes.data + entries[i].offset;
  if (count > 1) qsort(entries, count, sizeof *entries, compare_entries);
}

bool sorter_next(Sorter *sorter, coppice_bytes *key) {
  if (sorter->taken == entry_count(sorter)) return false;
  const Entry *entry = &entries_of(sorter)[sorter->taken++];
  const uint8_t *end = (const uint8_t *)entry->bytes.data + entry->bytes.size;
  *key = (coppice_bytes){end - entry->key_size, entry->key_size};
  return true;
}

void sorter_free(Sorter *sorter) {
  scratch_free(&sorter->bytes);
  scratch_free(&sorter->entries);
  sorter->taken = 0;
}
