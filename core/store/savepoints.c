/* The write transaction's stack of savepoints. */
#include "store/writer.h"

int coppice_savepoint(coppice_txn *txn) {
  TRY(writer_require(txn));
  TRY(writer_log_backlog(txn));
  Writer *writer = txn->store->writer;
  TRY(array_reserve(&writer->savepoints, &writer->savepoint_capacity, writer->savepoint_count + 1,
                    sizeof(Savepoint)));
  writer->savepoints[writer->savepoint_count++] = (Savepoint){.mark = writer->now};
  return COPPICE_OK;
}

size_t coppice_savepoint_count(const coppice_txn *txn) {
  return txn->is_writer ? txn->store->writer->savepoint_count : 0;
}

void coppice_release(coppice_txn *txn, size_t level) {
  Writer *writer = txn->store->writer;
  while (txn->is_writer && writer->savepoint_count > level) {
    draft_state_free(&writer->savepoints[--writer->savepoint_count].spilled);
  }
}

static int restore_spilled(coppice_txn *txn, const Savepoint *savepoint) {
  DraftState state;
  Wal *wal = NULL;
  Checkpoint *tables = checkpoint_retain(savepoint->spilled.checkpoint);
  int status = wal_new(&wal);
  if (status == COPPICE_OK) status = draft_state_copy(&savepoint->spilled, &state);
  if (status != COPPICE_OK) {
    wal_release(wal);
    checkpoint_release(tables);
    return status;
  }
  draft_restore(txn->store->writer->draft, &state);
  writer_view_draft(txn, tables, wal);
  return COPPICE_OK;
}

/* Later documents are written over, unless a commit record already stands behind them. */
static int rewind_log(coppice_txn *txn, const Mark *mark) {
  Store *store = txn->store;
  Writer *writer = store->writer;
  uint64_t floor = writer->record.commit.address + COMMIT_RECORD_BYTES;
  if (writer->was_prepared && mark->position < floor) {
    if (!writer->cancel_from || mark->position < writer->cancel_from) {
      writer->cancel_from = mark->position;
    }
    writer->now.position = floor;
    writer->now.chain = writer->record.commit.tag;
  } else {
    writer->now.position = mark->position;
    writer->now.chain = mark->chain;
  }
  return appender_seek(&store->commits, writer->now.position);
}

/* A spilled transaction's rolled-back rows stay in the file. Only salvage needs to be told, so the
 * rollback does not depend on this. */
static void record_rollback(Store *store, uint64_t seq) {
  uint8_t head[16];
  put_u64(put_u64(head, seq), store->writer->now.position);
  Slice part = {head, sizeof head};
  Record record;
  (void)record_append(&store->side, RECORD_ROLLBACK, &part, 1, (Slice){0},
                      &store->writer->scratch.head, &record);
}

int coppice_rollback_to(coppice_txn *txn, size_t level) {
  TRY(writer_require(txn));
  Writer *writer = txn->store->writer;
  if (level >= writer->savepoint_count) return FAIL(COPPICE_INVALID, "no such savepoint");
  coppice_release(txn, level + 1);
  const Savepoint *savepoint = &writer->savepoints[level];
  if (savepoint->mark.writes == writer->now.writes) return COPPICE_OK;

  backlog_clear(writer->backlog);
  writer_reopen(txn);
  writer_forget_tables(writer);
  int status = COPPICE_OK;
  if (savepoint->spilled.checkpoint) {
    status = restore_spilled(txn, savepoint);
  } else {
    wal_cancel(txn->view.layers[0].wal, savepoint->mark.rows, writer->now.rows);
    if (!writer->draft) status = rewind_log(txn, &savepoint->mark);
  }
  if (writer->draft) record_rollback(txn->store, savepoint->mark.seq);
  writer->now.seq = savepoint->mark.seq;
  writer->now.writes = savepoint->mark.writes;
  writer->is_broken = status != COPPICE_OK;
  txn->generation++;
  return status;
}
