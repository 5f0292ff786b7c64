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

/* One piece, if much of the file is free after cutting off what is free at its end. If the commit
 * stream is in the way, it asks the next writer to move that. */
int shrink_beside_writer(Upkeep *upkeep, bool *moved);

/* For a file that cannot grow. A stream whose segment reaches past the file's end can neither fill
 * it nor go on to a free slot, so this moves it to one. */
bool shrink_last_slot_is_cut(Upkeep *upkeep);
int shrink_leave_cut_slot(Upkeep *upkeep, bool writer_is_idle, bool *moved);

/* In free slots before the last that is in use. */
uint64_t shrink_free_bytes(Upkeep *upkeep);

#endif
