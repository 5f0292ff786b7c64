#include "store/publish.h"

#include "store/follow.h"
#include "store/space.h"

/* A segment dies once it is sealed and holds nothing live. */
static int settle_segments(Draft *draft, Checkpoint *checkpoint, SegmentSet *segments) {
  Log *log = &draft->store->log;
  const CheckpointHead *head = &checkpoint->head;
  uint64_t open_segments[GHOSTS] = {log_segment_of(log, head->resume),
                                    log_segment_of(log, head->address)};
  TRY(segments_copy(&log->segments, segments));
  /* Later segments may belong to a transaction that rolls back; readers find them by links. */
  SegmentList *commits = &segments->lists[COMMIT_STREAM];
  while (commits->count && commits->items[commits->count - 1].number > open_segments[0]) {
    commits->count--;
  }
  TRY(ledger_apply(&draft->state.ledger, log, segments));
  checkpoint->live_bytes = 0;
  for (int kind = 0; kind < GHOSTS; kind++) {
    for (size_t i = 0; i < segments->lists[kind].count; i++) {
      Segment *segment = &segments->lists[kind].items[i];
      checkpoint->live_bytes += segment->live_bytes;
      if (segment->died == SEGMENT_ALIVE && segment->live_bytes == 0 &&
          segment->number < open_segments[kind]) {
        segment->died = head->number;
      }
    }
  }
  return COPPICE_OK;
}

/* History stays until its space is wanted. */
static int choose_horizon(Draft *draft, CheckpointHead *head, const SegmentSet *segments) {
  Log *log = &draft->store->log;
  Policy policy;
  TRY(policy_read(draft->store, &policy));
  Space space = space_measure(log, segments, head, &policy);
  int status = COPPICE_OK;
  if (draft->drops_history || space_wants_history(log, &space, &policy)) {
    status = space_newest_horizon(log, head, &policy, &head->horizon);
  }
  policy_free(&policy);
  return status;
}

static int write_checkpoint(Draft *draft, const Coverage *coverage, SegmentSet *segments) {
  Store *store = draft->store;
  Checkpoint *checkpoint = draft->state.checkpoint;
  CheckpointHead *head = &checkpoint->head;
  if (store->side.position == 0) TRY(appender_start_segment(&store->side));
  *head = store->checkpoint->head;
  head->number++;
  head->previous = head->address;
  head->address = store->side.position;
  if (coverage) {
    head->covered = coverage->covered;
    head->resume = coverage->resume;
    head->chain = coverage->chain;
  }
  TRY(settle_segments(draft, checkpoint, segments));
  TRY(choose_horizon(draft, head, segments));
  TRY(checkpoint_append(checkpoint, segments, &store->side));
  TRY(appender_drain(&store->side));
  return log_flush(&store->log);
}

int draft_write(Draft *draft, const Coverage *coverage) {
  SegmentSet segments = {0};
  int status = write_checkpoint(draft, coverage, &segments);
  segment_set_free(&segments);
  return status;
}

static int anchor_and_install(Draft *draft, bool covers_more, SegmentSet *segments) {
  Store *store = draft->store;
  Log *log = &store->log;
  Checkpoint *checkpoint = draft->state.checkpoint;
  store_lock(store);
  bool has_host = store->has_host;
  store_unlock(store);
  /* A host that commits by deleting its journal is durable only once the folder is. */
  if (covers_more && has_host && !log->is_anonymous) TRY(os_flush_folder(log->file));
  TRY(log_write_anchor(
      log, (Anchor){checkpoint->head.number, checkpoint->head.address, checkpoint->slot}));
  store_lock(store);
  /* Freeing a WAL index takes too long to do under the mutex. */
  Wal *flushed = store->frozen.wal ? wal_retain(store->frozen.wal) : NULL;
  int status = store_install(store, checkpoint, segments);
  if (status == COPPICE_OK) {
    store->anchored = checkpoint->head.number;
    store->durable = max_u64(store->durable, checkpoint->head.resume);
    store->has_written = true;
  } else {
    log->flush_failed = true;
  }
  store_unlock(store);
  wal_release(flushed);
  return status;
}

int draft_publish(Draft *draft, int status, const Coverage *coverage) {
  Store *store = draft->store;
  SegmentSet segments = {0};
  if (status == COPPICE_OK) status = write_checkpoint(draft, coverage, &segments);
  if (status == COPPICE_OK) status = anchor_and_install(draft, coverage != NULL, &segments);
  segment_set_free(&segments);
  if (status != COPPICE_OK) {
    draft_abandon(draft);
    return status;
  }
  draft_free(draft);
  return space_reclaim(store, NULL);
}
