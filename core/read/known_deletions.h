/* Ranges of keys that a handle has found to hold only deletions. Deleted rows stay in the on-disk
 * index until their tail is indexed, so without this a queue that takes from its head would pass
 * all of them again at each seek. */
#ifndef COPPICE_READ_KNOWN_DELETIONS_H
#define COPPICE_READ_KNOWN_DELETIONS_H

#include "state/view.h"

typedef struct KnownDeletions KnownDeletions;
typedef struct KnownRange KnownRange;

int known_deletions_new(KnownDeletions **ranges);
void known_deletions_free(KnownDeletions *ranges); /* accepts NULL */

/* A range of this view that holds `key`, or NULL. */
KnownRange *known_deletions_find(KnownDeletions *ranges, const View *view, coppice_table table,
                                 const KeyOrder *order, Direction direction, Slice key);

/* A range that holds just `key`; NULL without memory. */
KnownRange *known_deletions_start(KnownDeletions *ranges, const View *view, coppice_table table,
                                  Direction direction, Slice key);
/* Without memory the range is dropped. */
void known_range_extend(KnownRange *range, Slice last);
Slice known_range_last(const KnownRange *range);

#endif
