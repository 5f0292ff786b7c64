#include "upkeep/moves.h"

struct TableMoves {
  coppice_table table;
  FeedMove *items;
  size_t count, capacity;
};

static TableMoves *find_table(const Moves *moves, coppice_table table) {
  for (size_t i = 0; i < moves->count; i++) {
    if (moves->tables[i].table == table) return &moves->tables[i];
  }
  return NULL;
}

int moves_add(Moves *moves, coppice_table table, FeedMove move) {
  TableMoves *list = find_table(moves, table);
  if (!list) {
    TRY(array_reserve(&moves->tables, &moves->capacity, moves->count + 1, sizeof *list));
    list = &moves->tables[moves->count++];
    *list = (TableMoves){.table = table};
  }
  TRY(array_reserve(&list->items, &list->capacity, list->count + 1, sizeof move));
  list->items[list->count++] = move;
  return COPPICE_OK;
}

int moves_follow(Moves *moves, TableState *table, const Index *index, IndexWriter *writer) {
  TableMoves *list = find_table(moves, table->table);
  if (!list) return COPPICE_OK;
  int status = feed_follow_moves(&table->feed, index, writer, list->items, list->count);
  free(list->items);
  *list = moves->tables[--moves->count];
  return status;
}

void moves_free(Moves *moves) {
  for (size_t i = 0; i < moves->count; i++) free(moves->tables[i].items);
  free(moves->tables);
  *moves = (Moves){0};
}
