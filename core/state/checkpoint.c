#include "state/checkpoint.h"

#include "state/checkpoint_layout.h"

Checkpoint *checkpoint_retain(Checkpoint *checkpoint) {
  atomic_fetch_add_explicit(&checkpoint->references, 1, memory_order_relaxed);
  return checkpoint;
}

void checkpoint_release(Checkpoint *checkpoint) {
  if (!checkpoint || atomic_fetch_sub(&checkpoint->references, 1) > 1) return;
  free(checkpoint->tables);
  dictionaries_release(checkpoint->dictionaries);
  list_pages_free(&checkpoint->pages);
  free(checkpoint);
}

int checkpoint_new(Checkpoint **checkpoint) {
  *checkpoint = memory_zeroed(1, sizeof **checkpoint);
  if (!*checkpoint) return FAIL_NO_MEMORY();
  atomic_init(&(*checkpoint)->references, 1);
  return COPPICE_OK;
}

static int reserve_tables(Checkpoint *checkpoint, size_t count) {
  return array_reserve(&checkpoint->tables, &checkpoint->table_capacity, count, sizeof(TableState));
}

int checkpoint_copy(const Checkpoint *original, Checkpoint **copy) {
  Checkpoint *made = NULL;
  TRY(checkpoint_new(&made));
  int status = reserve_tables(made, original->table_count);
  if (status != COPPICE_OK) {
    checkpoint_release(made);
    return status;
  }
  made->head = original->head;
  made->dictionaries = dictionaries_retain(original->dictionaries);
  made->live_bytes = original->live_bytes;
  made->table_count = original->table_count;
  for (size_t i = 0; i < made->table_count; i++) made->tables[i] = original->tables[i];
  *copy = made;
  return COPPICE_OK;
}

static size_t table_position(const Checkpoint *checkpoint, coppice_table table) {
  size_t position = 0;
  for (size_t span = checkpoint->table_count; span > 0;) {
    size_t half = span / 2;
    bool is_before = checkpoint->tables[position + half].table < table;
    position += is_before ? half + 1 : 0;
    span = is_before ? span - half - 1 : half;
  }
  return position;
}

TableState *checkpoint_find_table(const Checkpoint *checkpoint, coppice_table table) {
  size_t position = table_position(checkpoint, table);
  bool found = position < checkpoint->table_count && checkpoint->tables[position].table == table;
  return found ? &checkpoint->tables[position] : NULL;
}

int checkpoint_add_table(Checkpoint *checkpoint, coppice_table table, TableState **state) {
  *state = checkpoint_find_table(checkpoint, table);
  if (*state) return COPPICE_OK;
  TRY(reserve_tables(checkpoint, checkpoint->table_count + 1));
  size_t position = table_position(checkpoint, table);
  *state = &checkpoint->tables[position];
  memmove(*state + 1, *state, (checkpoint->table_count++ - position) * sizeof(TableState));
  **state = (TableState){.table = table};
  return COPPICE_OK;
}

void checkpoint_remove_table(Checkpoint *checkpoint, TableState *state) {
  size_t position = (size_t)(state - checkpoint->tables);
  memmove(state, state + 1, (--checkpoint->table_count - position) * sizeof(TableState));
}

uint64_t checkpoint_full_bytes(const Checkpoint *checkpoint) {
  return checkpoint->side_end - checkpoint->head.address + list_pages_bytes(&checkpoint->pages);
}
