/* Stretches of keys that a handle has found to hold only deletions. Deleted rows stay in the
 * on-disk index until the next flush, so without this a queue that takes from its head would pass
 * all of them again at each seek. A zeroed Gaps is empty. */
#ifndef COPPICE_STORE_GAPS_H
#define COPPICE_STORE_GAPS_H

#include "store/view.h"

enum { GAP_COUNT = 4 };

typedef struct Gap {
  coppice_table table; /* 0: unused */
  Direction direction;
  uint64_t serial, cancel_count; /* of the WAL index that it was found in */
  size_t limit;
  Buffer first, last; /* no live key lies from one to the other */
} Gap;

typedef struct Gaps {
  Gap items[GAP_COUNT];
  unsigned next_replaced;
} Gaps;

/* A gap of this view that holds `key`, or NULL. */
Gap *gaps_find(Gaps *gaps, const View *view, coppice_table table, const KeyOrder *order,
               Direction direction, Slice key);

/* A gap that holds just `key`; NULL without memory. */
Gap *gaps_start(Gaps *gaps, const View *view, coppice_table table, Direction direction, Slice key);
/* Without memory the gap is dropped. */
void gap_extend(Gap *gap, Slice last);

void gaps_free(Gaps *gaps);

#endif
