/* The changes that upkeep makes to a draft's tables. */
#include "store/catalog.h"
#include "store/draft.h"

enum { MAX_DEBT = 100 };

/* For work that goes over the table once. It holds until the next table is entered. */
static void bound_reads(Draft *draft) {
  draft->pass = (Pass){0};
  draft->reader.pass = &draft->pass;
}

static int account_batch(Draft *draft, const Batch *batch) {
  for (size_t i = 0; i < batch->count; i++) {
    IndexRow row;
    batch->row(batch, i, &row);
    draft->table->rows += !row.deleted;
    if (row.document.address == 0) continue;
    TRY(ledger_record(&draft->state.ledger, &draft->store->log, row.document, 1));
  }
  return COPPICE_OK;
}

static int apply_batch(Draft *draft, coppice_table table, const WalBatch *batch, int64_t time_ms) {
  const Engine *engine = table_engine(table);
  TableState *state = NULL;
  TRY(checkpoint_add_table(draft->state.checkpoint, table, &state));
  TRY(draft_enter_table(draft, state));
  TRY(account_batch(draft, wal_batch_by_seq(batch)));
  TRY(engine->apply(&draft->index, &draft->writer, wal_batch_by_key(batch)));
  if (table_has_feed(table)) {
    TRY(feed_apply(&state->feed, &draft->index, &draft->writer, wal_batch_by_key(batch),
                   wal_batch_by_seq(batch), time_ms));
  }
  /* A guess, until the engine is next asked. */
  if (engine->tidy && state->debt < MAX_DEBT) state->debt++;
  return draft_leave_table(draft);
}

typedef struct Freeing {
  IndexVisitor visitor;
  Draft *draft;
} Freeing;

static int free_record(IndexVisitor *visitor, Extent extent) {
  Draft *draft = ((Freeing *)(void *)visitor)->draft;
  return ledger_record(&draft->state.ledger, &draft->store->log, extent, -1);
}

static int free_table(Draft *draft, TableState *state) {
  Freeing freeing = {{free_record, free_record}, draft};
  TRY(draft_enter_table(draft, state));
  bound_reads(draft);
  TRY(table_engine(state->table)->walk(&draft->index, &freeing.visitor, false));
  TRY(feed_walk(&state->feed, &draft->index, &freeing.visitor, false));
  checkpoint_remove_table(draft->state.checkpoint, state);
  return COPPICE_OK;
}

static int absorb_table(Draft *draft, Wal *wal, size_t first, size_t limit, coppice_table table,
                        int64_t time_ms) {
  Index index;
  WalBatch *batch = NULL;
  TRY(store_index(draft->store, table, NULL, &draft->reader, &index));
  TRY(wal_batch_new(wal, first, limit, table, &index.order, &batch));
  int status = COPPICE_OK;
  if (wal_batch_by_key(batch)->count > 0) status = apply_batch(draft, table, batch, time_ms);
  wal_batch_free(batch);
  return status;
}

int draft_absorb(Draft *draft, Wal *wal, size_t first, size_t limit, int64_t time_ms) {
  if (first >= limit) return COPPICE_OK;
  coppice_table table = 0;
  for (size_t i = 0; (table = wal_table_at(wal, i)) != 0; i++) {
    if (catalog_drops_table(wal, limit, table)) continue;
    TRY(absorb_table(draft, wal, first, limit, table, time_ms));
  }
  if (wal_table_entries(wal, CATALOG_TABLE) == 0) return COPPICE_OK;
  Checkpoint *checkpoint = draft->state.checkpoint;
  for (size_t i = checkpoint->table_count; i-- > 0;) {
    TableState *state = &checkpoint->tables[i];
    if (catalog_drops_table(wal, limit, state->table)) TRY(free_table(draft, state));
  }
  return COPPICE_OK;
}

int draft_tidy(Draft *draft, TableState *table, bool thorough) {
  const Engine *engine = table_engine(table->table);
  table->debt = 0;
  if (!engine->tidy) return COPPICE_OK;
  TRY(draft_enter_table(draft, table));
  bound_reads(draft);
  TRY(engine->tidy(&draft->index, &draft->writer, thorough, &table->debt));
  if (table->debt > MAX_DEBT) table->debt = MAX_DEBT;
  return draft_leave_table(draft);
}

int draft_pay_urgent_debt(Draft *draft) {
  Checkpoint *checkpoint = draft->state.checkpoint;
  for (size_t i = 0; i < checkpoint->table_count; i++) {
    TableState *table = &checkpoint->tables[i];
    while (table->debt >= URGENT_DEBT) TRY(draft_tidy(draft, table, false));
  }
  return COPPICE_OK;
}

int draft_relocate(Draft *draft, const SegmentSet *victims, int64_t purge_time_ms) {
  Checkpoint *checkpoint = draft->state.checkpoint;
  IndexWriter *writer = &draft->writer;
  draft->victims = victims;
  for (size_t i = 0; i < checkpoint->table_count && !draft->paused; i++) {
    TableState *table = &checkpoint->tables[i];
    TRY(draft_enter_table(draft, table));
    bound_reads(draft);
    if (table->feed.tombstones.address) {
      TRY(feed_purge(&table->feed, &draft->index, writer, purge_time_ms));
    }
    if (!draft->paused) TRY(table_engine(table->table)->relocate(&draft->index, writer));
    if (!draft->paused) TRY(feed_relocate(&table->feed, &draft->index, writer));
    TRY(draft_leave_table(draft));
  }
  return COPPICE_OK;
}
