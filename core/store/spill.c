/* Moves a large transaction's rows out of memory, into a checkpoint of its own. The rows go in
 * stretches that end at the open savepoints, each of which keeps the indexes as they were then. */
#include "store/upkeep.h"
#include "store/worker.h"
#include "store/writer.h"

void writer_view_draft(coppice_txn *txn, Checkpoint *tables, Wal *wal) {
  View view = {tables, {{wal, 0}}, tail_new_serial(), txn->view.commit};
  view_release(&txn->view);
  txn->view = view;
  txn->generation++;
  txn->store->writer->now.rows = 0;
}

static int absorb_rows(coppice_txn *txn, Draft *draft, size_t first_savepoint) {
  Writer *writer = txn->store->writer;
  Wal *wal = txn->view.layers[0].wal;
  int64_t time_ms = os_wall_time_ms();
  size_t done = 0;
  for (size_t i = first_savepoint; i < writer->savepoint_count; i++) {
    Savepoint *savepoint = &writer->savepoints[i];
    TRY(draft_absorb(draft, wal, done, savepoint->mark.rows, time_ms));
    done = savepoint->mark.rows;
    TRY(draft_state_copy(&draft->state, &savepoint->spilled));
  }
  return draft_absorb(draft, wal, done, writer->now.rows, time_ms);
}

static int spill_into(coppice_txn *txn, Draft *draft) {
  Writer *writer = txn->store->writer;
  size_t first_savepoint = writer->savepoint_count;
  while (first_savepoint > 0 && !writer->savepoints[first_savepoint - 1].spilled.checkpoint) {
    first_savepoint--;
  }
  DraftState before;
  TRY(draft_state_copy(&draft->state, &before));
  Wal *wal = NULL;
  Checkpoint *tables = NULL;
  int status = wal_new(&wal);
  if (status == COPPICE_OK) status = absorb_rows(txn, draft, first_savepoint);
  if (status == COPPICE_OK) status = draft_pay_urgent_debt(draft);
  if (status == COPPICE_OK) status = checkpoint_copy(draft->state.checkpoint, &tables);
  if (status == COPPICE_OK) {
    draft_state_free(&before);
    writer_view_draft(txn, tables, wal);
    return COPPICE_OK;
  }
  wal_release(wal);
  draft_restore(draft, &before);
  for (size_t i = first_savepoint; i < writer->savepoint_count; i++) {
    draft_state_free(&writer->savepoints[i].spilled);
  }
  return status;
}

static int spill_first(coppice_txn *txn) {
  Store *store = txn->store;
  Draft *draft = NULL;
  TRY(appender_drain(&store->commits));
  TRY(upkeep_flush_frozen(store));
  TRY(draft_new(store, &draft));
  int status = spill_into(txn, draft);
  if (status != COPPICE_OK) {
    draft_abandon(draft);
    return status;
  }
  store->writer->draft = draft;
  txn->reader.appenders[SIDE_STREAM] = &store->side;
  return COPPICE_OK;
}

int writer_spill(coppice_txn *txn) {
  Store *store = txn->store;
  if (store->writer->draft) return spill_into(txn, store->writer->draft);
  upkeep_claim(store);
  int status = spill_first(txn);
  if (status != COPPICE_OK) upkeep_unclaim(store);
  return status;
}
