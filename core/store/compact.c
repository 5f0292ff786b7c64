/* coppice_compact: every kind of upkeep, taken to its end, on the caller's thread. */
#include "store/freeze.h"
#include "store/publish.h"
#include "store/shrink.h"
#include "store/upkeep.h"
#include "store/worker.h"
#include "store/writer.h"

enum { PIECE_BYTES = 64 << 20, READER_PAUSE_US = 5000, READER_PAUSES = 20 };

typedef struct Compaction {
  coppice_txn *txn;
  Store *store;
  const coppice_progress *progress;
  Policy policy;
  bool has_waited;
} Compaction;

/* The transaction's own pin must not hold back what each step frees. */
static int after_step(Compaction *compaction) {
  Store *store = compaction->store;
  store_lock(store);
  int status = writer_rebase(compaction->txn);
  store_unlock(store);
  TRY(status);
  bool held = false;
  TRY(space_reclaim(store, &held));
  /* Short readers are gone in a moment. A long one is not worth waiting for twice. */
  for (int pauses = 0; held && !compaction->has_waited; pauses++) {
    compaction->has_waited = pauses == READER_PAUSES;
    os_sleep_us(READER_PAUSE_US);
    TRY(space_reclaim(store, &held));
  }
  return check_progress(compaction->progress);
}

static int start_draft(Compaction *compaction, Draft **draft) {
  TRY(draft_new(compaction->store, draft));
  (*draft)->drops_history = true;
  return COPPICE_OK;
}

static int flush_tails(Compaction *compaction) {
  Store *store = compaction->store;
  TRY(upkeep_flush_frozen(store));
  if (store->active.end > store->active.start) {
    TRY(store_freeze(compaction->txn->db));
    TRY(upkeep_flush_frozen(store));
  }
  return after_step(compaction);
}

static int tidy_table(Compaction *compaction, size_t position) {
  for (unsigned debt = 1; debt > 0;) {
    Draft *draft = NULL;
    TRY(start_draft(compaction, &draft));
    TableState *table = &draft->state.checkpoint->tables[position];
    uint64_t old_root = table->root.address;
    int status = draft_tidy(draft, table, true);
    debt = table->debt;
    if (status == COPPICE_OK && table->root.address == old_root) {
      draft_abandon(draft);
      break;
    }
    TRY(draft_publish(draft, status, NULL));
    TRY(after_step(compaction));
  }
  return COPPICE_OK;
}

/* Starts both streams on new segments, so that the half-used ones can be emptied too. */
static int seal_streams(Compaction *compaction) {
  Store *store = compaction->store;
  const CheckpointHead *head = &store->checkpoint->head;
  Coverage coverage = {head->covered, head->resume, head->chain};
  Draft *draft = NULL;
  TRY(start_draft(compaction, &draft));
  int status = appender_start_segment(&store->side);
  if (status == COPPICE_OK && head->resume % store->log.payload_bytes != 0) {
    status = appender_start_segment(&store->commits);
    coverage.resume = store->commits.position;
  }
  status = draft_publish(draft, status, &coverage);
  /* Another process would put the next segment elsewhere, and use this one's slot. */
  if (status != COPPICE_OK) (void)appender_seek(&store->commits, store->active.end);
  TRY(status);
  return after_step(compaction);
}

static int empty_victims(Compaction *compaction, const SegmentSet *victims) {
  Store *store = compaction->store;
  for (bool paused = true; paused;) {
    Draft *draft = NULL;
    TRY(start_draft(compaction, &draft));
    draft->budget_bytes = min_u64(PIECE_BYTES, settings_buffer_bytes() * 4);
    draft->progress = compaction->progress;
    int status = draft_relocate(draft, victims, upkeep_purge_time_ms(&compaction->policy));
    uint64_t moved_bytes = store->side.position - draft->side_start;
    paused = draft->paused;
    TRY(draft_publish(draft, status, NULL));
    store->upkeep.bytes_moved += moved_bytes;
    store->upkeep.bytes_to_move -= min_u64(moved_bytes, store->upkeep.bytes_to_move);
    TRY(after_step(compaction));
  }
  return COPPICE_OK;
}

static int rewrite(Compaction *compaction) {
  Store *store = compaction->store;
  const CheckpointHead *head = &store->checkpoint->head;
  /* While history must stay, the old copy of a row stays too, so full segments are left alone. */
  uint64_t max_live_percent = 100;
  if (head->horizon < head->number) {
    max_live_percent -= (uint64_t)compaction->policy.settings.stale_percent;
  }
  SegmentSet victims;
  uint64_t live_bytes = 0;
  TRY(upkeep_choose_victims(store, &compaction->policy, max_live_percent, UINT64_MAX, &victims,
                            &live_bytes));
  store->upkeep.bytes_to_move = live_bytes;
  int status = empty_victims(compaction, &victims);
  store->upkeep.bytes_to_move = 0;
  segment_set_free(&victims);
  return status;
}

static int fill_free_slots(Compaction *compaction) {
  for (bool moved = true; moved;) {
    TRY(shrink_piece(compaction->store, true, &moved));
    TRY(after_step(compaction));
  }
  return COPPICE_OK;
}

/* The segment in which a stream ends takes a whole slot, unless the file ends there too. So it
 * changes places with the last, by way of a new slot. A long reader would keep all three. */
static int put_last(Compaction *compaction, uint64_t stream_end) {
  Store *store = compaction->store;
  uint64_t open = log_segment_of(&store->log, stream_end);
  uint64_t last = 0;
  int status = shrink_find_segment_above(store, open, &last);
  if (status != COPPICE_OK || compaction->has_waited) return ok_at_end(status);
  TRY(shrink_move_segment(store, open, true));
  TRY(after_step(compaction));
  TRY(shrink_move_segment(store, last, false));
  TRY(after_step(compaction));
  return fill_free_slots(compaction);
}

static int run_steps(Compaction *compaction) {
  Store *store = compaction->store;
  TRY(flush_tails(compaction));
  if (store->checkpoint->head.number == 0) return COPPICE_OK;
  TRY(policy_read(store, &compaction->policy));
  for (size_t i = 0; i < store->checkpoint->table_count; i++) TRY(tidy_table(compaction, i));
  TRY(seal_streams(compaction));
  TRY(rewrite(compaction));
  TRY(fill_free_slots(compaction));
  TRY(put_last(compaction, store->checkpoint->head.resume));
  TRY(put_last(compaction, store->side.position));
  return space_truncate(store, true);
}

int coppice_compact(coppice_txn *txn, const coppice_progress *progress, uint64_t *bytes_freed) {
  TRY(writer_require(txn));
  Store *store = txn->store;
  Writer *writer = store->writer;
  if (writer->now.writes > 0 || writer->draft || writer->was_prepared) {
    return FAIL(COPPICE_INVALID, "cannot compact %s in a transaction that has written to it",
                store_path(store));
  }
  TRY(writer_get_ready(txn));
  uint64_t before = 0;
  uint64_t after = 0;
  TRY(os_size(store->log.file, &before));
  Compaction compaction = {.txn = txn, .store = store, .progress = progress};
  upkeep_claim(store);
  int status = run_steps(&compaction);
  upkeep_unclaim(store);
  policy_free(&compaction.policy);
  /* The commit stream may have moved, so the next write starts over. */
  writer->is_ready = false;
  TRY(status);
  TRY(os_size(store->log.file, &after));
  if (bytes_freed) *bytes_freed = before > after ? before - after : 0;
  return COPPICE_OK;
}
