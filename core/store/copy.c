#include "store/copy.h"

#include "store/writer.h"

int copy_set_purged_seq(coppice_txn *to, coppice_table table, uint64_t seq) {
  TableState *state = NULL;
  TRY(checkpoint_add_table(to->store->writer->draft->state.checkpoint, table, &state));
  state->feed.purged_seq = seq;
  return COPPICE_OK;
}

static int fill_and_commit(coppice_txn *to, const Filling *filling) {
  TRY(writer_get_ready(to));
  TRY(writer_spill(to));
  TRY(filling->fill(filling->context, to));
  /* The empty state before this commit is no past of the original. */
  to->store->writer->draft->drops_history = true;
  coppice_keep_writer(to, 1);
  TRY(coppice_commit(to, COPPICE_DURABLE));
  return coppice_compact(to, filling->progress, NULL);
}

static int fill_copy(coppice_db *copy, const Filling *filling, coppice_token *token) {
  coppice_txn *to = NULL;
  TRY(coppice_begin(copy, &(coppice_begin_options){.flags = COPPICE_BEGIN_WRITE}, &to));
  int status = fill_and_commit(to, filling);
  if (status == COPPICE_OK && token) {
    const Commit *commit = &to->view.commit;
    uint64_t end = commit->address ? commit->address + COMMIT_RECORD_BYTES : 0;
    token_encode(copy->store,
                 &(Token){commit->address, commit->tag, end, store_boot_id(copy->store), true},
                 token);
  }
  coppice_end(to);
  return status;
}

int copy_make(Store *like, const char *path, const Filling *filling, coppice_token *token) {
  coppice_compare comparators[COPPICE_MAX_COMPARATORS];
  for (int i = 0; i < COPPICE_MAX_COMPARATORS; i++) comparators[i] = like->comparators[i];
  coppice_open_options options = {
      .flags = COPPICE_OPEN_CREATE | COPPICE_OPEN_EXCLUSIVE,
      .segment_bytes = like->log.header.identity.segment_bytes,
      .permissions_from = like->log.is_anonymous ? NULL : store_path(like),
      .comparators = comparators,
      .comparator_count = COPPICE_MAX_COMPARATORS};
  coppice_db *copy = NULL;
  TRY(coppice_open(path, &options, &copy));
  int status = fill_copy(copy, filling, token);
  SavedError saved;
  error_save(&saved, status);
  status = first_error(status, coppice_close(copy));
  if (status != COPPICE_OK) (void)os_remove(path);
  error_restore(&saved);
  return status;
}
