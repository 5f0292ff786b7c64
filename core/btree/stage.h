/* Entries on their way into new nodes of one level. They are kept as a node keeps them, in columns
 * under a common prefix, so that a run of unchanged entries moves with one memcpy per column. */
#ifndef COPPICE_BTREE_STAGE_H
#define COPPICE_BTREE_STAGE_H

#include "btree/node.h"

typedef struct StagedColumn {
  Buffer bytes;
  Buffer ends; /* of four bytes each; empty while all items have `width` */
  size_t width;
} StagedColumn;

/* A zeroed Stage is empty. */
typedef struct Stage {
  Buffer prefix;
  StagedColumn keys, values, spare;
  size_t count;
  bool whole_keys; /* no prefix is taken out; for its user to set */
} Stage;

void stage_free(Stage *stage);

/* Adds the entries from `first` to before `end`, whose offsets must be sound. */
int stage_append(Stage *stage, const Node *from, size_t first, size_t end);
/* Forgets the first `count` entries. Forgetting all of them cannot fail. */
int stage_drop(Stage *stage, size_t count);

/* The entries, as a node without hints. Valid until the stage changes. */
Node stage_view(const Stage *stage);

/* About the size of a node, without its prefix. A long prefix adds to each entry's weight, which
 * keeps a node within NODE_MAX_SHARED_BYTES. */
static inline size_t node_weight(size_t count, size_t prefix_size, size_t column_bytes) {
  return column_bytes + count + count * prefix_size / 256;
}

/* No less than the weight of one node with all the entries. */
static inline size_t stage_weight(const Stage *stage) {
  return node_weight(stage->count, stage->prefix.size,
                     stage->keys.bytes.size + stage->values.bytes.size);
}

/* How many entries from `first` on fit in a node of that weight; at least one. */
size_t stage_fit(const Stage *stage, size_t first, size_t weight);

/* Makes a node of the entries from `first` to before `end`. */
int stage_encode(const Stage *stage, size_t first, size_t end, unsigned level, Buffer *node);

#endif
