/* Starting and ending transactions, and choosing the commit that they start from. */
#include "store/txn.h"

#include "store/follow.h"
#include "store/history.h"
#include "store/locks.h"
#include "store/writer.h"

int txn_new(coppice_db *db, View *view, coppice_txn **txn) {
  coppice_txn *made = db->spare;
  db->spare = NULL;
  if (!made) {
    made = memory_zeroed(1, sizeof *made);
    if (made) log_reader_init(&made->reader, &db->store->log);
  }
  if (!made) {
    store_drop_pin(db->store, view->checkpoint->head.number);
    view_release(view);
    return FAIL_NO_MEMORY();
  }
  made->db = db;
  made->store = db->store;
  made->references = 1;
  made->view = *view;
  made->pin = view->checkpoint->head.number;
  made->reader.mapped_bytes = db->mapped_bytes;
  made->generation++;
  made->has_token = made->is_past = made->keeps_writer = false;
  db->references++;
  *txn = made;
  return COPPICE_OK;
}

void txn_borrow(coppice_txn *txn, Store *store, View view) {
  *txn = (coppice_txn){.store = store, .references = 1, .view = view, .generation = 1};
  log_reader_init(&txn->reader, &store->log);
}

void txn_return(coppice_txn *txn) {
  view_release(&txn->view);
  log_reader_free(&txn->reader);
  buffer_free(&txn->table_info);
}

void txn_release(coppice_txn *txn) {
  if (--txn->references > 0) return;
  coppice_db *db = txn->db;
  if (!txn->store->orphaned) store_drop_pin(txn->store, txn->pin);
  view_release(&txn->view);
  if (db->spare || txn->store != db->store) {
    txn_return(txn);
    free(txn);
  } else {
    db->spare = txn;
  }
  (void)db_release(db);
}

int txn_move_to(coppice_txn *txn, const TailCommit *commit) {
  Store *store = txn->store;
  View view;
  TRY(store_view_of(store, &store->active, commit, &view));
  uint64_t pin = view.checkpoint->head.number;
  int status = store_pin(store, pin);
  if (status != COPPICE_OK) {
    view_release(&view);
    return status;
  }
  store_unpin(store, txn->pin);
  view_release(&txn->view);
  txn->view = view;
  txn->pin = pin;
  txn->generation++;
  return COPPICE_OK;
}

/* Without the host's word, a commit that would replace the checkpoint is left undecided. */
static TailCommit *last_commit(Store *store) {
  TailCommit *last = tail_last(&store->active);
  return last->hosted && last->checkpoint ? last - 1 : last;
}

/* NOT_FOUND if the token's commit precedes the tails. */
static int find_view(Store *store, const Token *token, View *view) {
  Tail *tail = &store->active;
  TailCommit *commit = NULL;
  if (token) {
    TRY(token_resolve(store, token, &tail, &commit));
  } else {
    TRY(store_follow_notice(store));
    commit = last_commit(store);
  }
  return store_view_of(store, tail, commit, view);
}

static int pin_view(Store *store, const Token *token, View *view) {
  int status = COPPICE_STALE;
  for (int attempts = 0; attempts < MAX_PIN_ATTEMPTS && status == COPPICE_STALE; attempts++) {
    TRY(find_view(store, token, view));
    status = store_pin_if_current(store, view);
  }
  return status;
}

/* The view of the pinned checkpoint, if the file's start shows nothing new; else NOT_FOUND. */
static int find_known_view(Store *store, const Token *token, uint64_t pin, View *view) {
  HeaderStart start;
  store_unlock(store);
  int status = store_read_start(store, &start);
  store_lock(store);
  TRY(status);
  TRY(store_check_file(store, &start, false));
  if (store->checkpoint->head.number != pin || !store_knows(store, &start, !token)) {
    return COPPICE_NOT_FOUND;
  }
  const TailCommit *commit = token ? tail_find(&store->active, token->address) : last_commit(store);
  if (!commit || commit->checkpoint || (token && commit->commit.tag != token->tag)) {
    return COPPICE_NOT_FOUND;
  }
  return store_view_of(store, &store->active, commit, view);
}

/* A reader must pin and then look at the file. It pins the checkpoint that it already knows, so
 * that in the usual case the same look also tells it that there is nothing to follow. */
static int pin_view_quickly(Store *store, const Token *token, View *view) {
  if (store->leased) {
    TRY(guard_status(&store->log.guard));
    if (!store->holds_writer) TRY(store_check_file(store, NULL, false));
  } else if (store->is_loaded) {
    uint64_t pin = store->checkpoint->head.number;
    TRY(store_pin(store, pin));
    int status = find_known_view(store, token, pin, view);
    if (status != COPPICE_OK) store_unpin(store, pin);
    if (status != COPPICE_NOT_FOUND) return status;
  }
  return pin_view(store, token, view);
}

static int begin_reader(coppice_db *db, const Token *token, coppice_txn **txn) {
  Store *store = db->store;
  View view;
  store_lock(store);
  int status = pin_view_quickly(store, token, &view);
  if (status == COPPICE_OK) store->newest_seq = max_u64(store->newest_seq, view.commit.seq);
  store_unlock(store);
  if (status == COPPICE_NOT_FOUND && token) status = history_view_of_token(store, token, &view);
  TRY(status);
  TRY(txn_new(db, &view, txn));
  if (token) (*txn)->token = *token;
  (*txn)->has_token = token != NULL;
  return COPPICE_OK;
}

/* ---- Becoming the writer ---- */

static int find_base(coppice_txn *txn, TailCommit **base) {
  Store *store = txn->store;
  if (!txn->has_token) {
    *base = last_commit(store);
    if ((*base)->commit.tag == txn->view.commit.tag) return COPPICE_OK;
    return FAIL(COPPICE_STALE, "%s has changed since this transaction began", store_path(store));
  }
  Tail *tail = NULL;
  int status = token_resolve(store, &txn->token, &tail, base);
  if (status != COPPICE_OK && status != COPPICE_NOT_FOUND) return status;
  bool is_current =
      status == COPPICE_OK && tail == &store->active && (*base)->commit.address >= tail->settled;
  return is_current ? COPPICE_OK : token_refuse_older_host(store);
}

static int take_base(coppice_txn *txn) {
  Store *store = txn->store;
  TailCommit *base = NULL;
  TRY(find_base(txn, &base));
  tail_cut_after(&store->active, base);
  TRY(txn_move_to(txn, base));
  store->decided = store->active.last_record;
  store->has_host |= txn->has_token;
  return COPPICE_OK;
}

/* Takes the writer lock that the caller has got, or gives it back. */
static int become_writer(coppice_txn *txn) {
  Store *store = txn->store;
  store_lock(store);
  int status = take_base(txn);
  if (status == COPPICE_OK) {
    writer_start(txn);
  } else {
    store_unlock_writer(store);
  }
  store_unlock(store);
  return status;
}

static int lock_writer(coppice_db *db, uint32_t wait_ms) {
  if (db->read_only) return FAIL(COPPICE_READ_ONLY, "%s is read-only", store_path(db->store));
  return store_lock_writer(db->store, wait_ms);
}

int coppice_upgrade(coppice_txn *txn, uint32_t wait_ms) {
  TRY(store_require_own(txn->store));
  if (txn->is_writer) return COPPICE_OK;
  if (txn->is_past) return FAIL(COPPICE_READ_ONLY, "the past is read-only");
  TRY(lock_writer(txn->db, wait_ms));
  return become_writer(txn);
}

static int begin_writer(coppice_db *db, const Token *token, uint32_t wait_ms, coppice_txn **txn) {
  Store *store = db->store;
  TRY(lock_writer(db, wait_ms));
  int status = begin_reader(db, token, txn);
  if (status != COPPICE_OK) {
    store_lock(store);
    store_unlock_writer(store);
    store_unlock(store);
    return status == COPPICE_STALE ? token_refuse_older_host(store) : status;
  }
  status = become_writer(*txn);
  if (status != COPPICE_OK) {
    txn_release(*txn);
    *txn = NULL;
  }
  return status;
}

int coppice_begin(coppice_db *db, const coppice_begin_options *options, coppice_txn **txn) {
  *txn = NULL;
  TRY(db_use_own_store(db));
  if (!options) return begin_reader(db, NULL, txn);
  if (options->flags > COPPICE_BEGIN_WRITE) return FAIL(COPPICE_INVALID, "an unknown flag");
  Token decoded;
  if (options->token) TRY(token_decode(db->store, options->token, &decoded));
  const Token *token = options->token ? &decoded : NULL;
  if (options->flags & COPPICE_BEGIN_WRITE) return begin_writer(db, token, options->wait_ms, txn);
  return begin_reader(db, token, txn);
}

void coppice_end(coppice_txn *txn) {
  if (!txn) return;
  txn->keeps_writer = false;
  coppice_rollback(txn);
  txn_release(txn);
}

int coppice_is_writer(const coppice_txn *txn) {
  return txn->is_writer;
}

void coppice_keep_writer(coppice_txn *txn, int keep) {
  txn->keeps_writer = keep != 0;
}

coppice_point coppice_txn_point(const coppice_txn *txn) {
  return point_of(&txn->view.commit);
}
