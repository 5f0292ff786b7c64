/* Moving a run's blocks and documents out of the parts of the log that are to be freed. */
#ifndef COPPICE_ROWS_RELOCATE_H
#define COPPICE_ROWS_RELOCATE_H

#include "rows/run.h"

typedef struct Relocation {
  const Index *index;
  IndexWriter *writer;
  uint64_t moves; /* a block must be rewritten if this grew while its children were visited */
  bool paused;
} Relocation;

/* Whether to stop moving. Never before the first move, so that each call makes progress. */
bool relocation_pauses(Relocation *relocation);

/* Whether a block is to be written anew, given `moves` as it was before its children. If so, it
 * counts the move and releases the block. */
bool relocation_replaces(Relocation *relocation, uint64_t moves_before, Extent block);

int run_relocate(Relocation *relocation, Run *run);

#endif
