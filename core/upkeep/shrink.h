/* Shortens the file by moving its last segments into free slots. Addresses do not change, so no
 * index is touched. For the holder of the claim. */
#ifndef COPPICE_UPKEEP_SHRINK_H
#define COPPICE_UPKEEP_SHRINK_H

#include "upkeep/upkeep.h"

/* One piece. With `writer_is_idle`, the segment in which the commit stream goes on moves too. */
int shrink_piece(Upkeep *upkeep, bool writer_is_idle, bool *moved);

/* These two are for an idle writer. The first moves one segment to the lowest free slot. The second
 * finds the last segment in the file that holds anything, or NOT_FOUND unless it is above `number`.
 */
int shrink_move_segment(Upkeep *upkeep, uint64_t number, bool may_rise);
int shrink_find_segment_above(Upkeep *upkeep, uint64_t number, uint64_t *highest);

/* Whether much of the file is free, after cutting off what is free at its end. */
int shrink_is_due(Upkeep *upkeep, bool *due);

#endif
