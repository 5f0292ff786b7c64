/* What upkeep does next. Each piece ends in a checkpoint, so a crash loses one piece at most.
 * For the thread that has claimed upkeep, without the store's mutex. */
#ifndef COPPICE_STORE_UPKEEP_H
#define COPPICE_STORE_UPKEEP_H

#include "store/space.h"

/* Does the most pressing piece, if any. `only_pressing` leaves merges that can wait. */
int upkeep_do_piece(Store *store, bool only_pressing, bool *did_work);

/* Does pieces until no tail is frozen. */
int upkeep_flush_frozen(Store *store);

/* The segments to empty: the emptiest first, each under `max_live_percent` full, until they hold
 * `max_live_bytes`. Returns what they hold. */
int upkeep_choose_victims(Store *store, const Policy *policy, uint64_t max_live_percent,
                          uint64_t max_live_bytes, SegmentSet *victims, uint64_t *live_bytes);

int64_t upkeep_purge_time_ms(const Policy *policy);

#endif
