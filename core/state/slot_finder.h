/* Finds the slots of segments for a process that only reads, one page of a checkpoint's lists at a
 * time, so that opening a file does not cost its size. Safe from any thread.
 *
 * 1. While a reader pins a checkpoint, that one and every later one give a slot that holds each
 *    segment which the reader needs: one that has moved keeps its old slots as ghosts. So any
 *    checkpoint's lists will do that is not older than the process's.
 * 2. No I/O happens under its mutex. */
#ifndef COPPICE_STATE_SLOT_FINDER_H
#define COPPICE_STATE_SLOT_FINDER_H

#include "state/checkpoint.h"

typedef struct SlotFinder SlotFinder;

int slot_finder_new(Log *log, SlotFinder **finder);
void slot_finder_free(SlotFinder *finder);

/* Takes over the lists, and forgets what it has found. With empty ones it finds nothing. */
void slot_finder_use(SlotFinder *finder, UnreadLists *lists);
size_t slot_finder_unread_count(const SlotFinder *finder);

/* For Log.find_slot. */
int slot_finder_find(void *context, uint64_t number, bool may_read, SegmentPlace *place);

#endif
