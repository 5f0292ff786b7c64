/* Keeps pages that are seldom read out of SQLite's cache, where they would push out the others.
 *
 * With `mmap_size`, SQLite offers each page to xFetch before it looks in its cache. A page that is
 * lent there is never cached. So this guesses which pages SQLite has, from its reads; a wrong guess
 * costs time only. Nothing is lent until SQLite's cache has shown itself to be too small. */
#ifndef COPPICE_EXT_VFS_LOANS_H
#define COPPICE_EXT_VFS_LOANS_H

#include <stdbool.h>
#include <stdint.h>

/* Zeroed at first. */
typedef struct Loans {
  uint8_t *marks; /* by page number, which wraps */
  uint32_t count;
  uint8_t cache_generation;
  bool cache_is_full;
  uint64_t admitted_page; /* is about to be read for the first time */
} Loans;

void loans_free(Loans *loans);

/* Whether to lend a page that SQLite offers to fetch. */
bool loans_should_lend(Loans *loans, uint64_t page);
/* SQLite has read a page into its cache. */
void loans_note_read(Loans *loans, uint64_t page);
void loans_note_cache_dropped(Loans *loans);

#endif
