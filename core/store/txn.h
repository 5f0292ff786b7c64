/* Handles and transactions, as the store's own files see them. */
#ifndef COPPICE_STORE_TXN_H
#define COPPICE_STORE_TXN_H

#include "store/gaps.h"
#include "store/token.h"

struct coppice_db {
  Store *store;
  size_t references; /* the caller's, and one for each transaction */
  bool read_only, host_is_gone, has_named_feeds;
  int (*flush_host)(void *context);
  void *host_context;
  coppice_progress interrupt; /* polled while it waits for a lock */
  uint64_t mapped_bytes;
  Gaps gaps;
  coppice_txn *spare; /* an ended transaction, to be used again */
};

struct coppice_txn {
  coppice_db *db; /* NULL for one that upkeep borrows */
  Store *store;
  size_t references; /* the caller's, and one for each cursor */
  View view;
  uint64_t pin;
  uint64_t generation; /* rises whenever `view` changes by more than new rows */
  LogReader reader;
  Buffer table_info;
  Token token;
  bool has_token;
  bool is_past;
  bool is_writer, keeps_writer;
};

/* In the child of a fork, opens the handle's file again. */
int db_use_own_store(coppice_db *db);
int db_release(coppice_db *db);
/* Makes the host's past commits durable, if there is a host. */
int db_flush_host(coppice_db *db);

/* Takes over a view whose checkpoint is pinned; a failure releases both. Call without the mutex. */
int txn_new(coppice_db *db, View *view, coppice_txn **txn);
void txn_release(coppice_txn *txn);

/* A transaction on the stack, for reading a view that the caller keeps safe. */
void txn_borrow(coppice_txn *txn, Store *store, View view);
void txn_return(coppice_txn *txn);

/* Moves to a commit of the active tail, on the current checkpoint. Needs the mutex. */
int txn_move_to(coppice_txn *txn, const TailCommit *commit);

static inline coppice_point point_of(const Commit *commit) {
  return (coppice_point){commit->seq, commit->time_ms, commit->address};
}

#endif
