/* Slows the writer to the speed of upkeep, with many short pauses in place of one long wait.
 *
 * While a frozen tail is being indexed, the active one must not fill. So the room that is left in
 * it is spread over the time that indexing is expected to take. A writer that is slower than that
 * anyway never pauses. A zeroed Pace is ready. */
#ifndef COPPICE_UPKEEP_PACE_H
#define COPPICE_UPKEEP_PACE_H

#include <stdatomic.h>
#include <stdint.h>

/* How full a tail is, in millionths. */
enum { TAIL_FULL = 1000000 };

typedef struct Pace {
  _Atomic uint64_t frozen_at_us, expected_us;
  uint64_t last_write_us; /* the writer's own */
} Pace;

void pace_note_frozen(Pace *pace);
/* From the thread that indexed the tail. */
void pace_note_indexed(Pace *pace);

/* The time until which to pause, before a transaction's first write and while a tail is frozen. The
 * active tail has reached `fill`, of which the last transaction added `step`. */
uint64_t pace_next_write_us(Pace *pace, uint64_t fill, uint64_t step);

#endif
