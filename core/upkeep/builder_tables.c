/* The changes that upkeep makes to a builder's tables. */
#include "read/catalog.h"
#include "upkeep/builder_private.h"

enum { MAX_DEBT = 100 };

/* For work that goes over the table once. It holds until the next table is entered. */
static void bound_reads(CheckpointBuilder *builder) {
  builder->pass = (Pass){0};
  builder->reader.pass = &builder->pass;
}

static int account_batch(CheckpointBuilder *builder, const Batch *batch) {
  for (size_t i = 0; i < batch->count; i++) {
    IndexRow row;
    batch->row(batch, i, &row);
    builder->table->rows += !row.deleted;
    if (row.document.address == 0) continue;
    TRY(usage_delta_record(&builder->built.usage, builder->log, row.document, 1));
  }
  return COPPICE_OK;
}

static int apply_batch(CheckpointBuilder *builder, coppice_table table, const MemtableBatch *batch,
                       int64_t time_ms) {
  const Engine *engine = table_engine(table);
  TableState *state = NULL;
  TRY(checkpoint_add_table(builder->built.checkpoint, table, &state));
  TRY(builder_enter_table(builder, state));
  TRY(account_batch(builder, memtable_batch_by_seq(batch)));
  TRY(engine->apply(&builder->index, &builder->writer, memtable_batch_by_key(batch)));
  if (table_has_feed(table)) {
    TRY(feed_apply(&state->feed, &builder->index, &builder->writer, memtable_batch_by_key(batch),
                   memtable_batch_by_seq(batch), time_ms));
  }
  /* A guess, until the engine is next asked. */
  if (engine->tidy && state->debt < MAX_DEBT) state->debt++;
  return builder_leave_table(builder);
}

typedef struct Freeing {
  IndexVisitor visitor;
  CheckpointBuilder *builder;
} Freeing;

static int free_record(IndexVisitor *visitor, Extent extent) {
  CheckpointBuilder *builder = ((Freeing *)(void *)visitor)->builder;
  return usage_delta_record(&builder->built.usage, builder->log, extent, -1);
}

static int free_table(CheckpointBuilder *builder, TableState *state) {
  Freeing freeing = {{.block = free_record, .document = free_record}, builder};
  TRY(builder_enter_table(builder, state));
  bound_reads(builder);
  TRY(table_engine(state->table)->walk(&builder->index, &freeing.visitor, false));
  TRY(feed_walk(&state->feed, &builder->index, &freeing.visitor, false));
  checkpoint_remove_table(builder->built.checkpoint, state);
  return COPPICE_OK;
}

static int index_table(CheckpointBuilder *builder, Memtable *memtable, size_t first, size_t limit,
                       coppice_table table, int64_t time_ms) {
  Index index;
  MemtableBatch *batch = NULL;
  TRY(state_index(builder->upkeep->state, table, NULL, &builder->reader, &index));
  TRY(memtable_batch_new(memtable, first, limit, table, &index.order, &batch));
  int status = COPPICE_OK;
  if (memtable_batch_by_key(batch)->count > 0) status = apply_batch(builder, table, batch, time_ms);
  memtable_batch_free(batch);
  return status;
}

int builder_index_rows(CheckpointBuilder *builder, Memtable *memtable, size_t first, size_t limit,
                       int64_t time_ms) {
  if (first >= limit) return COPPICE_OK;
  coppice_table table = 0;
  for (size_t i = 0; (table = memtable_table_at(memtable, i)) != 0; i++) {
    if (catalog_drops_table(memtable, limit, table)) continue;
    TRY(index_table(builder, memtable, first, limit, table, time_ms));
  }
  if (memtable_table_entries(memtable, CATALOG_TABLE) == 0) return COPPICE_OK;
  Checkpoint *checkpoint = builder->built.checkpoint;
  for (size_t i = checkpoint->table_count; i-- > 0;) {
    TableState *state = &checkpoint->tables[i];
    if (catalog_drops_table(memtable, limit, state->table)) TRY(free_table(builder, state));
  }
  return COPPICE_OK;
}

int builder_tidy(CheckpointBuilder *builder, TableState *table, bool thorough) {
  const Engine *engine = table_engine(table->table);
  table->debt = 0;
  if (!engine->tidy) return COPPICE_OK;
  TRY(builder_enter_table(builder, table));
  bound_reads(builder);
  TRY(engine->tidy(&builder->index, &builder->writer, thorough, &table->debt));
  if (table->debt > MAX_DEBT) table->debt = MAX_DEBT;
  return builder_leave_table(builder);
}

int builder_pay_urgent_debt(CheckpointBuilder *builder) {
  Checkpoint *checkpoint = builder->built.checkpoint;
  for (size_t i = 0; i < checkpoint->table_count; i++) {
    TableState *table = &checkpoint->tables[i];
    while (table->debt >= URGENT_DEBT) TRY(builder_tidy(builder, table, false));
  }
  return COPPICE_OK;
}

int builder_set_purged_seq(CheckpointBuilder *builder, coppice_table table, uint64_t seq) {
  TableState *state = NULL;
  TRY(checkpoint_add_table(builder->built.checkpoint, table, &state));
  state->feed.purged_seq = seq;
  return COPPICE_OK;
}

int builder_relocate(CheckpointBuilder *builder, const SegmentSet *victims, int64_t purge_time_ms) {
  Checkpoint *checkpoint = builder->built.checkpoint;
  IndexWriter *writer = &builder->writer;
  builder->victims = victims;
  for (size_t i = 0; i < checkpoint->table_count && !builder->paused; i++) {
    TableState *table = &checkpoint->tables[i];
    TRY(builder_enter_table(builder, table));
    bound_reads(builder);
    if (table->feed.tombstones.address) {
      TRY(feed_purge(&table->feed, &builder->index, writer, purge_time_ms));
    }
    if (!builder->paused) TRY(table_engine(table->table)->relocate(&builder->index, writer));
    if (!builder->paused) TRY(feed_relocate(&table->feed, &builder->index, writer));
    TRY(builder_leave_table(builder));
  }
  return COPPICE_OK;
}
