/* coppice_revert_table: puts a table back as it was, by writing the difference. */
#include "api/private.h"
#include "util/progress.h"

typedef struct Revert {
  coppice_txn *txn;
  coppice_table table;
  coppice_cursor *scan, *now, *then;
  uint64_t past_seq;
  const coppice_progress *progress;
  uint64_t visited, changed;
} Revert;

static int get_if_any(coppice_cursor *cursor, coppice_bytes key, const coppice_row **row) {
  int status = coppice_get(cursor, key, row);
  return ok_at_end(status);
}

static int revert_key(Revert *revert, coppice_bytes key) {
  TRY(poll_progress(revert->progress, &revert->visited));
  const coppice_row *now = NULL;
  const coppice_row *then = NULL;
  TRY(get_if_any(revert->now, key, &now));
  if (now && now->seq <= revert->past_seq) return COPPICE_OK;
  TRY(get_if_any(revert->then, key, &then));
  if (!then) {
    revert->changed += now != NULL;
    return now ? coppice_delete(revert->txn, revert->table, key) : COPPICE_OK;
  }
  coppice_bytes body;
  TRY(coppice_body(revert->then, &body));
  if (now && slice_equal(slice_from(now->meta), slice_from(then->meta))) {
    coppice_bytes body_now;
    TRY(coppice_body(revert->now, &body_now));
    if (slice_equal(slice_from(body_now), slice_from(body))) return COPPICE_OK;
  }
  revert->changed++;
  return coppice_set(revert->txn, revert->table, key, then->meta, body);
}

/* Goes through the scan that gave `status` and `row`. */
static int revert_keys(Revert *revert, int status, const coppice_row *row) {
  for (; status == COPPICE_OK; status = coppice_next(revert->scan, &row)) {
    TRY(revert_key(revert, row->key));
  }
  return ok_at_end(status);
}

static int revert_all_keys_of(Revert *revert, coppice_txn *source) {
  const coppice_row *row = NULL;
  coppice_cursor_rebind(revert->scan, source, revert->table);
  int status = coppice_seek(revert->scan, COPPICE_FIRST, (coppice_bytes){0}, &row);
  return revert_keys(revert, status, row);
}

static int revert_rows(Revert *revert, coppice_txn *past) {
  TRY(coppice_cursor_open(revert->txn, revert->table, &revert->scan));
  TRY(coppice_cursor_open(revert->txn, revert->table, &revert->now));
  TRY(coppice_cursor_open(past, revert->table, &revert->then));
  if (table_has_feed(revert->table)) {
    const coppice_row *row = NULL;
    int status = coppice_seek_changes(revert->scan, revert->past_seq, &row);
    if (status != COPPICE_GONE) return revert_keys(revert, status, row);
  }
  TRY(revert_all_keys_of(revert, revert->txn));
  return revert_all_keys_of(revert, past);
}

int coppice_revert_table(coppice_txn *txn, coppice_txn *past, coppice_table table,
                         const coppice_progress *progress, uint64_t *rows_changed) {
  if (past->store != txn->store || coppice_is_writer(past) ||
      coppice_txn_point(past).id > coppice_txn_point(txn).id) {
    return FAIL(COPPICE_INVALID, "a table can only go back to a past of its own store");
  }
  size_t level = coppice_savepoint_count(txn);
  TRY(coppice_savepoint(txn));
  Revert revert = {
      .txn = txn, .table = table, .past_seq = coppice_txn_point(past).seq, .progress = progress};
  int status = revert_rows(&revert, past);
  coppice_cursor_close(revert.scan);
  coppice_cursor_close(revert.now);
  coppice_cursor_close(revert.then);
  if (status != COPPICE_OK) (void)coppice_rollback_to(txn, level);
  coppice_release(txn, level);
  if (rows_changed) *rows_changed = status == COPPICE_OK ? revert.changed : 0;
  return status;
}
