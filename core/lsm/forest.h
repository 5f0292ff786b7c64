/* The split forest of SifrDB (Lu, Cao, Mei, Jiang and Li), and its root block.
 *
 * 1. A forest is a list of trees, newest first. A key's version is the one in the newest tree.
 * 2. A tree is a chain of tables (rows/run.h): its top index.
 * 3. A running merge is some INPUT trees and then one OUTPUT tree, whose keys are all lower than
 *    theirs. Readers need not know: the trees are whole after each piece of the merge.
 * 4. Only an OUTPUT tree may be empty. */
#ifndef COPPICE_LSM_FOREST_H
#define COPPICE_LSM_FOREST_H

#include "rows/run.h"

enum { FOREST_MAX_TREES = 64, FOREST_HEADER_BYTES = 32, TREE_BYTES = 64 };

typedef enum TreeRole { TREE_IDLE, TREE_INPUT, TREE_OUTPUT } TreeRole;

typedef struct Tree {
  Extent top;
  Tally tally;
  TreeRole role;
} Tree;

typedef struct Forest {
  uint64_t hidden_weight; /* an estimate, of the versions that newer ones hide */
  uint64_t merges, tables_relinked;
  size_t count;
  Tree trees[FOREST_MAX_TREES];
} Forest;

static inline uint64_t table_bytes(const Index *index) {
  return buffer_share(index, 32, 1024);
}

/* This many deletions in a row are worth a merge of their own. */
static inline uint64_t heap_deletions(const Index *index) {
  return buffer_share(index, 1 << 18, 16);
}

/* The tops of the trees, for a reader. `tops` has room for FOREST_MAX_TREES. */
int forest_tops(const Index *index, Extent *tops, size_t *count);

int forest_load(const Index *index, Forest *forest);

/* Writes a root, or sets the address 0 if there are no trees. The old one is not released. */
int forest_write(const Forest *forest, IndexWriter *writer, Extent *root);

/* The forest has room. */
void forest_insert(Forest *forest, size_t position, Tree tree);

/* Removes the empty trees, and ends each merge that has no input left. */
void forest_prune(Forest *forest);

/* Sums the trees; `parts` counts tables. */
Tally forest_tally(const Forest *forest);

/* Where the stage that starts at `first` ends. A stage is a row of idle trees, none much larger
 * than the largest before it. */
size_t forest_stage_end(const Forest *forest, size_t first);

#endif
