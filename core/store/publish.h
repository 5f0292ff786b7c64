/* Turns a draft into the store's checkpoint. */
#ifndef COPPICE_STORE_PUBLISH_H
#define COPPICE_STORE_PUBLISH_H

#include "store/draft.h"

/* How much of the commit stream a checkpoint holds; see CheckpointHead. */
typedef struct Coverage {
  Commit covered;
  uint64_t resume, chain;
} Coverage;

/* Writes the checkpoint at the end of the side stream and flushes it, for a commit to name. The
 * draft can go on and be written again. */
int draft_write(Draft *draft, const Coverage *coverage);

/* Writes, anchors and installs the checkpoint, then frees what no one needs. A NULL `coverage`
 * keeps the last. It ends the draft, and abandons it if `status`, the outcome of building it, is a
 * failure. */
int draft_publish(Draft *draft, int status, const Coverage *coverage);

#endif
