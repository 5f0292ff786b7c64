/* A descent: a search that goes from block to block down one chain or run. It names the block that
 * it wants and is fed that block, so that several can wait for the disk together. This is SifrDB's
 * parallel search. */
#ifndef COPPICE_ROWS_DESCENT_H
#define COPPICE_ROWS_DESCENT_H

#include "index/index.h"

typedef enum Want { WANT_NOTHING, WANT_CHAIN, WANT_FILTER, WANT_DIRECTORY, WANT_PAGE } Want;

typedef struct Descent Descent;
struct Descent {
  Want want;
  Extent wanted;
  BlockUse page_use;
  bool answered; /* makes the descents after this one needless */
  /* Takes over the reference, also on failure, and sets what is wanted next. */
  int (*feed)(Descent *descent, Block *block);
  Window window; /* for pages with USE_ONCE */
};

static inline void descent_want(Descent *descent, Want want, Extent extent) {
  descent->want = want;
  descent->wanted = extent;
}

/* Leaves the window alone. */
static inline void descent_start(Descent *descent, Want want, Extent extent,
                                 int (*feed)(Descent *descent, Block *block)) {
  descent_want(descent, want, extent);
  descent->page_use = USE_DATA;
  descent->answered = false;
  descent->feed = feed;
}

/* Finishes one descent. */
int descend(IndexIo *io, Descent *descent);

/* Finishes descents, which lie `stride` bytes apart and newest first, up to the first that is
 * answered. One is only begun when those before it have ended or must wait. */
int descend_together(IndexIo *io, Descent *first, size_t stride, size_t count);

#endif
