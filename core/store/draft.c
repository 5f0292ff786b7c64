/* A draft's life, and the IndexWriter through which the engines change it. */
#include "store/draft.h"

enum { POLLS_PER_INTERRUPT_CHECK = 64 };

static Draft *draft_of(IndexWriter *writer) {
  return (Draft *)(void *)writer;
}

static int account(Draft *draft, Extent extent, int sign) {
  return ledger_record(&draft->state.ledger, &draft->store->log, extent, sign);
}

static int write_block(IndexWriter *writer, Slice bytes, BlockUse use, bool compress,
                       Extent *extent) {
  Draft *draft = draft_of(writer);
  TRY(block_append(&draft->store->side, draft->table->table, bytes, use, compress, &draft->scratch,
                   extent));
  return account(draft, *extent, 1);
}

static void release_block(IndexWriter *writer, Extent block) {
  Draft *draft = draft_of(writer);
  /* Otherwise the dead versions of an index would push the live one out of the cache. */
  cache_forget(draft->store->log.cache_owner, block.address);
  draft->deferred_error = first_error(draft->deferred_error, account(draft, block, -1));
}

static int drop_row(IndexWriter *writer, uint64_t seq, Extent document) {
  Draft *draft = draft_of(writer);
  if (document.address) TRY(account(draft, document, -1));
  draft->table->rows -= draft->table->rows > 0;
  if (!table_has_feed(draft->table->table)) return COPPICE_OK;
  TRY(array_reserve(&draft->dropped_seqs, &draft->dropped_capacity, draft->dropped_count + 1,
                    sizeof seq));
  draft->dropped_seqs[draft->dropped_count++] = seq;
  return COPPICE_OK;
}

static bool must_move(IndexWriter *writer, Extent extent) {
  Draft *draft = draft_of(writer);
  const Log *log = &draft->store->log;
  if (!draft->victims || extent.size == 0) return false;
  const SegmentList *list = &draft->victims->lists[log_stream_of(log, extent.address)];
  return segment_list_has_any(list, log_segment_of(log, extent.address),
                              log_segment_of(log, extent.address + extent.size - 1));
}

static int move_document(IndexWriter *writer, Extent *document) {
  Draft *draft = draft_of(writer);
  Store *store = draft->store;
  Buffer *bytes = &draft->scratch.body;
  Record old;
  Record moved;
  TRY(log_reader_expose(&draft->reader, *document));
  TRY(buffer_resize(bytes, (size_t)document->size));
  TRY(log_read(&store->log, document->address, bytes->data, bytes->size));
  TRY(record_verify(&store->log, buffer_slice(bytes), document->address, RECORD_DOCUMENT, &old));
  TRY(record_append(&store->side, RECORD_DOCUMENT, &old.head, 1, old.body, &draft->scratch.head,
                    &moved));
  TRY(account(draft, *document, -1));
  *document = (Extent){moved.address, moved.size};
  return account(draft, *document, 1);
}

static bool should_pause(IndexWriter *writer) {
  Draft *draft = draft_of(writer);
  if (draft->paused || draft->budget_bytes == 0) return draft->paused;
  uint64_t position = draft->store->side.position;
  draft->paused = position - draft->side_start >= draft->budget_bytes ||
                  (++draft->polls % POLLS_PER_INTERRUPT_CHECK == 0 &&
                   check_progress(draft->progress) != COPPICE_OK);
  return draft->paused;
}

int draft_new(Store *store, Draft **draft) {
  /* Only the holder of the claim replaces the checkpoint, so it can be read without the mutex. */
  const Checkpoint *current = store->checkpoint;
  TRY(appender_seek(&store->side, current->side_end));
  Draft *made = memory_zeroed(1, sizeof *made);
  if (!made) return FAIL_NO_MEMORY();
  made->writer =
      (IndexWriter){write_block, release_block, drop_row, must_move, move_document, should_pause};
  made->store = store;
  made->side_start = current->side_end;
  log_reader_init(&made->reader, &store->log);
  made->reader.appenders[SIDE_STREAM] = &store->side;
  int status = checkpoint_copy(current, &made->state.checkpoint);
  if (status != COPPICE_OK) {
    draft_free(made);
    return status;
  }
  *draft = made;
  return COPPICE_OK;
}

void draft_free(Draft *draft) {
  draft_state_free(&draft->state);
  log_reader_free(&draft->reader);
  scratch_free(&draft->scratch);
  free(draft->dropped_seqs);
  free(draft);
}

void draft_abandon(Draft *draft) {
  Store *store = draft->store;
  /* Its addresses will be used again. */
  if (store->side.position != draft->side_start) cache_forget_owner(store->log.cache_owner);
  (void)appender_seek(&store->side, store->checkpoint->side_end);
  draft_free(draft);
}

int draft_state_copy(const DraftState *state, DraftState *copy) {
  *copy = (DraftState){0};
  int status = checkpoint_copy(state->checkpoint, &copy->checkpoint);
  if (status == COPPICE_OK) status = ledger_copy(&state->ledger, &copy->ledger);
  if (status != COPPICE_OK) draft_state_free(copy);
  return status;
}

void draft_state_free(DraftState *state) {
  checkpoint_release(state->checkpoint);
  state->checkpoint = NULL;
  ledger_free(&state->ledger);
}

void draft_restore(Draft *draft, DraftState *state) {
  draft_state_free(&draft->state);
  draft->state = *state;
  draft->deferred_error = COPPICE_OK;
}

int draft_enter_table(Draft *draft, TableState *table) {
  draft->table = table;
  draft->dropped_count = 0;
  draft->reader.pass = NULL;
  return store_index(draft->store, table->table, table, &draft->reader, &draft->index);
}

int draft_leave_table(Draft *draft) {
  TableState *table = draft->table;
  table->root = draft->index.root;
  if (draft->dropped_count > 0) {
    TRY(feed_remove(&table->feed, &draft->index, &draft->writer, draft->dropped_seqs,
                    draft->dropped_count));
  }
  return draft->deferred_error;
}
