/* Keeps room for the work that frees room. In a file that is only appended to, deleting a row and
 * changing a setting are writes too, so a disk that filled to the last byte could never be emptied.
 *
 * 1. The *room* of a store is the unused part of its file, and what the file can still gain.
 * 2. Commits that add to the store stop short of a *reserve* of room. Those that take from it may
 *    use most of that. The rest is for settings, for drops, and for upkeep that frees space.
 * 3. Others can fill the disk too, so a part of the reserve is held as *spare* bytes at the end of
 *    the file. To any reader of the format they are free slots.
 * 4. A small store has no spare bytes, and one on a tiny disk has no reserve.
 *
 * For the holder of the lease. `end` is where the stream that is to be written has got to. */
#ifndef COPPICE_UPKEEP_RESERVE_H
#define COPPICE_UPKEEP_RESERVE_H

#include "log/log.h"

typedef struct DiskRoom {
  uint64_t bytes;
  uint64_t reserve_bytes;
  uint64_t last_bytes; /* the part of the reserve that even deleting leaves alone */
  uint64_t spare_bytes;
  bool is_at_limit; /* the file cannot gain a slot, and perhaps not all of its last one */
} DiskRoom;

/* What cannot be measured counts as plenty: a write that does not fit still fails cleanly. */
DiskRoom reserve_measure(Log *log, uint64_t end);

/* Measures, and tops up the spare bytes. If the disk itself is full, it hands some of them back for
 * the journal of a host, which has to commit too. */
DiskRoom reserve_replenish(Log *log, uint64_t end, bool has_host);

/* Cuts or extends the file, so that just its spare bytes follow this offset. */
int reserve_end_file(Log *log, uint64_t offset);

/* Sets the message, and returns FULL. */
int reserve_refuse(const Log *log);

#endif
