/* The set of uncommitted pages. */
#include "vfs/dirty.h"

#include <stdlib.h>
#include <string.h>

#include "util/assert.h"

/* With the smallest pages, the slots must still fit their 16-bit names. */
enum { DIRTY_MEMORY_BYTES = 16 << 20 };

void dirty_init(DirtyPages *dirty, sqlite3_vfs *system) {
  *dirty = (DirtyPages){.spool = {.system = system, .memory_bytes = DIRTY_MEMORY_BYTES}};
}

static uint16_t *chain_of(const DirtyPages *dirty, uint32_t page) {
  return &dirty->slots[page & (dirty->slot_capacity - 1)].chain_head;
}

static size_t find_slot(const DirtyPages *dirty, uint32_t page) {
  if (dirty->slot_count == 0) return 0;
  size_t slot = *chain_of(dirty, page);
  while (slot && dirty->slots[slot - 1].page != page) slot = dirty->slots[slot - 1].next;
  return slot;
}

static void link_slot(DirtyPages *dirty, size_t slot, uint32_t page) {
  uint16_t *head = chain_of(dirty, page);
  dirty->slots[slot - 1].page = page;
  dirty->slots[slot - 1].next = *head;
  *head = (uint16_t)slot;
}

static void empty_chains(DirtyPages *dirty) {
  for (size_t i = 0; i < dirty->slot_count; i++) *chain_of(dirty, dirty->slots[i].page) = 0;
}

static bool is_spilled(const DirtyPages *dirty, uint64_t page) {
  return page / 8 < dirty->spilled_bytes && (dirty->spilled[page / 8] >> (page % 8) & 1);
}

static uint64_t spill_offset(const DirtyPages *dirty, uint32_t page) {
  return dirty->spool.memory_bytes + (uint64_t)(page - 1) * dirty->page_bytes;
}

void dirty_clear(DirtyPages *dirty) {
  empty_chains(dirty);
  dirty->slot_count = 0;
  free(dirty->spilled);
  dirty->spilled = NULL;
  dirty->spilled_bytes = 0;
  spool_clear(&dirty->spool);
}

void dirty_destroy(DirtyPages *dirty) {
  dirty_clear(dirty);
  free(dirty->slots);
}

static int make_slots(DirtyPages *dirty, size_t page_bytes) {
  size_t capacity = dirty->spool.memory_bytes / page_bytes;
  DirtySlot *slots = calloc(capacity, sizeof *slots);
  if (!slots) return SQLITE_IOERR_NOMEM;
  free(dirty->slots);
  dirty->slots = slots;
  dirty->slot_capacity = capacity;
  dirty->page_bytes = page_bytes;
  return SQLITE_OK;
}

static int spill(DirtyPages *dirty, uint32_t page, const void *data) {
  size_t index = page / 8;
  if (index >= dirty->spilled_bytes) {
    size_t size = index + index / 4 + 1;
    uint8_t *bits = realloc(dirty->spilled, size);
    if (!bits) return SQLITE_IOERR_NOMEM;
    memset(bits + dirty->spilled_bytes, 0, size - dirty->spilled_bytes);
    dirty->spilled = bits;
    dirty->spilled_bytes = size;
  }
  int rc = spool_write(&dirty->spool, data, dirty->page_bytes, spill_offset(dirty, page));
  if (rc == SQLITE_OK) dirty->spilled[index] |= (uint8_t)(1u << page % 8);
  return rc;
}

int dirty_put(DirtyPages *dirty, uint32_t page, const void *data, size_t page_bytes) {
  ASSERT(page > 0 && (page_bytes == dirty->page_bytes || dirty->slot_count == 0));
  int rc = page_bytes == dirty->page_bytes ? SQLITE_OK : make_slots(dirty, page_bytes);
  if (rc != SQLITE_OK) return rc;
  size_t slot = find_slot(dirty, page);
  ASSERT(!slot || !is_spilled(dirty, page));
  if (slot) return spool_write(&dirty->spool, data, page_bytes, (slot - 1) * page_bytes);
  if (dirty->slot_count == dirty->slot_capacity) return spill(dirty, page, data);
  rc = spool_write(&dirty->spool, data, page_bytes, dirty->slot_count * page_bytes);
  if (rc == SQLITE_OK) link_slot(dirty, ++dirty->slot_count, page);
  return rc;
}

bool dirty_has(const DirtyPages *dirty, uint32_t page) {
  return find_slot(dirty, page) || is_spilled(dirty, page);
}

int dirty_get(DirtyPages *dirty, uint32_t page, uint8_t *scratch, const uint8_t **data) {
  size_t slot = find_slot(dirty, page);
  *data = slot ? spool_address(&dirty->spool, (slot - 1) * dirty->page_bytes) : NULL;
  if (slot || !is_spilled(dirty, page)) return SQLITE_OK;
  *data = scratch;
  return spool_read(&dirty->spool, scratch, dirty->page_bytes, spill_offset(dirty, page));
}

uint32_t dirty_next(const DirtyPages *dirty, uint64_t *position) {
  while (*position < dirty->slot_count) {
    uint32_t page = dirty->slots[(*position)++].page;
    if (page) return page;
  }
  while ((*position - dirty->slot_count) / 8 < dirty->spilled_bytes) {
    uint64_t page = (*position)++ - dirty->slot_count;
    if (is_spilled(dirty, page)) return (uint32_t)page;
  }
  return 0;
}

void dirty_truncate(DirtyPages *dirty, uint32_t last) {
  empty_chains(dirty);
  for (size_t i = 0; i < dirty->slot_count; i++) {
    uint32_t page = dirty->slots[i].page;
    if (page > last) {
      dirty->slots[i].page = 0;
    } else if (page) {
      link_slot(dirty, i + 1, page);
    }
  }
  size_t index = last / 8;
  if (index >= dirty->spilled_bytes) return;
  dirty->spilled[index] &= (uint8_t)((2u << last % 8) - 1);
  memset(dirty->spilled + index + 1, 0, dirty->spilled_bytes - index - 1);
}
