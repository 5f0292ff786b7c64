#include "txn/bulk.h"

#include "txn/private.h"
#include "upkeep/pieces.h"

int txn_start_filling(Txn *txn) {
  TRY(txn_get_ready(txn));
  TRY(txn_spill(txn));
  /* The empty state before this commit is no past of the original. */
  builder_drop_history(txn->writer->builder);
  return COPPICE_OK;
}

void txn_set_last_seq(Txn *txn, uint64_t seq) {
  ASSERT(txn->is_writer && txn->writer->builder);
  txn->writer->now.seq = seq;
}

int txn_set_purged_seq(Txn *txn, coppice_table table, uint64_t seq) {
  ASSERT(txn->is_writer && txn->writer->builder);
  return builder_set_purged_seq(txn->writer->builder, table, seq);
}

int txn_start_compacting(Txn *txn) {
  TRY(txn_require_writer(txn));
  Writer *writer = txn->writer;
  if (writer->now.writes > 0 || writer->builder || writer_has_prepared(writer)) {
    return FAIL(COPPICE_INVALID, "cannot compact %s in a transaction that has written to it",
                state_path(txn->state));
  }
  TRY(txn_get_ready(txn));
  /* The commit stream may move, so the next write gets ready again. */
  writer->phase = WRITER_BEGUN;
  upkeep_claim(writer->upkeep);
  return COPPICE_OK;
}

void txn_stop_compacting(Txn *txn) {
  upkeep_unclaim(txn->writer->upkeep);
}

int txn_seal_streams(Txn *txn, const Policy *policy) {
  ASSERT(txn->is_writer && txn->writer->phase == WRITER_BEGUN);
  return upkeep_seal_streams(txn->writer->upkeep, policy, &txn->writer->commits);
}
