/* Beginning and ending transactions. */
#include "txn/txn.h"

#include "state/views.h"
#include "txn/private.h"

int txn_new(Writer *writer, HistoryCache *history, const TxnContext *context, Txn **txn) {
  Txn *made = memory_alloc(sizeof *made);
  if (!made) return FAIL_NO_MEMORY();
  *made = (Txn){.state = writer->state, .writer = writer, .history = history, .context = context};
  int status = view_reader_new(made->state, &made->reader);
  if (status != COPPICE_OK) {
    free(made);
    return status;
  }
  made->view = view_reader_view(made->reader);
  *txn = made;
  return COPPICE_OK;
}

void txn_free(Txn *txn) {
  ASSERT(!txn->view->checkpoint);
  view_reader_free(txn->reader);
  free(txn);
}

int txn_begin_reader(Txn *txn, const Token *token) {
  View view;
  int status = state_pin_view(txn->state, token, &view);
  if (status == COPPICE_NOT_FOUND && token) status = history_pin_token(txn->history, token, &view);
  if (status == COPPICE_OK) txn_begin_on(txn, view, token);
  return status;
}

void txn_end(Txn *txn) {
  if (!state_is_orphaned(txn->state)) {
    ASSERT(!txn->is_writer);
    bool is_burst = locks_unpin(state_locks(txn->state), txn->pin);
    if (is_burst) upkeep_start_sweeping(txn->writer->upkeep);
  }
  view_reader_set_view(txn->reader, (View){0});
}

/* Takes over the writer lock that the caller has got, or gives it back. */
static int become_writer(Txn *txn) {
  View view;
  int status =
      state_take_base(txn->state, txn->has_token ? &txn->token : NULL, &txn->view->commit, &view);
  if (status == COPPICE_OK) {
    txn_move_to(txn, view);
    txn_start_writing(txn);
  } else {
    state_unlock_writer(txn->state);
  }
  return status;
}

int txn_upgrade(Txn *txn, uint32_t wait_ms) {
  ASSERT(!txn->is_writer && !txn->is_past);
  TRY(state_lock_writer(txn->state, wait_ms, &txn->context->interrupt));
  return become_writer(txn);
}

int txn_begin_writer(Txn *txn, const Token *token, uint32_t wait_ms) {
  TRY(state_lock_writer(txn->state, wait_ms, &txn->context->interrupt));
  int status = txn_begin_reader(txn, token);
  if (status != COPPICE_OK) {
    state_unlock_writer(txn->state);
    return status == COPPICE_STALE ? token_refuse_older_host(state_log(txn->state)) : status;
  }
  status = become_writer(txn);
  if (status != COPPICE_OK) txn_end(txn);
  return status;
}

ViewReader *txn_reader(const Txn *txn) {
  return txn->reader;
}

const Commit *txn_base(const Txn *txn) {
  return &txn->view->commit;
}

uint64_t txn_last_seq(const Txn *txn) {
  return txn->is_writer ? txn->writer->now.seq : txn->view->commit.seq;
}

bool txn_is_writer(const Txn *txn) {
  return txn->is_writer;
}

bool txn_is_past(const Txn *txn) {
  return txn->is_past;
}

void txn_keep_writer(Txn *txn, bool keeps) {
  txn->keeps_writer = keeps;
}
