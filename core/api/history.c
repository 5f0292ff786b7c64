/* Readers of the past, and named snapshots. */
#include "api/private.h"

int coppice_begin_at_seq(coppice_txn *txn, uint64_t seq, coppice_txn **past) {
  *past = NULL;
  coppice_txn *made = NULL;
  TRY(db_new_txn(txn->db, txn->store, &made));
  return db_hand_out_txn(made, txn_begin_at_seq(made->inner, txn->inner, seq), past);
}

int coppice_begin_at_snapshot(coppice_txn *txn, const char *name, coppice_txn **past) {
  *past = NULL;
  coppice_txn *made = NULL;
  TRY(db_new_txn(txn->db, txn->store, &made));
  return db_hand_out_txn(made, txn_begin_at_snapshot(made->inner, txn->inner, name), past);
}

int coppice_point_at_time(coppice_txn *txn, int64_t time_ms, coppice_point *point) {
  coppice_txn *made = NULL;
  coppice_txn *past = NULL;
  TRY(db_new_txn(txn->db, txn->store, &made));
  TRY(db_hand_out_txn(made, txn_begin_at_time(made->inner, txn->inner, time_ms), &past));
  *point = coppice_txn_point(past);
  coppice_end(past);
  return COPPICE_OK;
}

int coppice_list_commits(coppice_txn *txn, coppice_point_visitor visit, void *context) {
  return history_list_commits(txn->store->state, txn_base(txn->inner), visit, context);
}

int coppice_list_snapshots(coppice_txn *txn, coppice_point_visitor visit, void *context) {
  return snapshots_list(txn_reader(txn->inner), visit, context);
}

int coppice_create_snapshot(coppice_txn *txn, const char *name) {
  return txn_create_snapshot(txn->inner, name);
}

int coppice_drop_snapshot(coppice_txn *txn, const char *name) {
  return txn_drop_snapshot(txn->inner, name);
}
