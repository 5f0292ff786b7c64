#include "upkeep/pace.h"

#include "os/os.h"
#include "util/bytes.h"

enum {
  /* A pause costs more than this to ask for, so shorter ones add up first. */
  MIN_PAUSE_US = 100,
  /* Upkeep may be stuck, and then waiting for it tells why. */
  MAX_PAUSE_US = 100000
};

void pace_note_frozen(Pace *pace) {
  pace->frozen_at_us = pace->last_write_us = os_monotonic_us();
}

/* Some tails take much longer than others, so a long one is remembered for a few more. */
void pace_note_indexed(Pace *pace) {
  uint64_t taken_us = os_monotonic_us() - pace->frozen_at_us;
  pace->expected_us = max_u64(taken_us, pace->expected_us / 8 * 7);
}

/* Indexing that is overdue, or the first of its kind, is taken to need as long again as it has had.
 * The room then shrinks ever more slowly, and is not used up. */
static uint64_t time_left_us(const Pace *pace, uint64_t now_us) {
  uint64_t elapsed_us = now_us - pace->frozen_at_us;
  uint64_t expected_us = pace->expected_us;
  return max_u64(expected_us - min_u64(elapsed_us, expected_us), elapsed_us / 2);
}

uint64_t pace_next_write_us(Pace *pace, uint64_t fill, uint64_t step) {
  uint64_t now_us = os_monotonic_us();
  uint64_t room = max_u64(TAIL_FULL - min_u64(fill, TAIL_FULL), step + 1);
  uint64_t due_us = min_u64(pace->last_write_us, now_us + MIN_PAUSE_US) +
                    time_left_us(pace, now_us) * step / room;
  pace->last_write_us = max_u64(min_u64(due_us, now_us + MAX_PAUSE_US), now_us);
  return due_us >= now_us + MIN_PAUSE_US ? pace->last_write_us : 0;
}
