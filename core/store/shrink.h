/* Shortens the file by moving its last segments into free slots. Addresses do not change, so no
 * index is touched. For the thread that has claimed upkeep. */
#ifndef COPPICE_STORE_SHRINK_H
#define COPPICE_STORE_SHRINK_H

#include "store/store.h"

/* One piece. With `writer_is_idle`, the segment in which the commit stream goes on moves too. */
int shrink_piece(Store *store, bool writer_is_idle, bool *moved);

/* Whether much of the file is free, after cutting off what is free at its end. */
int shrink_is_due(Store *store, bool *due);

#endif
