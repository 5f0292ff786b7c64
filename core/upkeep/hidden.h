/* Estimates how many bytes of older rows the active tail hides.
 *
 * Writes are blind, so a commit of a few bytes may make megabytes stale, and only indexing the tail
 * frees them. Looking up every key would double the cost of a write. So lookups are earned: one for
 * each millisecond and one for every few hundred rows. An occasional commit is then counted
 * exactly, and a fast stream, whose tail is soon indexed anyway, is sampled.
 *
 * For the holder of the writer lock. A zeroed Hidden is ready. */
#ifndef COPPICE_UPKEEP_HIDDEN_H
#define COPPICE_UPKEEP_HIDDEN_H

#include "state/state.h"

typedef struct Hidden {
  uint64_t serial;     /* of the tail that the next two are about */
  size_t counted_rows; /* of its memtable, whichever process wrote them */
  uint64_t bytes;
  uint64_t lookups, earned_until_us;
} Hidden;

/* Counts the view's rows that have not been counted. Those from `first_own` on are the caller's
 * own, and it returns what they hide. `is_pressing` grants all the lookups that can be saved up. A
 * lookup that fails counts as nothing. */
uint64_t hidden_count(Hidden *hidden, StoreState *state, const View *view, size_t first_own,
                      bool is_pressing);

static inline uint64_t hidden_bytes(const Hidden *hidden, uint64_t serial) {
  return hidden->serial == serial ? hidden->bytes : 0;
}

#endif
