/* Feeds descents from the cache for as long as it can, and then from one round of reads. */
#include "rows/descent.h"

#include "rows/row.h"

enum { ROUND_READS = 32 };

/* Index blocks are read before pages, so that the pages of all descents share one round. */
typedef struct Round {
  size_t count;
  BlockUse use;
  Descent *waiting[ROUND_READS];
  Extent extents[ROUND_READS];
} Round;

static BlockUse use_of(const Descent *descent) {
  return descent->want == WANT_PAGE ? descent->page_use : USE_INDEX;
}

static int read_and_feed(IndexIo *io, Descent *descent) {
  Block *block = NULL;
  BlockUse use = use_of(descent);
  TRY(use == USE_ONCE ? io->read_onward(io, &descent->window, descent->wanted, &block)
                      : io->read(io, descent->wanted, use, &block));
  return descent->feed(descent, block);
}

int descend(IndexIo *io, Descent *descent) {
  while (descent->want != WANT_NOTHING) TRY(read_and_feed(io, descent));
  return COPPICE_OK;
}

static void join_round(Round *round, Descent *descent) {
  BlockUse use = use_of(descent);
  if (round->count == 0 || (use == USE_INDEX && round->use != USE_INDEX)) {
    round->count = 0;
    round->use = use;
  }
  if (use != round->use || round->count == ROUND_READS) return;
  round->waiting[round->count] = descent;
  round->extents[round->count++] = descent->wanted;
}

/* A bulky block is read at once and alone, as a round holds all of its blocks together. */
static int feed_from_cache(IndexIo *io, Descent *descent, Round *round) {
  while (descent->want != WANT_NOTHING) {
    Block *block = io->peek(io, descent->wanted);
    if (!block && descent->wanted.size <= BULKY_BLOCK_BYTES) {
      join_round(round, descent);
      break;
    }
    TRY(block ? descent->feed(descent, block) : read_and_feed(io, descent));
  }
  return COPPICE_OK;
}

static int feed_arrival(void *context, size_t position, Block *block, bool *enough) {
  Descent *descent = ((Round *)context)->waiting[position];
  TRY(descent->feed(descent, block));
  *enough = descent->answered;
  return COPPICE_OK;
}

int descend_together(IndexIo *io, Descent *first, size_t stride, size_t count) {
  if (count == 1) return descend(io, first);
  Round round;
  do {
    round.count = 0;
    for (size_t i = 0; i < count; i++) {
      Descent *descent = (Descent *)(void *)((char *)first + i * stride);
      TRY(feed_from_cache(io, descent, &round));
      if (descent->answered) break;
    }
    if (round.count == 1) {
      TRY(read_and_feed(io, round.waiting[0]));
    } else if (round.count > 1) {
      TRY(io->read_together(io, round.extents, round.count, round.use, feed_arrival, &round));
    }
  } while (round.count > 0);
  return COPPICE_OK;
}
