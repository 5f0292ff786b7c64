/* The pages that SQLite has written and not yet committed. Pages count from 1.
 *
 * The first pages fill the spool's memory and are found through a hash table. Later ones go to
 * their own place in its sparse file, so that they cost one bit each.
 *
 * 1. A page is in a slot or in the file, never in both.
 * 2. All pages have one size. */
#ifndef COPPICE_EXT_VFS_DIRTY_H
#define COPPICE_EXT_VFS_DIRTY_H

#include <stdbool.h>

#include "vfs/spool.h"

/* Slots are named by their index plus one, so that 0 ends a chain. */
typedef struct DirtySlot {
  uint32_t page;       /* 0 once truncated away */
  uint16_t next;       /* in this page's chain */
  uint16_t chain_head; /* of the pages that hash to this index */
} DirtySlot;

typedef struct DirtyPages {
  size_t page_bytes; /* 0 until the first page comes */
  DirtySlot *slots;
  size_t slot_capacity, slot_count;
  uint8_t *spilled; /* a bit for each page */
  size_t spilled_bytes;
  Spool spool;
} DirtyPages;

void dirty_init(DirtyPages *dirty, sqlite3_vfs *system);
void dirty_clear(DirtyPages *dirty);
void dirty_destroy(DirtyPages *dirty);

/* `page_bytes` may change only while there are no pages. Returns an SQLite code. */
int dirty_put(DirtyPages *dirty, uint32_t page, const void *data, size_t page_bytes);

bool dirty_has(const DirtyPages *dirty, uint32_t page);

/* Points `data` at the page, in memory or else read into `scratch`; at NULL if it is not dirty. */
int dirty_get(DirtyPages *dirty, uint32_t page, uint8_t *scratch, const uint8_t **data);

/* Each page in turn, then 0. `position` starts at 0. */
uint32_t dirty_next(const DirtyPages *dirty, uint64_t *position);

/* Forgets the pages after `last`. */
void dirty_truncate(DirtyPages *dirty, uint32_t last);

#endif
