/* Moves what is live out of a builder's victims, by going over the indexes. */
#include "upkeep/builder_private.h"
#include "upkeep/compression.h"

enum { BUFFER_BYTES_PER_COPY = 64 };

static uint64_t bytes_left_in(const CheckpointBuilder *builder, const Segment *victim) {
  return (uint64_t)(victim->live_bytes + usage_delta_of(&builder->built.usage, victim->number));
}

static size_t count_victims(const CheckpointBuilder *builder, bool only_live) {
  size_t count = 0;
  for (int kind = 0; kind < GHOSTS; kind++) {
    const SegmentList *list = &builder->victims->lists[kind];
    for (size_t i = 0; i < list->count; i++) {
      count += !only_live || bytes_left_in(builder, &list->items[i]) > 0;
    }
  }
  return count;
}

/* ---- Copying a trie's documents ahead ---- */

typedef struct Gatherer {
  IndexVisitor visitor;
  CheckpointBuilder *builder;
} Gatherer;

static int pass_block(IndexVisitor *visitor, Extent block) {
  (void)visitor, (void)block;
  return COPPICE_OK;
}

/* Those that find no place are copied as the trie is rewritten. */
static int gather_document(IndexVisitor *visitor, Extent document) {
  CheckpointBuilder *builder = ((Gatherer *)(void *)visitor)->builder;
  Copies *copies = &builder->copies;
  if (!builder->writer.must_move(&builder->writer, document) ||
      copies->count >= builder->index.buffer_bytes / BUFFER_BYTES_PER_COPY) {
    return COPPICE_OK;
  }
  TRY(array_reserve(&copies->items, &copies->capacity, copies->count + 1, sizeof(DocumentCopy)));
  copies->items[copies->count++] = (DocumentCopy){.original = document};
  return COPPICE_OK;
}

/* The trie's nodes die with the next tail, and its documents live on. Written in turns, they would
 * share segments, and those would soon have to be emptied again. So the documents go first. */
int builder_copy_documents(CheckpointBuilder *builder) {
  Copies *copies = &builder->copies;
  Gatherer gatherer = {{.block = pass_block, .document = gather_document}, builder};
  builder_bound_reads(builder);
  TRY(table_engine(builder->table->table)->walk(&builder->index, &gatherer.visitor, false));
  builder->reader.pass = NULL;
  if (copies->count == 0) return COPPICE_OK;
  qsort(copies->items, copies->count, sizeof(DocumentCopy), document_copy_order);
  Window window = {0};
  int status = COPPICE_OK;
  for (size_t i = 0; i < copies->count && status == COPPICE_OK; i++) {
    DocumentCopy *copy = &copies->items[i];
    const uint8_t *bytes = NULL;
    status = log_reader_see(&builder->reader, &window, copy->original, &bytes);
    if (status == COPPICE_OK) status = builder_copy_document(builder, bytes, copy);
  }
  window_free(&window);
  return status;
}

/* ---- Going over the tables ---- */

static bool was_relocated_with_its_rows(const CheckpointBuilder *builder, const TableState *table) {
  return builder_relocates_with_rows(builder, table) && table->root.address >= builder->side_start;
}

static int relocate_table(CheckpointBuilder *builder, TableState *table, bool index, bool feed) {
  const Engine *engine = table_engine(table->table);
  TRY(builder_enter_table(builder, table));
  /* A thorough compaction puts the documents in key order. */
  if (index && engine->apply_relocating && builder->budget_bytes == 0) {
    TRY(builder_copy_documents(builder));
  }
  builder_bound_reads(builder);
  if (index) TRY(engine->relocate(&builder->index, &builder->writer));
  /* First, since the nodes that this rewrites need not move again. */
  TRY(moves_follow(&builder->moves, table, &builder->index, &builder->writer));
  if (feed && !builder->paused) TRY(feed_relocate(&table->feed, &builder->index, &builder->writer));
  return builder_leave_table(builder);
}

/* The counts of live bytes are out of date after the first piece of a thorough compaction. */
static bool has_more_to_move(const CheckpointBuilder *builder) {
  return !builder->paused && (builder->budget_bytes > 0 || count_victims(builder, true) > 0);
}

int builder_relocate(CheckpointBuilder *builder) {
  Checkpoint *checkpoint = builder->built.checkpoint;
  TRY(builder_move_dictionaries(builder));
  if (builder->by_key_rows != UINT64_MAX) TRY(builder_move_by_key(builder));
  for (size_t i = 0; i < checkpoint->table_count && has_more_to_move(builder); i++) {
    TableState *table = &checkpoint->tables[i];
    bool is_done =
        builder_moves_by_key(builder, table) || was_relocated_with_its_rows(builder, table);
    TRY(relocate_table(builder, table, !is_done, true));
  }
  /* A node does not say whose it is, so only going over a trie finds those of its own. */
  if (builder->by_key_rows == UINT64_MAX ||
      count_victims(builder, true) <= count_victims(builder, false) / 2) {
    return COPPICE_OK;
  }
  for (size_t i = 0; i < checkpoint->table_count; i++) {
    TableState *table = &checkpoint->tables[i];
    if (builder_moves_by_key(builder, table)) TRY(relocate_table(builder, table, true, false));
  }
  return COPPICE_OK;
}
