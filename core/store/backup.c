/* coppice_backup: copies a snapshot's rows into a new store, as one spilled transaction. */
#include "store/catalog.h"
#include "store/cursor.h"
#include "store/writer.h"

enum { ROWS_PER_INTERRUPT_CHECK = 256 };

typedef struct Backup {
  coppice_txn *from, *to;
  const coppice_progress *progress;
  uint64_t rows;
} Backup;

static int copy_row(Backup *backup, coppice_cursor *cursor, const coppice_row *row) {
  if (++backup->rows % ROWS_PER_INTERRUPT_CHECK == 0) TRY(check_progress(backup->progress));
  Document document = {.table = cursor->table,
                       .seq = row->seq,
                       .deleted = row->deleted != 0,
                       .key = slice_from(row->key),
                       .meta = slice_from(row->meta)};
  if (cursor->table == CATALOG_TABLE && document.key.size > 0 &&
      document.key.data[0] == CATALOG_SNAPSHOT) {
    return COPPICE_OK;
  }
  coppice_bytes body;
  TRY(coppice_body(cursor, &body));
  return writer_put(backup->to, &document, slice_from(body));
}

static int copy_table(Backup *backup, coppice_table table) {
  coppice_cursor cursor;
  cursor_init(&cursor, backup->from, table);
  const coppice_row *row = NULL;
  int status = table_has_feed(table)
                   ? coppice_seek_changes(&cursor, 0, &row)
                   : coppice_seek(&cursor, COPPICE_FIRST, (coppice_bytes){0}, &row);
  while (status == COPPICE_OK) {
    status = copy_row(backup, &cursor, row);
    if (status == COPPICE_OK) status = coppice_next(&cursor, &row);
  }
  uint64_t purged_seq = cursor.feed.purged_seq;
  cursor_destroy(&cursor);
  if (status != COPPICE_NOT_FOUND) return status;
  if (purged_seq == 0) return COPPICE_OK;
  TableState *state = NULL;
  TRY(checkpoint_add_table(backup->to->store->writer->draft->state.checkpoint, table, &state));
  state->feed.purged_seq = purged_seq;
  return COPPICE_OK;
}

static int copy_store(Backup *backup) {
  Writer *writer = backup->to->store->writer;
  TRY(writer_get_ready(backup->to));
  TRY(writer_spill(backup->to));
  TRY(copy_table(backup, CATALOG_TABLE));
  coppice_table_info info = {0};
  int status = COPPICE_OK;
  while ((status = coppice_next_table(backup->from, info.table, &info)) == COPPICE_OK) {
    TRY(copy_table(backup, info.table));
  }
  if (status != COPPICE_NOT_FOUND) return status;
  writer->now.seq = backup->from->view.commit.seq;
  /* The empty state before this commit is no past of the original. */
  writer->draft->drops_history = true;
  coppice_keep_writer(backup->to, 1);
  TRY(coppice_commit(backup->to, COPPICE_DURABLE));
  return coppice_compact(backup->to, backup->progress, NULL);
}

static int fill_copy(Backup *backup, coppice_db *copy, coppice_token *token) {
  TRY(coppice_begin(copy, &(coppice_begin_options){.flags = COPPICE_BEGIN_WRITE}, &backup->to));
  int status = copy_store(backup);
  if (status == COPPICE_OK && token) {
    const Commit *commit = &backup->to->view.commit;
    uint64_t end = commit->address ? commit->address + COMMIT_RECORD_BYTES : 0;
    token_encode(copy->store, &(Token){commit->address, commit->tag, end, os_boot_id(), true},
                 token);
  }
  coppice_end(backup->to);
  return status;
}

int coppice_backup(coppice_txn *txn, const char *path, const coppice_progress *progress,
                   coppice_token *token) {
  Store *store = txn->store;
  if (!path) return FAIL(COPPICE_INVALID, "a backup needs a path");
  coppice_compare comparators[COPPICE_MAX_COMPARATORS];
  for (int i = 0; i < COPPICE_MAX_COMPARATORS; i++) comparators[i] = store->comparators[i];
  coppice_open_options options = {
      .flags = COPPICE_OPEN_CREATE | COPPICE_OPEN_EXCLUSIVE,
      .segment_bytes = store->log.header.identity.segment_bytes,
      .permissions_from = store->log.is_anonymous ? NULL : store_path(store),
      .comparators = comparators,
      .comparator_count = COPPICE_MAX_COMPARATORS};
  Backup backup = {.progress = progress};
  coppice_db *copy = NULL;
  TRY(coppice_begin_at_seq(txn, UINT64_MAX, &backup.from));
  int status = coppice_open(path, &options, &copy);
  if (status == COPPICE_OK) {
    status = fill_copy(&backup, copy, token);
    SavedError saved;
    error_save(&saved, status);
    status = first_error(status, coppice_close(copy));
    if (status != COPPICE_OK) (void)os_remove(path);
    error_restore(&saved);
  }
  coppice_end(backup.from);
  return status;
}
