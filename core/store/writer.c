/* Adding rows to the write transaction. */
#include "store/writer.h"

#include "store/catalog.h"
#include "store/follow.h"
#include "store/freeze.h"
#include "store/settings.h"
#include "store/upkeep.h"
#include "store/worker.h"

/* Part of the bound on what recovery replays: see freeze.c. */
enum { MAX_UNSPILLED_LOG_BYTES = 32 << 20 };

void writer_forget_tables(Writer *writer) {
  memset(writer->known_tables, 0, sizeof writer->known_tables);
}

static void mark_start(coppice_txn *txn) {
  Store *store = txn->store;
  Writer *writer = store->writer;
  const Tail *tail = &store->active;
  const Commit *base = &txn->view.commit;
  view_release(&writer->base);
  writer->base = view_retain(&txn->view);
  writer->start = (Mark){tail->end, tail->chain, base->seq, 0, wal_count(tail->wal)};
  writer->now = writer->start;
  writer->start_memory_bytes = wal_memory_bytes(tail->wal);
  writer->cancel_from = tail->last_record == base->address ? 0 : base->address + 1;
  for (size_t i = 0; i < writer->savepoint_count; i++) writer->savepoints[i].mark = writer->start;

  uint64_t stamp = wal_table_entries(tail->wal, CATALOG_TABLE) + wal_cancel_count(tail->wal);
  if (writer->known_serial != tail->serial || writer->known_stamp != stamp) {
    writer_forget_tables(writer);
  }
  writer->known_serial = tail->serial;
  writer->known_stamp = stamp;
}

void writer_start(coppice_txn *txn) {
  Writer *writer = txn->store->writer;
  txn->is_writer = true;
  txn->reader.appenders[COMMIT_STREAM] = &txn->store->commits;
  writer->is_ready = writer->is_prepared = writer->was_prepared = writer->is_broken = false;
  writer->changes_catalog = writer->frees_space = false;
  mark_start(txn);
}

int writer_require(const coppice_txn *txn) {
  TRY(store_require_own(txn->store));
  if (!txn->is_writer) {
    return FAIL(COPPICE_READ_ONLY, "this transaction on %s only reads", store_path(txn->store));
  }
  if (txn->store->writer->is_broken) {
    return FAIL(COPPICE_INVALID, "a savepoint could not be restored; roll the transaction back");
  }
  return COPPICE_OK;
}

int writer_rebase(coppice_txn *txn) {
  Store *store = txn->store;
  Tail *tail = &store->active;
  const TailCommit *base = tail_find(tail, txn->view.commit.address);
  if (!base || base->commit.tag != txn->view.commit.tag ||
      (base != tail_last(tail) && !tail_last(tail)->hosted)) {
    return FAIL(COPPICE_STALE, "%s was read anew after a failed flush; start the transaction again",
                store_path(store));
  }
  tail_cut_after(tail, base);
  TRY(txn_move_to(txn, base));
  store->decided = tail->last_record;
  mark_start(txn);
  return COPPICE_OK;
}

static int recover_if_failed(coppice_txn *txn) {
  Store *store = txn->store;
  if (!store->log.flush_failed) return COPPICE_OK;
  upkeep_claim(store);
  store_lock(store);
  int status = store_catch_up(store);
  if (status == COPPICE_OK) status = writer_rebase(txn);
  if (status != COPPICE_OK) store->log.flush_failed = true;
  store_unlock(store);
  upkeep_unclaim(store);
  return status;
}

static int repeat_upkeep(Store *store) {
  bool did_work = false;
  upkeep_claim(store);
  int status = upkeep_do_piece(store, false, &did_work);
  upkeep_unclaim(store);
  return status;
}

/* A host that was killed before its flush could lose more than its last commit to a power cut. */
static int flush_recovered_host(coppice_txn *txn) {
  Store *store = txn->store;
  store_lock(store);
  bool is_in_doubt = store->was_left_open && txn->has_token && txn->token.host_flushed;
  store_unlock(store);
  if (!is_in_doubt) return COPPICE_OK;
  TRY(db_flush_host(txn->db));
  store_lock(store);
  store->was_left_open = false;
  store_unlock(store);
  return COPPICE_OK;
}

int writer_get_ready(coppice_txn *txn) {
  Store *store = txn->store;
  Writer *writer = store->writer;
  if (writer->is_ready) return COPPICE_OK;
  int earlier = upkeep_take_error(store);
  if (earlier != COPPICE_FULL) TRY(earlier);
  TRY(recover_if_failed(txn));
  TRY(flush_recovered_host(txn));
  TRY(store_anchor_checkpoint(txn->db));
  /* There may be room by now. */
  if (earlier == COPPICE_FULL) TRY(repeat_upkeep(store));
  TRY(store_make_room(txn, writer->last_bytes));
  store_lock(store);
  bool is_current = txn->view.serial == store->active.serial && earlier == COPPICE_OK;
  int status = is_current ? COPPICE_OK : writer_rebase(txn);
  if (status == COPPICE_OK) status = appender_seek(&store->commits, store->active.end);
  /* Trying a torn transaction again could mend it, after readers have seen that it is not there. */
  if (status == COPPICE_OK && !store->has_erased_rest) {
    status = appender_erase_rest(&store->commits);
    store->has_erased_rest = status == COPPICE_OK;
  }
  store_unlock(store);
  writer->is_ready = status == COPPICE_OK;
  return status;
}

void writer_reopen(coppice_txn *txn) {
  Store *store = txn->store;
  if (!store->writer->is_prepared) return;
  store->writer->is_prepared = false;
  store_lock(store);
  if (tail_last(&store->active)->commit.address == store->writer->record.commit.address &&
      store->active.count > 1) {
    store->active.count--;
  }
  store_unlock(store);
}

static bool must_spill(const coppice_txn *txn, size_t body_size) {
  const Writer *writer = txn->store->writer;
  size_t buffer_bytes = settings_buffer_bytes();
  size_t memory_bytes = wal_memory_bytes(txn->view.layers[0].wal);
  if (writer->draft) return writer->now.rows > 0 && memory_bytes > buffer_bytes / 4 * 3;
  uint64_t log_bytes = writer->now.position - writer->start.position + body_size;
  /* The WAL index grows in steps, so a small transaction may happen on a large one. */
  return log_bytes > min_u64(buffer_bytes / 2, MAX_UNSPILLED_LOG_BYTES) ||
         (memory_bytes > buffer_bytes &&
          memory_bytes > writer->start_memory_bytes + buffer_bytes / 4);
}

/* `body` is as `document->codec` stores it. An inline row's is plain. */
static int log_row(coppice_txn *txn, const Document *document, Slice body, bool is_inline) {
  Store *store = txn->store;
  Writer *writer = store->writer;
  if (must_spill(txn, body.size)) TRY(writer_spill(txn));

  Appender *appender = writer->draft ? &store->side : &store->commits;
  /* A spilled transaction is never replayed, so it does not log what a page of rows will hold. A
   * deletion may reach no page, and salvage needs a trace of it. */
  bool is_logged = !writer->draft || !is_inline;
  Record record = {.address = 1};
  if (is_logged) TRY(document_append(appender, document, body, &writer->scratch.head, &record));
  Layer *layer = &txn->view.layers[0];
  int status = wal_add_document(layer->wal, document, body, is_inline,
                                (Extent){record.address, record.size});
  if (status != COPPICE_OK) {
    if (is_logged) (void)appender_seek(appender, record.address);
    return status;
  }
  if (!writer->draft) {
    writer->now.position = appender->position;
    writer->now.chain = record_chain(writer->now.chain, &record);
  }
  layer->limit = ++writer->now.rows;
  return COPPICE_OK;
}

static int log_oldest(coppice_txn *txn) {
  Writer *writer = txn->store->writer;
  Document document;
  Slice stored;
  TRY(backlog_oldest(writer->backlog, &writer->scratch.body, &document, &stored));
  TRY(log_row(txn, &document, stored, false));
  backlog_remove_oldest(writer->backlog);
  return COPPICE_OK;
}

int writer_log_backlog(coppice_txn *txn) {
  while (writer_has_backlog(txn)) TRY(log_oldest(txn));
  return COPPICE_OK;
}

static int log_now(coppice_txn *txn, Document document, Slice body) {
  TRY(writer_log_backlog(txn));
  bool is_inline = row_is_inline(&document, body.size);
  document.codec = CODEC_NONE;
  if (!is_inline && table_compresses(document.table)) {
    TRY(codec_compress(&body, &txn->store->writer->scratch.body, &document.codec));
  }
  return log_row(txn, &document, body, is_inline);
}

int writer_put(coppice_txn *txn, const Document *document, Slice body) {
  TRY(writer_get_ready(txn));
  writer_reopen(txn);
  TRY(log_now(txn, *document, body));
  txn->store->writer->now.writes++;
  return COPPICE_OK;
}

static bool suits_backlog(const Document *document, Slice body) {
  return body.size >= BACKLOG_MIN_BODY_BYTES &&
         document->key.size + document->meta.size + body.size <= BACKLOG_MAX_ROW_BYTES &&
         table_compresses(document->table) && !row_is_inline(document, body.size);
}

static int put_in_backlog(coppice_txn *txn, const Document *document, Slice body) {
  Writer *writer = txn->store->writer;
  TRY(writer_get_ready(txn));
  writer_reopen(txn);
  if (backlog_count(writer->backlog) == BACKLOG_ROWS) TRY(log_oldest(txn));
  if (!backlog_has_room(writer->backlog)) return writer_put(txn, document, body);
  TRY(backlog_add(writer->backlog, document, body));
  writer->now.writes++;
  return COPPICE_OK;
}

static int require_table(coppice_txn *txn, coppice_table table) {
  coppice_table *known = &txn->store->writer->known_tables[table_number(table) % KNOWN_TABLES];
  if (*known == table && table != 0) return COPPICE_OK;
  TRY(catalog_require_table(txn, table));
  Index index;
  TRY(store_index(txn->store, table, NULL, &txn->reader, &index));
  *known = table;
  return COPPICE_OK;
}

static int check_size(const char *what, size_t size, size_t limit) {
  if (size <= limit) return COPPICE_OK;
  return FAIL(COPPICE_TOO_BIG, "%s of %zu bytes is over the limit of %zu", what, size, limit);
}

static int write_row(coppice_txn *txn, Document *document, Slice body) {
  TRY(writer_require(txn));
  TRY(check_size("a key", document->key.size, COPPICE_MAX_KEY_BYTES));
  TRY(check_size("meta", document->meta.size, COPPICE_MAX_META_BYTES));
  TRY(check_size("a body", body.size, COPPICE_MAX_BODY_BYTES));
  TRY(require_table(txn, document->table));
  Mark *now = &txn->store->writer->now;
  document->seq = now->seq + 1;
  TRY((suits_backlog(document, body) ? put_in_backlog : writer_put)(txn, document, body));
  now->seq = document->seq;
  return COPPICE_OK;
}

int coppice_set(coppice_txn *txn, coppice_table table, coppice_bytes key, coppice_bytes meta,
                coppice_bytes body) {
  Document document = {.table = table, .key = slice_from(key), .meta = slice_from(meta)};
  return write_row(txn, &document, slice_from(body));
}

int coppice_delete(coppice_txn *txn, coppice_table table, coppice_bytes key) {
  Document document = {.table = table, .key = slice_from(key), .deleted = true};
  return write_row(txn, &document, (Slice){0});
}
