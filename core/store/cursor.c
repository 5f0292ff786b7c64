/* A cursor's life, its lookups and its current row. */
#include "store/cursor.h"

#include "store/writer.h"

enum { MAX_IDLE_BUFFER_BYTES = 1 << 20 };

void cursor_init(coppice_cursor *cursor, coppice_txn *txn, coppice_table table) {
  *cursor = (coppice_cursor){.txn = txn, .table = table};
}

static void let_go(coppice_cursor *cursor) {
  for (int i = 0; i < VIEW_LAYERS; i++) {
    wal_release(cursor->held[i]);
    cursor->held[i] = NULL;
  }
  cursor->generation = 0;
}

void cursor_destroy(coppice_cursor *cursor) {
  key_scan_free(&cursor->keys);
  if (cursor->seqs.feed) feed_cursor_free(cursor->seqs.feed);
  let_go(cursor);
  document_reader_free(&cursor->document);
  block_release(cursor->holder.block);
  buffer_free(&cursor->holder.bytes);
  buffer_free(&cursor->key);
  buffer_free(&cursor->plain);
  buffer_free(&cursor->spare);
}

int coppice_cursor_open(coppice_txn *txn, coppice_table table, coppice_cursor **cursor) {
  *cursor = memory_alloc(sizeof **cursor);
  if (!*cursor) return FAIL_NO_MEMORY();
  cursor_init(*cursor, txn, table);
  if (txn) txn->references++;
  return COPPICE_OK;
}

void coppice_cursor_rebind(coppice_cursor *cursor, coppice_txn *txn, coppice_table table) {
  cursor->has_row = false;
  if (cursor->txn == txn && cursor->table == table) return;
  let_go(cursor);
  if (cursor->plain.capacity > MAX_IDLE_BUFFER_BYTES) buffer_free(&cursor->plain);
  if (cursor->spare.capacity > MAX_IDLE_BUFFER_BYTES) buffer_free(&cursor->spare);
  if (txn) txn->references++;
  if (cursor->txn) txn_release(cursor->txn);
  cursor->txn = txn;
  cursor->table = table;
}

void coppice_cursor_close(coppice_cursor *cursor) {
  if (!cursor) return;
  cursor_destroy(cursor);
  if (cursor->txn) txn_release(cursor->txn);
  free(cursor);
}

/* With a key, the view need only be right about that one. */
static int refresh_for(coppice_cursor *cursor, const Slice *key) {
  coppice_txn *txn = cursor->txn;
  if (!txn) return FAIL(COPPICE_INVALID, "the cursor has no transaction");
  TRY(store_require_own(txn->store));
  if (writer_has_backlog(txn) &&
      (!key || backlog_may_hold(txn->store->writer->backlog, cursor->table, *key))) {
    TRY(writer_log_backlog(txn));
  }
  if (cursor_is_current(cursor)) return COPPICE_OK;
  const TableState *state = checkpoint_find_table(txn->view.checkpoint, cursor->table);
  TRY(store_index(txn->store, cursor->table, state, &txn->reader, &cursor->index));
  cursor->feed = state ? state->feed : (Feed){0};
  let_go(cursor);
  for (int i = 0; i < VIEW_LAYERS; i++) {
    Wal *wal = txn->view.layers[i].wal;
    cursor->held[i] = wal ? wal_retain(wal) : NULL;
  }
  cursor->generation = txn->generation;
  return COPPICE_OK;
}

int cursor_refresh(coppice_cursor *cursor) {
  return refresh_for(cursor, NULL);
}

/* ---- The current row ---- */

static DocumentUse use_of(const coppice_txn *txn, Extent document, bool is_scan) {
  if (is_scan) return DOCUMENT_SCAN;
  if (!txn->is_writer) return DOCUMENT_LOOKUP;
  bool may_roll_back = log_stream_of(&txn->store->log, document.address) == SIDE_STREAM
                           ? txn->store->writer->draft != NULL
                           : document.address > txn->view.commit.address;
  return may_roll_back ? DOCUMENT_UNCACHED : DOCUMENT_LOOKUP;
}

int cursor_load(coppice_cursor *cursor, DocumentReader *reader, IndexRow *row, bool is_scan) {
  coppice_txn *txn = cursor->txn;
  TRY(document_reader_load(reader, &txn->reader, row->document,
                           use_of(txn, row->document, is_scan)));
  const Document *document = &reader->document;
  if (document->table != cursor->table || document->deleted ||
      (!row->key_in_document && !slice_equal(document->key, row->key))) {
    return log_damaged(&txn->store->log, row->document.address, "an index leads to another row");
  }
  row->key = document->key;
  row->seq = document->seq;
  row->meta = document->meta;
  return COPPICE_OK;
}

int cursor_take_row(coppice_cursor *cursor, IndexRow *row, DocumentReader *loaded, bool is_scan) {
  if (!loaded && row->document.address) {
    loaded = &cursor->document;
    TRY(cursor_load(cursor, loaded, row, is_scan));
  }
  cursor->row =
      (coppice_row){bytes_from(row->key), bytes_from(row->deleted ? (Slice){0} : row->meta),
                    row->seq, row->document.address, row->deleted};
  cursor->row_document = loaded;
  cursor->has_body = !loaded;
  cursor->inline_body = loaded || row->deleted ? (Slice){0} : row->body;
  return COPPICE_OK;
}

int cursor_get_indexed(coppice_cursor *cursor, Slice key, bool is_scan) {
  if (cursor->index.root.address == 0) return COPPICE_NOT_FOUND;
  IndexRow row;
  TRY(table_engine(cursor->table)->get(&cursor->index, key, &cursor->holder, &row));
  TRY(cursor_take_row(cursor, &row, NULL, is_scan));
  return slice_equal(row.key, key) ? COPPICE_OK : COPPICE_NOT_FOUND;
}

/* `key` must not lie in a buffer of the cursor other than `cursor->key`. */
static int look_up(coppice_cursor *cursor, Slice key) {
  cursor->iteration = NOT_ITERATING;
  TRY(refresh_for(cursor, &key));
  const WalEntry *entry = view_find_entry(&cursor->txn->view, cursor->table, key);
  if (!entry) return cursor_get_indexed(cursor, key, false);
  IndexRow row;
  wal_entry_row(entry, &row);
  return row.deleted ? COPPICE_NOT_FOUND : cursor_take_row(cursor, &row, NULL, false);
}

static int copy_and_look_up(coppice_cursor *cursor, Slice key) {
  if (key.size > COPPICE_MAX_KEY_BYTES) return COPPICE_NOT_FOUND;
  if (key.data != cursor->key.data) TRY(buffer_assign(&cursor->key, key));
  return look_up(cursor, slice_of(cursor->key.data, key.size));
}

int coppice_get(coppice_cursor *cursor, coppice_bytes key, const coppice_row **row) {
  return cursor_answer(cursor, copy_and_look_up(cursor, slice_from(key)), row);
}

static int look_up_offset(coppice_cursor *cursor, uint64_t offset) {
  TRY(cursor_refresh(cursor));
  LogReader *reader = &cursor->txn->reader;
  Record record;
  Document document;
  int status = log_reader_expose(reader, (Extent){offset, RECORD_MAX_HEAD_BYTES});
  if (status == COPPICE_OK) {
    status = record_read_head(reader->log, offset, RECORD_DOCUMENT, &cursor->spare, &record);
  }
  /* The caller's number is likelier to be wrong than the file. */
  if (status == COPPICE_CORRUPT) return COPPICE_NOT_FOUND;
  TRY(status);
  TRY(document_decode(reader->log, &record, &document));
  TRY(copy_and_look_up(cursor, document.key));
  return cursor->row.offset == offset ? COPPICE_OK : COPPICE_NOT_FOUND;
}

int coppice_get_offset(coppice_cursor *cursor, uint64_t offset, const coppice_row **row) {
  return cursor_answer(cursor, look_up_offset(cursor, offset), row);
}

static int read_body(coppice_cursor *cursor) {
  DocumentReader *reader = cursor->row_document;
  LogReader *source = &cursor->txn->reader;
  TRY(document_reader_finish(reader, source, &cursor->spare));
  return document_body(source->log, &reader->record, reader->document.codec, &cursor->plain,
                       &cursor->inline_body);
}

/* The document may have moved or been written over since its head was read. */
static int read_body_anew(coppice_cursor *cursor) {
  coppice_cursor other;
  cursor_init(&other, cursor->txn, cursor->table);
  int status = look_up(&other, slice_from(cursor->row.key));
  if (status == COPPICE_OK && !other.has_body) status = read_body(&other);
  if (status == COPPICE_OK) status = buffer_assign(&cursor->plain, other.inline_body);
  cursor->inline_body = buffer_slice(&cursor->plain);
  cursor_destroy(&other);
  return status;
}

int coppice_body(coppice_cursor *cursor, coppice_bytes *body) {
  if (!cursor->has_row) return FAIL(COPPICE_INVALID, "the cursor is on no row");
  if (!cursor->has_body) {
    TRY(store_require_own(cursor->txn->store));
    bool is_at_hand = cursor->row_document->bytes || cursor_is_current(cursor);
    TRY(is_at_hand ? read_body(cursor) : read_body_anew(cursor));
    cursor->has_body = true;
  }
  *body = bytes_from(cursor->inline_body);
  return COPPICE_OK;
}

static int step(coppice_cursor *cursor, Direction direction) {
  if (!cursor->has_row || cursor->iteration == NOT_ITERATING) {
    return FAIL(COPPICE_INVALID, "the cursor must seek before it steps");
  }
  TRY(store_require_own(cursor->txn->store));
  return cursor->iteration == BY_KEY ? key_scan_step(cursor, direction)
                                     : seq_scan_step(cursor, direction);
}

int coppice_next(coppice_cursor *cursor, const coppice_row **row) {
  return cursor_answer(cursor, step(cursor, FORWARD), row);
}

int coppice_previous(coppice_cursor *cursor, const coppice_row **row) {
  return cursor_answer(cursor, step(cursor, BACKWARD), row);
}
