/* The ranges in which scans have found no row, kept so that later scans can jump over them.
 *
 * 1. A range speaks for a memtable together with all that lies beneath it, whose rows are the same
 *    for every reader of that memtable. Its two bounds are not part of it.
 * 2. Ranges come in sets. Those of a set do not overlap, and hold for every limit from the entry
 *    that they `need` up to the set's own limit.
 * 3. A set follows its readers forward: each row added on the way splits the range that it falls
 *    in. A reader that is behind every set starts another.
 * 4. Ranges are only a help. When memory is short, or a set is full, some are forgotten.
 *
 * The caller keeps other threads away. */
#ifndef COPPICE_MEMTABLE_DELETED_RANGES_H
#define COPPICE_MEMTABLE_DELETED_RANGES_H

#include "memtable/deleted_run.h"
#include "memtable/tables.h"

typedef struct DeletedRange {
  ScanOrder order;
  Slice low, high;
  Ref needs;       /* the newest entry without which it would have a row; 0 if there is none */
  uint64_t weight; /* about how many steps it saves */
} DeletedRange;

typedef struct RangeSet {
  DeletedRange **ranges; /* ascending; each is one allocation with its bounds */
  size_t count, capacity;
  size_t bytes;
  size_t limit;
  uint64_t last_use; /* 0: the set is unused */
} RangeSet;

/* The writer, the readers of the last commit, and two older readers. */
enum { RANGE_SETS = 4 };

/* Zeroed at first. */
typedef struct DeletedRanges {
  RangeSet sets[RANGE_SETS];
  uint64_t uses;
} DeletedRanges;

void deleted_ranges_free(DeletedRanges *deleted);

/* The set for a reader of the memtable whose entries these are. */
RangeSet *deleted_ranges_at(DeletedRanges *deleted, const Arena *arena, const RefList *entries,
                            size_t limit);

/* Forgets what rests on the entries from position `first` on, which are being cancelled. */
void deleted_ranges_rewind(DeletedRanges *deleted, const RefList *entries, size_t first);

/* The range that a scan in that direction is in, or enters, as it leaves `at`; or NULL. */
const DeletedRange *range_set_find(const RangeSet *set, const ScanOrder *order, Slice at,
                                   Direction direction);

/* Copies the range. It replaces those that it covers, and gives way to those that it overlaps. */
void range_set_add(RangeSet *set, DeletedRange range);

#endif
