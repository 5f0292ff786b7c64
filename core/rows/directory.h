/* A directory: sorted fences, each with a value, searched where they lie. It lists the pages of a
 * run, the runs of a chain, or the children of a node. What an entry stands for lies at or after
 * its fence, and before the next. */
#ifndef COPPICE_ROWS_DIRECTORY_H
#define COPPICE_ROWS_DIRECTORY_H

#include "rows/row.h"

/* A view of bytes that the caller keeps alive. */
typedef struct Directory {
  const Index *index;
  Extent extent;
  size_t count; /* not 0 once open */
  size_t skip;  /* bytes that all fences share, and that their ranks leave out */
  const uint8_t *ranks, *ends;
  Slice records;
} Directory;

typedef struct DirectoryEntry {
  SortKey fence;
  Slice value; /* empty if the entry is malformed */
} DirectoryEntry;

int directory_open(const Index *index, Extent extent, Slice bytes, Directory *directory);

/* Reads and opens a block. `*block` is the caller's to release, also after a failure. */
int directory_read(const Index *index, Extent extent, BlockUse use, Block **block,
                   Directory *directory);

DirectoryEntry directory_entry(const Directory *directory, size_t position);

/* Decodes the extent that starts an entry's value. `rest`, unless NULL, gets what follows. */
int directory_extent(const Directory *directory, size_t position, Extent *extent, Slice *rest);

/* Counts the fences at or before `at`. */
size_t directory_count_through(const Directory *directory, SortKey at);

/* Checks that the fences ascend and that a search finds each. */
int directory_verify(const Directory *directory);

/* Whether long keys have made it too large for a reader to hold several. */
static inline bool directory_is_bulky(const Directory *directory) {
  enum { BULKY_RECORD_BYTES = 256 };
  return directory->records.size > BULKY_BLOCK_BYTES &&
         directory->records.size / BULKY_RECORD_BYTES > directory->count;
}

int directory_damaged(const Directory *directory);

/* Zeroed at first. */
typedef struct DirectoryBuilder {
  size_t count;
  Buffer ranks, ends, records;
} DirectoryBuilder;

/* The value is `extent`, then `rest`. */
int directory_add(DirectoryBuilder *builder, SortKey fence, Extent extent, Slice rest);

/* Adds the entries from `first` up to, and without, `end`. */
int directory_copy(DirectoryBuilder *builder, const Directory *from, size_t first, size_t end);

/* Appends the directory, which has entries, to `bytes` and leaves the builder empty. */
int directory_finish(DirectoryBuilder *builder, const KeyOrder *order, Buffer *bytes);

/* The same, into a block of its own. */
int directory_write(DirectoryBuilder *builder, const Index *index, IndexWriter *writer,
                    Extent *extent);

void directory_builder_free(DirectoryBuilder *builder);

#endif
