/* A page's mark is 0, or the period in which it was last missed, or CACHED with the generation of
 * the cache that took it. A page that is missed twice within a few periods is left to the cache. */
#include "vfs/fetched.h"

#include <stdlib.h>

enum { MARKS = 1 << 20, CACHED = 128, PERIODS = CACHED - 1, FETCHES_PER_PERIOD = 4096, LATELY = 4 };

void fetched_free(FetchedPages *fetched) {
  free(fetched->marks);
}

static uint8_t cached_mark(const FetchedPages *fetched) {
  return CACHED | fetched->cache_generation;
}

static uint8_t missed_mark(const FetchedPages *fetched) {
  return (uint8_t)(fetched->count / FETCHES_PER_PERIOD % PERIODS + 1);
}

static bool is_wanted_often(const FetchedPages *fetched, uint8_t mark) {
  return mark >= CACHED || (mark && (missed_mark(fetched) + PERIODS - mark) % PERIODS < LATELY);
}

bool fetched_should_bypass_cache(FetchedPages *fetched, uint64_t page) {
  if (!fetched->marks) fetched->marks = calloc(MARKS, 1);
  if (!fetched->marks) return false;
  uint8_t *mark = &fetched->marks[page % MARKS];
  fetched->admitted_page = 0;
  if (*mark == cached_mark(fetched)) return false;
  if (fetched->cache_is_full && !is_wanted_often(fetched, *mark)) {
    fetched->count++;
    *mark = missed_mark(fetched);
    return true;
  }
  *mark = cached_mark(fetched);
  fetched->admitted_page = page;
  return false;
}

void fetched_note_read(FetchedPages *fetched, uint64_t page) {
  if (!fetched->marks || page == fetched->admitted_page) return;
  uint8_t *mark = &fetched->marks[page % MARKS];
  if (*mark != cached_mark(fetched)) return;
  /* The cache had it and pushed it out, so it must earn its place again. */
  fetched->cache_is_full = true;
  *mark = missed_mark(fetched);
}

void fetched_note_cache_dropped(FetchedPages *fetched) {
  fetched->cache_generation++;
  fetched->cache_is_full = false;
}
