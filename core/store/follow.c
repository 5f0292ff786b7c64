/* Nothing is pinned while the file is read, so another process may recycle a segment under us.
 * It anchors a new checkpoint first, so every attempt ends with a look at the anchor. */
#include "store/follow.h"

#include "log/scanner.h"

enum { MAX_ATTEMPTS = 1000 };

static bool continues(const Tail *tail, const CheckpointHead *head) {
  return tail->wal && tail->start == head->resume &&
         tail->commits[0].commit.tag == head->covered.tag;
}

static int install(Store *store, Checkpoint *checkpoint, SegmentSet *segments, bool reuse_tails) {
  const CheckpointHead *head = &checkpoint->head;
  /* A frozen tail of nothing but cancelled rows starts where the active one does. */
  bool keep_active = reuse_tails && continues(&store->active, head);
  bool keep_frozen = reuse_tails && !keep_active && continues(&store->frozen, head);
  keep_active |= keep_frozen;
  Tail fresh = {0};
  if (!keep_active) TRY(tail_init(&fresh, head->covered, head->resume, head->chain));
  int status = segments_install(&store->log.segments, segments);
  if (status != COPPICE_OK) {
    tail_free(&fresh);
    return status;
  }
  if (!keep_frozen) tail_free(&store->frozen);
  if (!keep_active) {
    tail_free(&store->active);
    store->active = fresh;
  }
  checkpoint_retain(checkpoint);
  checkpoint_release(store->checkpoint);
  store->checkpoint = checkpoint;
  store->log.checkpoint = head->number;
  return COPPICE_OK;
}

int store_install(Store *store, Checkpoint *checkpoint, SegmentSet *segments) {
  return install(store, checkpoint, segments, true);
}

static int locate_checkpoint(Log *log, Anchor anchor) {
  uint64_t number = log_segment_of(log, anchor.address);
  Segment known;
  if (segments_find(&log->segments, number, &known) && known.slot == anchor.slot) return COPPICE_OK;
  uint64_t labelled = 0;
  if (anchor.slot < MAX_SLOTS) TRY(log_read_label(log, anchor.slot, &labelled));
  if (labelled != number || log_stream_of(log, anchor.address) != SIDE_STREAM) {
    return FAIL(COPPICE_CORRUPT, "%s is damaged at offset %llu: its checkpoint is missing",
                os_path(log->file), (unsigned long long)log_slot_offset(log, anchor.slot));
  }
  return segments_adopt(&log->segments, (Segment){number, 0, SEGMENT_ALIVE, anchor.slot, 0});
}

static int load_checkpoint(Store *store, Anchor anchor, bool reuse_tails) {
  Log *log = &store->log;
  if (anchor.address) TRY(locate_checkpoint(log, anchor));
  Checkpoint *checkpoint = NULL;
  SegmentSet segments = {0};
  TRY(checkpoint_read(log, anchor.address, &checkpoint, &segments));
  checkpoint->slot = anchor.slot;
  int status = checkpoint->head.number == anchor.checkpoint
                   ? install(store, checkpoint, &segments, reuse_tails)
                   : log_damaged(log, anchor.address, "a checkpoint is out of order");
  checkpoint_release(checkpoint);
  segment_set_free(&segments);
  return status;
}

/* Leaves `*anchor` alone unless the file has one above `known`. */
static int read_newer_anchor(Store *store, uint64_t known, Anchor *anchor) {
  uint64_t stamp = 0;
  TRY(header_anchor_stamp(&store->log.header, &stamp));
  if (stamp <= known) return COPPICE_OK;
  Anchor found;
  TRY(header_read_anchor(&store->log.header, &found));
  if (found.checkpoint > known) *anchor = found;
  return COPPICE_OK;
}

int store_is_behind(Store *store, bool *behind) {
  Anchor anchor = {0};
  if (!store->leased) TRY(read_newer_anchor(store, store->checkpoint->head.number, &anchor));
  *behind = anchor.checkpoint != 0;
  return COPPICE_OK;
}

static int replay(Store *store, uint64_t until) {
  Tail *tail = &store->active;
  if (until <= tail->end) return COPPICE_OK;
  int status = tail_replay(tail, &store->log, until);
  segments_trim_after(&store->log.segments, log_segment_of(&store->log, tail->end));
  store->durable = max_u64(store->durable, tail->durable);
  return status;
}

static int damaged_tail(Store *store) {
  return log_damaged(&store->log, store->active.end,
                     "a commit that was flushed, at or after this point, cannot be read");
}

static int replay_to_end(Store *store, bool search_for_damage) {
  Log *log = &store->log;
  Notice notice;
  TRY(header_read_notice(&log->header, &notice));
  TRY(replay(store, END_OF_LOG));
  uint64_t end = store->active.end;
  if (notice.durable > end) return damaged_tail(store);
  store->durable = max_u64(store->durable, notice.durable);
  if (!search_for_damage) return COPPICE_OK;
  store->was_left_open = notice.end != end && end > store->active.start;
  bool was_durable = false;
  TRY(log_was_durable_beyond(log, end, notice.end != end, &was_durable));
  if (!was_durable) return COPPICE_OK;
  /* A live writer may have got there since we looked. */
  TRY(replay(store, END_OF_LOG));
  return store->active.end > end ? COPPICE_OK : damaged_tail(store);
}

/* Addresses are unique only along one line of history, and a copy that has gone its own way can be
 * put in the file's place. So what is cached counts only while its origin is still in the file. */
static void forget_what_was_read(Store *store) {
  cache_forget_owner(store->log.cache_owner);
  store->lineage++;
}

static int checkpoint_stands(Log *log, const CheckpointHead *known, bool *stands) {
  CheckpointHead found;
  int status = checkpoint_read_head(log, known->address, &found);
  *stands = status == COPPICE_OK && found.number == known->number && found.chain == known->chain;
  return status == COPPICE_CORRUPT ? COPPICE_OK : status;
}

/* Where the file held the newest thing that we know of. */
typedef struct Frontier {
  CheckpointHead checkpoint;
  uint64_t last_record, chain;
} Frontier;

static Frontier frontier_of(const Store *store) {
  return (Frontier){store->checkpoint->head, store->active.last_record, store->active.chain};
}

static bool ends_in_commit(const Frontier *frontier) {
  return frontier->last_record >= frontier->checkpoint.resume;
}

static int frontier_stands(Log *log, const Frontier *frontier, Witness *witness, bool *stands) {
  *witness = (Witness){0};
  if (!ends_in_commit(frontier)) return checkpoint_stands(log, &frontier->checkpoint, stands);
  return commit_record_stands(log, frontier->last_record, frontier->chain, witness, stands);
}

static int load_newer_checkpoint(Store *store, Anchor anchor) {
  Frontier before = frontier_of(store);
  TRY(load_checkpoint(store, anchor, true));
  Witness witness;
  bool stands = false;
  int status = frontier_stands(&store->log, &before, &witness, &stands);
  if (status != COPPICE_OK || !stands) forget_what_was_read(store);
  return status;
}

typedef struct Attempt {
  Anchor anchor; /* to load, unless it is the one that we have */
  uint64_t until;
  bool afresh;
} Attempt;

static int attempt_once(Store *store, const Attempt *attempt) {
  uint64_t number = attempt->anchor.checkpoint;
  if (attempt->afresh) {
    TRY(load_checkpoint(store, attempt->anchor, false));
    store->durable = 0;
  } else if (number > store->checkpoint->head.number) {
    TRY(load_newer_checkpoint(store, attempt->anchor));
  }
  store->anchored = number;
  if (attempt->until == END_OF_LOG) return replay_to_end(store, attempt->afresh);
  return replay(store, attempt->until);
}

static int attempt_until_stable(Store *store, Attempt attempt) {
  for (int attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
    int status = attempt_once(store, &attempt);
    uint64_t tried = attempt.anchor.checkpoint;
    TRY(read_newer_anchor(store, tried, &attempt.anchor));
    if (attempt.anchor.checkpoint == tried) return status;
  }
  return FAIL(COPPICE_BUSY, "%s changes faster than it can be read", store_path(store));
}

int store_recover(Store *store) {
  Header *header = &store->log.header;
  Attempt attempt = {.until = END_OF_LOG, .afresh = true};
  TRY(header_read_anchor(header, &attempt.anchor));
  store->decided = store->newest_seq = 0;
  store->has_erased_rest = false;
  int status = attempt_until_stable(store, attempt);
  /* One that fails half way leaves the tail short, so the next reader has to do it again. */
  store->is_loaded = status == COPPICE_OK;
  return status;
}

static int follow(Store *store, uint64_t until) {
  Attempt attempt = {.anchor.checkpoint = store->anchored,
                     .until = max_u64(until, store->active.end)};
  TRY(read_newer_anchor(store, store->anchored, &attempt.anchor));
  if (attempt.anchor.checkpoint == store->anchored && until <= store->active.end) return COPPICE_OK;
  int status = attempt_until_stable(store, attempt);
  /* Another process may have built on a commit that we took back. Real damage shows again. */
  return status == COPPICE_CORRUPT ? store_recover(store) : status;
}

int store_follow(Store *store, uint64_t until) {
  if (!store->is_loaded) return store_recover(store);
  return store->leased ? COPPICE_OK : follow(store, until);
}

int store_follow_notice(Store *store) {
  if (!store->is_loaded) return store_recover(store);
  if (store->leased) return COPPICE_OK;
  Notice notice;
  TRY(header_read_notice(&store->log.header, &notice));
  return follow(store, min_u64(notice.end, ADDRESS_LIMIT));
}

/* ---- Whether the file is still the one that was read ---- */

int store_read_start(Store *store, HeaderStart *start) {
  TRY(guard_status(&store->log.guard));
  int status = header_read_start(&store->log.header, start);
  if (status == COPPICE_REPLACED) store->log.guard.is_replaced = true;
  return status;
}

static int read_anew(Store *store) {
  os_drop_cache(store->log.file);
  forget_what_was_read(store);
  return store_recover(store);
}

static uint64_t checkpoint_file_offset(Store *store) {
  const Checkpoint *checkpoint = store->checkpoint;
  if (checkpoint->head.address == 0) return 0;
  return log_file_offset(&store->log, checkpoint->slot, checkpoint->head.address);
}

/* Two things that we have read can rightly vanish. Another process may have anchored a checkpoint
 * just now, and freed their segments. Or it may have failed to flush its commit, and taken that
 * back. If anything that was durable has vanished otherwise, the file is another copy. */
static int explain_loss(Store *store) {
  Anchor anchor;
  TRY(header_read_anchor(&store->log.header, &anchor));
  if (anchor.checkpoint > store->anchored) return follow(store, 0);
  Frontier frontier = frontier_of(store);
  if (anchor.checkpoint < store->anchored || !ends_in_commit(&frontier) ||
      store->active.end <= store->durable) {
    return guard_trip(&store->log.guard, "cut short or written over");
  }
  /* Whatever the file is, closing has no reason to tidy it. */
  store->has_written = false;
  return read_anew(store);
}

static int check_frontier(Store *store, const HeaderStart *start, Witness *witness, bool *stands) {
  Frontier frontier = frontier_of(store);
  TRY(frontier_stands(&store->log, &frontier, witness, stands));
  if (!*stands || header_stamp_in(start) >= store->anchored) return COPPICE_OK;
  /* A power cut can leave the stamp behind the anchor, so the anchor decides. */
  Anchor anchor;
  TRY(header_read_anchor(&store->log.header, &anchor));
  *stands = anchor.checkpoint >= store->anchored;
  return COPPICE_OK;
}

static bool check_is_due(const Store *store) {
  return os_monotonic_us() - store->checked_us > GUARD_INTERVAL_US;
}

static int check_name(Store *store, bool will_write) {
  store->checked_us = os_monotonic_us();
  /* Without the lease, another process may be shrinking the file. */
  return guard_check_name(&store->log.guard, will_write,
                          will_write ? checkpoint_file_offset(store) : 0);
}

int store_check_file(Store *store, const HeaderStart *start, bool always) {
  if (!store->is_loaded || store->log.flush_failed) return COPPICE_OK;
  if (!always && !check_is_due(store)) return COPPICE_OK;
  if (store->leased) {
    store->checked_us = os_monotonic_us();
    return guard_check(&store->log.guard, always);
  }
  TRY(check_name(store, false));
  if (header_stamp_in(start) > store->anchored) TRY(follow(store, 0));
  Witness witness;
  bool stands = false;
  TRY(check_frontier(store, start, &witness, &stands));
  return stands ? COPPICE_OK : explain_loss(store);
}

bool store_knows(const Store *store, const HeaderStart *start, bool heeds_notice) {
  Notice notice;
  return store->is_loaded && header_stamp_in(start) <= store->anchored &&
         (!heeds_notice || (header_notice_in(&store->log.header, start, &notice) &&
                            notice.end <= store->active.end));
}

/* With the lease no one else changes the file, so one look at its start serves throughout. */
static int follow_with_lease(Store *store, const HeaderStart *start) {
  Notice notice;
  (void)header_notice_in(&store->log.header, start, &notice);
  if (store_knows(store, start, false)) {
    int status = replay(store, END_OF_LOG);
    if (status != COPPICE_CORRUPT && notice.durable <= store->active.end) {
      store->durable = max_u64(store->durable, notice.durable);
      return status;
    }
  }
  return follow(store, END_OF_LOG);
}

int store_catch_up(Store *store) {
  Log *log = &store->log;
  HeaderStart start;
  TRY(store_read_start(store, &start));
  Witness witness = {0};
  if (log->flush_failed || !store->is_loaded) {
    TRY(read_anew(store));
    log->flush_failed = false;
    TRY(store_read_start(store, &start));
  } else {
    bool stands = false;
    TRY(follow_with_lease(store, &start));
    TRY(check_frontier(store, &start, &witness, &stands));
    if (!stands) {
      witness.size = 0;
      TRY(explain_loss(store));
      TRY(store_read_start(store, &start));
    }
  }
  if (check_is_due(store)) TRY(check_name(store, true));
  guard_arm(&log->guard, &start, &witness);
  return appender_seek(&store->commits, store->active.end);
}

int store_view_of(Store *store, const Tail *tail, const TailCommit *commit, View *view) {
  if (commit->checkpoint) {
    Anchor own = {store->checkpoint->head.number + 1, commit->checkpoint, commit->checkpoint_slot};
    TRY(load_checkpoint(store, own, true));
    tail = &store->active;
    commit = tail->commits;
  }
  const Tail *older = tail == &store->active ? &store->frozen : NULL;
  *view = view_of_tail(store->checkpoint, older, tail, commit);
  return COPPICE_OK;
}
