/* Ending the write transaction: commit, the two halves of a hosted commit, and rollback. */
#include "store/freeze.h"
#include "store/locks.h"
#include "store/publish.h"
#include "store/worker.h"
#include "store/writer.h"

enum {
  SMALL_COMMIT_BYTES = 96 << 10,
  SMALL_COMMITS_BEFORE_PREPARING = 16,
  MAX_IDLE_SCRATCH_BYTES = 4 << 20
};

/* A clock that is nudged back leaves the commits in order. One that is set back is believed: had it
 * been ahead, every later commit would otherwise carry the wrong time until that time came. */
static int64_t commit_time_ms(const Commit *base) {
  int64_t now_ms = os_wall_time_ms();
  bool is_nudged = now_ms < base->time_ms && base->time_ms <= now_ms + CLOCK_NUDGE_MS;
  return is_nudged ? base->time_ms : now_ms;
}

static CommitRecord describe_commit(const coppice_txn *txn, bool hosted) {
  Store *store = txn->store;
  const Writer *writer = store->writer;
  const Commit *base = &txn->view.commit;
  CommitRecord record = {.commit = {.address = writer->now.position,
                                    .parent = base->address,
                                    .seq = writer->now.seq,
                                    .time_ms = commit_time_ms(base)},
                         .cancel_from = writer->cancel_from,
                         .settled = writer->now.position,
                         .host_tag = txn->has_token ? txn->token.tag : 0,
                         .hosted = hosted};
  /* A host that deletes its journal to commit can lose its last commit, but no earlier one. */
  if (hosted) record.settled = txn->has_token && txn->token.host_flushed ? base->parent : 0;
  store_lock(store);
  record.durable = store->durable;
  store_unlock(store);
  return record;
}

/* The checkpoint lists the segment in which the commit stream goes on, so that must exist. */
static int pad_to_fit_commit(Store *store) {
  Writer *writer = store->writer;
  while (log_room_in_segment(&store->log, writer->now.position) <= COMMIT_RECORD_BYTES) {
    Record record;
    TRY(record_append(&store->commits, RECORD_PADDING, NULL, 0, (Slice){0}, &writer->scratch.head,
                      &record));
    writer->now.position = store->commits.position;
    writer->now.chain = record_chain(writer->now.chain, &record);
  }
  return COPPICE_OK;
}

static int attach_checkpoint(coppice_txn *txn, CommitRecord *record) {
  Store *store = txn->store;
  Writer *writer = store->writer;
  if (store->side.position == 0) TRY(appender_start_segment(&store->side));
  record->checkpoint = store->side.position;
  record->checkpoint_slot = store->side.slot;
  record->commit.tag = commit_record_tag(record, writer->now.chain);
  Coverage coverage = {record->commit, record->commit.address + COMMIT_RECORD_BYTES,
                       record->commit.tag};
  return draft_write(writer->draft, &coverage);
}

static int append_and_flush(Store *store, const CommitRecord *record, bool flush) {
  Writer *writer = store->writer;
  TRY(commit_record_append(&store->commits, record, &writer->scratch.head));
  TRY(appender_drain(&store->commits));
  if (!flush) return COPPICE_OK;
  bool is_small = record->commit.address - writer->start.position < SMALL_COMMIT_BYTES;
  writer->small_commits = is_small ? writer->small_commits + 1 : 0;
  if (writer->small_commits >= SMALL_COMMITS_BEFORE_PREPARING) {
    appender_prepare_space(&store->commits);
  }
  return log_flush(&store->log);
}

/* The caller is told that the commit failed, so it should not turn up later. */
static int erase_commit(Store *store, uint64_t address, int status) {
  static const uint8_t zeros[RECORD_CHECK_BYTES + 1];
  Log *log = &store->log;
  SavedError saved;
  error_save(&saved, status);
  if (appender_seek(&store->commits, address) == COPPICE_OK) {
    size_t size = (size_t)min_u64(sizeof zeros, log_room_in_segment(log, address));
    uint64_t offset = log_file_offset(log, store->commits.slot, address);
    if (log_write_file(log, offset, slice_of(zeros, size)) == COPPICE_OK && log->flush_failed) {
      if (os_flush(log->file) != COPPICE_OK) log->after_failed_flush(log);
    }
  }
  return error_restore(&saved);
}

static int write_commit(coppice_txn *txn, coppice_durability durability, bool hosted) {
  Store *store = txn->store;
  Writer *writer = store->writer;
  TRY(guard_check(&store->log.guard, true));
  TRY(writer_log_backlog(txn));
  store_lock(store);
  int status = tail_reserve(&store->active);
  bool passes_over = store->active.last_record != txn->view.commit.address;
  store_unlock(store);
  TRY(status);
  if (writer->draft) {
    TRY(writer_spill(txn));
    TRY(pad_to_fit_commit(store));
  }
  CommitRecord record = describe_commit(txn, hosted);
  record.commit.tag = commit_record_tag(&record, writer->now.chain);
  if (writer->draft) TRY(attach_checkpoint(txn, &record));
  /* A host must not outlive the tables that it names, nor see a commit that it turned down. */
  bool flush = durability != COPPICE_BUFFERED || writer->draft ||
               (hosted && (passes_over || writer->changes_catalog));
  status = append_and_flush(store, &record, flush);
  if (status != COPPICE_OK) return erase_commit(store, record.commit.address, status);
  writer->record = record;
  writer->is_prepared = writer->was_prepared = true;
  writer->cancel_from = 0;
  writer->now.position = store->commits.position;
  writer->now.chain = record.commit.tag;
  store_lock(store);
  tail_push(&store->active, &record);
  if (flush) store->durable = store->active.end;
  store->has_written = true;
  store->has_host |= hosted;
  writer->token = (Token){.address = record.commit.address,
                          .tag = record.commit.tag,
                          .durable = store->durable,
                          .host_flushed = durability != COPPICE_BUFFERED};
  if (hosted) token_set_boot(store, &writer->token);
  store_unlock(store);
  return COPPICE_OK;
}

/* ---- Letting go ---- */

static void end_spill(coppice_txn *txn, bool committed) {
  Writer *writer = txn->store->writer;
  if (!writer->draft) return;
  if (committed) {
    draft_free(writer->draft);
  } else {
    draft_abandon(writer->draft);
  }
  writer->draft = NULL;
  txn->reader.appenders[SIDE_STREAM] = NULL;
  upkeep_unclaim(txn->store);
}

static void finish(coppice_txn *txn) {
  Store *store = txn->store;
  Writer *writer = store->writer;
  view_release(&writer->base);
  if (writer->scratch.body.capacity > MAX_IDLE_SCRATCH_BYTES) scratch_free(&writer->scratch);
  store_lock(store);
  if (txn->keeps_writer) {
    writer_start(txn);
  } else {
    txn->is_writer = false;
    txn->reader.appenders[COMMIT_STREAM] = NULL;
    store_unlock_writer(store);
  }
  store_unlock(store);
}

void coppice_rollback(coppice_txn *txn) {
  Store *store = txn->store;
  Writer *writer = store->writer;
  if (!txn->is_writer || store->orphaned) return;
  coppice_release(txn, 0);
  backlog_clear(writer->backlog);
  writer_reopen(txn);
  if (writer->is_ready) {
    Wal *wal = writer->base.layers[0].wal;
    if (writer->start.rows < wal_count(wal)) wal_cancel(wal, writer->start.rows, wal_count(wal));
    view_release(&txn->view);
    txn->view = view_retain(&writer->base);
    txn->generation++;
    store_lock(store);
    /* The host may yet turn out to have committed, so what was prepared must stay as it is. */
    if (writer->was_prepared && writer->draft) store->upkeep.due = false;
    (void)appender_seek(&store->commits, store->active.end);
    store_unlock(store);
    end_spill(txn, false);
    writer_forget_tables(writer);
  }
  finish(txn);
}

static void announce(Store *store) {
  if (store->log.is_anonymous || !os_locked_elsewhere(store->log.file, LOCK_PRESENT, 1)) return;
  store_lock(store);
  Notice notice = {store->active.end, store->durable};
  store_unlock(store);
  int status = log_write_notice(&store->log, notice);
  if (status == COPPICE_OK) return;
  /* The commit stands, but other processes see it only when they next write. */
  store_lock(store);
  error_save(&store->upkeep.error, status);
  store_unlock(store);
}

/* The commit stands whatever happens here; the next writer does what is left undone. */
static void complete_commit(coppice_txn *txn) {
  Store *store = txn->store;
  Writer *writer = store->writer;
  bool spilled = writer->draft != NULL;
  coppice_release(txn, 0);
  txn->view.commit = writer->record.commit;
  txn->token = writer->token;
  txn->has_token = writer->record.hosted;
  writer->last_bytes = writer->now.position - writer->start.position;
  if (!writer->record.hosted) announce(store);

  store_lock(store);
  store->newest_seq = writer->record.commit.seq;
  int status = txn_move_to(txn, tail_last(&store->active));
  if (status == COPPICE_OK) store->decided = store->active.last_record;
  if (status != COPPICE_OK && spilled) store->log.flush_failed = true;
  store_unlock(store);
  if (status == COPPICE_OK && spilled) status = store_anchor_checkpoint(txn->db);
  end_spill(txn, true);
  if (status == COPPICE_OK) {
    store_after_commit(txn->db, writer->frees_space, spilled || writer->changes_catalog);
  }
  finish(txn);
}

int coppice_commit(coppice_txn *txn, coppice_durability durability) {
  if (!txn->is_writer) return COPPICE_OK;
  Writer *writer = txn->store->writer;
  int status = writer_require(txn);
  if (status == COPPICE_OK && writer->now.writes > 0 && !writer->is_prepared) {
    status = write_commit(txn, durability, false);
  }
  if (status == COPPICE_OK && writer->is_prepared) {
    complete_commit(txn);
  } else {
    coppice_rollback(txn);
  }
  return status;
}

int coppice_flush(coppice_db *db) {
  if (db->read_only) return COPPICE_OK;
  TRY(db_use_own_store(db));
  Log *log = &db->store->log;
  TRY(guard_status(&log->guard));
  TRY(log_flush(log));
  return guard_check_name(&log->guard, true, 0);
}

int coppice_has_undecided_commit(const coppice_txn *txn) {
  return txn->is_writer && !txn->store->orphaned && txn->store->writer->cancel_from != 0;
}

void coppice_undecided_token(const coppice_txn *txn, coppice_token *token) {
  Store *store = txn->store;
  *token = (coppice_token){0};
  if (!coppice_has_undecided_commit(txn)) return;
  store_lock(store);
  Token last = {.address = store->active.last_record, .tag = store->active.chain};
  store_unlock(store);
  token_encode(store, &last, token);
}

int coppice_prepare(coppice_txn *txn, coppice_durability durability, coppice_token *token) {
  TRY(writer_require(txn));
  Store *store = txn->store;
  Writer *writer = store->writer;
  if (writer->now.writes == 0) {
    const Commit *base = &txn->view.commit;
    Token unchanged = {.address = base->address, .tag = base->tag};
    token_set_boot(store, &unchanged);
    token_encode(store, txn->has_token ? &txn->token : &unchanged, token);
    return COPPICE_OK;
  }
  if (!writer->is_prepared) TRY(write_commit(txn, durability, true));
  token_encode(store, &writer->token, token);
  return COPPICE_OK;
}
