/* The documents that a builder has moved, until the sequence indexes that refer to them follow.
 *
 * 1. A builder has no moves left when it is marked or published.
 * 2. A document moves at most once before its table's index follows.
 *
 * A zeroed Moves is empty. */
#ifndef COPPICE_UPKEEP_MOVES_H
#define COPPICE_UPKEEP_MOVES_H

#include "state/table.h"

typedef struct TableMoves TableMoves;

typedef struct Moves {
  TableMoves *tables;
  size_t count, capacity;
} Moves;

int moves_add(Moves *moves, coppice_table table, FeedMove move);
/* Has the table's sequence index follow its moves, and forgets them. `index` is the table's. */
int moves_follow(Moves *moves, TableState *table, const Index *index, IndexWriter *writer);
void moves_free(Moves *moves);

#endif
