/* A source: a position in a batch, a run or a chain, which moves in one direction.
 *
 * 1. A source with a `consumer` releases each block that it leaves behind. It then moves forward.
 * 2. A merge has dozens of sources, so none holds a bulky directory. Of a run's it keeps where the
 *    pages lie. Of a chain's it keeps the current link, and reads the chain again for the next. */
#ifndef COPPICE_ROWS_SOURCE_H
#define COPPICE_ROWS_SOURCE_H

#include "rows/descent.h"
#include "rows/run.h"

typedef struct DirectoryPlace {
  Block *block; /* NULL if the directory is bulky, and then only its count and extent stand */
  Directory directory;
  size_t position;
  Buffer kept; /* what is needed of a bulky one */
} DirectoryPlace;

/* The whole directory, read again if it is bulky. `*block` is the caller's to release, also after
 * a failure. */
int place_open(const DirectoryPlace *place, Block **block, Directory *directory);

/* Zeroed at first. It keeps its buffer from one use to the next. */
typedef struct Source {
  Descent descent;
  bool valid; /* it is on a row */
  Row row;
  const Index *index;
  Direction direction;
  IndexWriter *consumer;
  const SortKey *target; /* while it seeks */
  const Batch *batch;
  DirectoryPlace chain, pages; /* a lone run has a chain of count 0 */
  ChainLink link;              /* of a lone run, only `link.run` */
  Block *page_block;
  Page page;
  size_t slot; /* in the page, or in the batch */
  size_t pages_read;
  Buffer scratch;
} Source;

/* These three start the descent to the first row, in `direction`, that is at or beyond `*target`
 * or, while that is NULL, to the very first. A batch is read forward, from its start. */
void source_of_chain(Source *source, const Index *index, Direction direction, Extent chain);
void source_of_run(Source *source, const Index *index, Direction direction, const Run *run);
int source_of_batch(Source *source, const Index *index, const Batch *batch);

/* Requires a valid source. */
int source_step(Source *source);

/* Goes to the chain's next run, and releases nothing of this one. */
int source_skip_run(Source *source);

/* Whether a forward source is on the first row of a run. */
static inline bool source_starts_run(const Source *source) {
  return source->slot == 0 && source->pages.position == 0 && !source->batch;
}

int source_decode(const Source *source, IndexRow *row);

void source_close(Source *source);
void source_free(Source *source);

#endif
