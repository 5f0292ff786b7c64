/* Moves a large transaction's rows out of memory, into a checkpoint of its own. The rows go in
 * stretches that end at the open savepoints, each of which keeps the indexes as they were then. */
#include "txn/private.h"
#include "upkeep/pieces.h"

/* Points the view at the builder's tables, under an empty memtable. */
static int view_builder(Txn *txn, const CheckpointBuilder *builder) {
  View view = {.serial = tail_new_serial(), .commit = txn->view->commit};
  int status = memtable_new(&view.layers[0].memtable);
  if (status == COPPICE_OK) status = builder_copy_tables(builder, &view.checkpoint);
  if (status != COPPICE_OK) {
    view_release(&view);
    return status;
  }
  view_reader_set_view(txn->reader, view);
  txn->writer->now.rows = 0;
  return COPPICE_OK;
}

static int index_rows(Txn *txn, CheckpointBuilder *builder, size_t first_savepoint) {
  Writer *writer = txn->writer;
  Memtable *memtable = txn->view->layers[0].memtable;
  int64_t time_ms = os_wall_time_ms();
  size_t done = 0;
  for (size_t i = first_savepoint; i < writer->savepoint_count; i++) {
    Savepoint *savepoint = &writer->savepoints[i];
    TRY(builder_index_rows(builder, memtable, done, savepoint->mark.rows, time_ms));
    done = savepoint->mark.rows;
    TRY(builder_mark(builder, &savepoint->spilled));
  }
  return builder_index_rows(builder, memtable, done, writer->now.rows, time_ms);
}

static int spill_into(Txn *txn, CheckpointBuilder *builder) {
  Writer *writer = txn->writer;
  size_t first_savepoint = writer->savepoint_count;
  while (first_savepoint > 0 && !writer->savepoints[first_savepoint - 1].spilled) first_savepoint--;
  BuilderMark *before = NULL;
  TRY(builder_mark(builder, &before));
  int status = index_rows(txn, builder, first_savepoint);
  if (status == COPPICE_OK) status = builder_pay_urgent_debt(builder);
  if (status == COPPICE_OK) status = view_builder(txn, builder);
  if (status == COPPICE_OK) {
    builder_mark_free(before);
    return COPPICE_OK;
  }
  builder_restore(builder, before);
  for (size_t i = first_savepoint; i < writer->savepoint_count; i++) {
    builder_mark_free(writer->savepoints[i].spilled);
    writer->savepoints[i].spilled = NULL;
  }
  return status;
}

static int spill_first(Txn *txn) {
  Writer *writer = txn->writer;
  CheckpointBuilder *builder = NULL;
  TRY(appender_drain(&writer->commits));
  TRY(upkeep_index_frozen(writer->upkeep));
  TRY(builder_new(writer->upkeep, &builder));
  int status = spill_into(txn, builder);
  if (status != COPPICE_OK) {
    builder_abandon(builder);
    return status;
  }
  writer->builder = builder;
  view_reader_watch(txn->reader, SIDE_STREAM, builder_side_stream(builder));
  return COPPICE_OK;
}

int txn_spill(Txn *txn) {
  Writer *writer = txn->writer;
  ASSERT(writer->phase == WRITER_WRITING);
  if (writer->builder) return spill_into(txn, writer->builder);
  upkeep_claim(writer->upkeep);
  int status = spill_first(txn);
  if (status != COPPICE_OK) upkeep_unclaim(writer->upkeep);
  return status;
}

int txn_restore_spilled(Txn *txn, const BuilderMark *mark) {
  BuilderMark *copy = NULL;
  TRY(builder_mark_copy(mark, &copy));
  builder_restore(txn->writer->builder, copy);
  return view_builder(txn, txn->writer->builder);
}

void txn_end_spill(Txn *txn, bool committed) {
  Writer *writer = txn->writer;
  if (!writer->builder) return;
  if (committed) {
    builder_free(writer->builder);
  } else {
    builder_abandon(writer->builder);
  }
  writer->builder = NULL;
  view_reader_watch(txn->reader, SIDE_STREAM, NULL);
  upkeep_unclaim(writer->upkeep);
}
