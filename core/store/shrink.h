/* Shortens the file by moving its last segments into free slots. Addresses do not change, so no
 * index is touched. For the thread that has claimed upkeep. */
#ifndef COPPICE_STORE_SHRINK_H
#define COPPICE_STORE_SHRINK_H

#include "store/store.h"

/* One piece. With `writer_is_idle`, the segment in which the commit stream goes on moves too, if
 * it is still empty. */
int shrink_piece(Store *store, bool writer_is_idle, bool *moved);

/* One piece, if much of the file is free. */
int shrink_if_sparse(Store *store, bool *did_work);

#endif
