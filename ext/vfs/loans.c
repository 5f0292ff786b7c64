/* A page's mark is 0, or the period in which it was last missed, or CACHED with the generation of
 * the cache that took it. A page that is missed twice within a few periods is left to the cache. */
#include "vfs/loans.h"

#include <stdlib.h>

enum { MARKS = 1 << 20, CACHED = 128, PERIODS = CACHED - 1, LOANS_PER_PERIOD = 4096, LATELY = 4 };

void loans_free(Loans *loans) {
  free(loans->marks);
}

static uint8_t cached_mark(const Loans *loans) {
  return CACHED | loans->cache_generation;
}

static uint8_t missed_mark(const Loans *loans) {
  return (uint8_t)(loans->count / LOANS_PER_PERIOD % PERIODS + 1);
}

static bool is_wanted_often(const Loans *loans, uint8_t mark) {
  return mark >= CACHED || (mark && (missed_mark(loans) + PERIODS - mark) % PERIODS < LATELY);
}

bool loans_should_lend(Loans *loans, uint64_t page) {
  if (!loans->marks) loans->marks = calloc(MARKS, 1);
  if (!loans->marks) return false;
  uint8_t *mark = &loans->marks[page % MARKS];
  loans->admitted_page = 0;
  if (*mark == cached_mark(loans)) return false;
  if (loans->cache_is_full && !is_wanted_often(loans, *mark)) {
    loans->count++;
    *mark = missed_mark(loans);
    return true;
  }
  *mark = cached_mark(loans);
  loans->admitted_page = page;
  return false;
}

void loans_note_read(Loans *loans, uint64_t page) {
  if (!loans->marks || page == loans->admitted_page) return;
  uint8_t *mark = &loans->marks[page % MARKS];
  if (*mark != cached_mark(loans)) return;
  /* The cache had it and pushed it out, so it must earn its place again. */
  loans->cache_is_full = true;
  *mark = missed_mark(loans);
}

void loans_note_cache_dropped(Loans *loans) {
  loans->cache_generation++;
  loans->cache_is_full = false;
}
