/* When the active tail is set aside to move into the indexes, and how the writer waits for that.
 * All calls are for the holder of the writer lock, between transactions' writes, on a decided
 * commit, and without the store's mutex. */
#ifndef COPPICE_STORE_FREEZE_H
#define COPPICE_STORE_FREEZE_H

#include "store/txn.h"

/* Sets the active tail aside. No other may be frozen. */
int store_freeze(coppice_db *db);

/* Waits, or helps, until the buffer has room. `last_bytes` is the size of the last transaction. */
int store_make_room(coppice_txn *txn, uint64_t last_bytes);

/* Starts whatever upkeep the commit calls for. */
void store_after_commit(coppice_db *db, bool frees_space, bool changes_plans);

/* Anchors the current checkpoint, if a commit brought it and no one has done so. */
int store_anchor_checkpoint(coppice_db *db);

#endif
