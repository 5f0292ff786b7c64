/* A run: sorted rows, one for each key, in pages, with a directory of the pages and a Bloom filter.
 * It is a table of the forest and a list of the WriteBuffer Tree. A chain is a directory of runs
 * that do not overlap.
 *
 * 1. A run has rows, and each of its blocks and documents belongs to it alone.
 * 2. Cutting a run hands its pages to the parts by reference, so nothing needs a reference count.
 * 3. After a cut, a tally's `parts` is exact and the rest are estimates. A count that is 0 is
 *    always exact. */
#ifndef COPPICE_ROWS_RUN_H
#define COPPICE_ROWS_RUN_H

#include "rows/directory.h"
#include "rows/page.h"

enum { EXTENT_BYTES = 16, TALLY_BYTES = 40, RUN_BYTES = 2 * EXTENT_BYTES + TALLY_BYTES };

typedef struct Tally {
  uint64_t parts;           /* pages of a run, or runs of a chain */
  uint64_t rows, deletions; /* the rows include the deletions */
  uint64_t bytes;           /* see row_bytes */
  uint64_t document_bytes;
} Tally;

typedef struct Run {
  Extent directory, filter;
  Tally tally;
} Run;

static inline Extent load_extent(const uint8_t *p) {
  return (Extent){load_u64(p), load_u64(p + 8)};
}
static inline uint8_t *put_extent(uint8_t *p, Extent extent) {
  return put_u64(put_u64(p, extent.address), extent.size);
}
Tally load_tally(const uint8_t *p);
uint8_t *put_tally(uint8_t *p, const Tally *tally);
Run load_run(const uint8_t *p);
uint8_t *put_run(uint8_t *p, const Run *run);

/* Counts `part` as one more part of `whole`. */
void tally_add(Tally *whole, const Tally *part);

static inline uint64_t tally_weight(const Tally *tally) {
  return tally->bytes + tally->document_bytes;
}

/* About what the batch would take as a run, from a sample of its rows. */
uint64_t batch_bytes(const Batch *batch);

/* A share of the write buffer's budget, and at least `minimum`. */
static inline uint64_t buffer_share(const Index *index, unsigned divisor, uint64_t minimum) {
  return max_u64(index->buffer_bytes / divisor, minimum);
}

/* A new batch takes in the newest runs that are smaller than this, so tiny ones never pile up. */
static inline uint64_t tiny_run_bytes(const Index *index) {
  return buffer_share(index, 512, 256);
}

typedef struct ChainLink {
  SortKey first; /* the fence */
  Slice last;    /* the run's last key */
  Run run;
} ChainLink;

int chain_link(const Directory *chain, size_t position, ChainLink *link);
int chain_add(DirectoryBuilder *chain, const ChainLink *link);

/* `*block` is the caller's to release, also after a failure. */
int filter_read(const Index *index, Extent filter, BlockUse use, Block **block);
int filter_check(const Index *index, Extent filter, const Block *block);

typedef struct RunBuilder {
  const Index *index;
  IndexWriter *writer;
  size_t page_bytes;
  Tally tally;
  PageBuilder page;
  uint64_t page_start_bytes; /* the tally's, when the open page began */
  DirectoryBuilder pages;
  uint64_t fence_rank, last_rank;
  Buffer fence_key, last_key; /* of the open page; of the last row added */
  uint64_t *hashes;
  size_t hash_capacity;
} RunBuilder;

void run_builder_init(RunBuilder *builder, const Index *index, IndexWriter *writer);
void run_builder_free(RunBuilder *builder);

/* Rows come in ascending order. */
int run_builder_add(RunBuilder *builder, const Row *row);

/* Writes the run, which has rows, and starts another. `last_key` lasts until the next row. */
int run_builder_finish(RunBuilder *builder, Run *run);

#endif
