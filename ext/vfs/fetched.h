/* Keeps pages that are seldom read out of SQLite's cache, where they would push out the others.
 *
 * With `mmap_size`, SQLite offers each page to xFetch before it looks in its cache. A page that is
 * fetched there is never cached. So this guesses which pages SQLite has, from its reads.
 *
 * 1. A wrong guess costs time only.
 * 2. No page bypasses SQLite's cache until that has shown itself to be too small. */
#ifndef COPPICE_EXT_VFS_FETCHED_H
#define COPPICE_EXT_VFS_FETCHED_H

#include <stdbool.h>
#include <stdint.h>

/* Zeroed at first. */
typedef struct FetchedPages {
  uint8_t *marks; /* by page number, which wraps */
  uint32_t count;
  uint8_t cache_generation;
  bool cache_is_full;
  uint64_t admitted_page; /* is about to be read for the first time */
} FetchedPages;

void fetched_free(FetchedPages *fetched);

/* Whether to give xFetch a copy of the page, and so keep it out of the cache. */
bool fetched_should_bypass_cache(FetchedPages *fetched, uint64_t page);
/* SQLite has read a page into its cache. */
void fetched_note_read(FetchedPages *fetched, uint64_t page);
void fetched_note_cache_dropped(FetchedPages *fetched);

#endif
