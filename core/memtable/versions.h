/* The versions of one key.
 *
 * 1. A key's first entry is its founder, and stands for the key in the hash and in sorted runs.
 *    The founder links to the newest version, and each version to the one before.
 * 2. Shortcuts as in Myers's random-access stack (1983) reach any older version in O(log n).
 * 3. Once all versions are cancelled the founder is extinct for good, and the key's next entry is
 *    a new founder.
 * 4. Any thread may shorten a cancelled entry's `older` link, past other cancelled entries. */
#ifndef COPPICE_MEMTABLE_VERSIONS_H
#define COPPICE_MEMTABLE_VERSIONS_H

#include "memtable/arena.h"

/* The newest version up to `last` that is not cancelled, or 0. */
Ref versions_find(const Arena *arena, Ref founder, Ref last);

/* Makes `added` the newest version, unless the founder is extinct. */
bool versions_append(const Arena *arena, Ref founder, Ref added);

bool versions_are_extinct(const Arena *arena, Ref founder);

#endif
