#include "state/tail.h"

#include "log/scanner.h"

uint64_t tail_new_serial(void) {
  static _Atomic uint64_t last_serial;
  return ++last_serial;
}

int tail_reserve(Tail *tail) {
  return array_reserve(&tail->commits, &tail->capacity, tail->count + 1, sizeof(TailCommit));
}

int tail_init(Tail *tail, Commit base, uint64_t start, uint64_t chain) {
  *tail = (Tail){.serial = tail_new_serial(),
                 .start = start,
                 .end = start,
                 .chain = chain,
                 .last_record = base.address,
                 .settled = base.address};
  int status = tail_reserve(tail);
  if (status == COPPICE_OK) status = memtable_new(&tail->memtable);
  if (status != COPPICE_OK) {
    tail_free(tail);
    return status;
  }
  tail->commits[tail->count++] = (TailCommit){.commit = base};
  return COPPICE_OK;
}

void tail_free(Tail *tail) {
  memtable_release(tail->memtable);
  free(tail->commits);
  *tail = (Tail){0};
}

size_t tail_memory_bytes(const Tail *tail) {
  return memtable_memory_bytes(tail->memtable) + tail->count * sizeof(TailCommit);
}

bool goal_admits(const Goal *goal, const Commit *commit) {
  if (commit->address > goal->max_address) return false;
  if (goal->kind == GOAL_SEQ) return (int64_t)commit->seq <= goal->at_most;
  return goal->kind != GOAL_TIME || commit->address == 0 || commit->time_ms <= goal->at_most;
}

TailCommit *tail_search(const Tail *tail, const Goal *goal) {
  if (tail->count > 0 && goal_admits(goal, &tail_last(tail)->commit)) return tail_last(tail);
  if (goal->kind == GOAL_TIME) {
    for (size_t i = tail->count; i-- > 0;) {
      if (goal_admits(goal, &tail->commits[i].commit)) return &tail->commits[i];
    }
    return NULL;
  }
  size_t admitted = 0;
  for (size_t refused = tail->count; admitted < refused;) {
    size_t middle = admitted + (refused - admitted) / 2;
    if (goal_admits(goal, &tail->commits[middle].commit)) {
      admitted = middle + 1;
    } else {
      refused = middle;
    }
  }
  return admitted ? &tail->commits[admitted - 1] : NULL;
}

TailCommit *tail_find(const Tail *tail, uint64_t address) {
  TailCommit *found = tail_search(tail, &(Goal){.kind = GOAL_ADDRESS, .max_address = address});
  return found && found->commit.address == address ? found : NULL;
}

int64_t tail_latest_time_ms(const Tail *tail, int64_t now_ms) {
  int64_t latest_ms = 0;
  for (size_t i = 1; i < tail->count; i++) {
    int64_t time_ms = tail->commits[i].commit.time_ms;
    if (time_ms > now_ms + CLOCK_NUDGE_MS) return now_ms;
    if (time_ms > latest_ms) latest_ms = time_ms;
  }
  return latest_ms ? latest_ms : now_ms;
}

bool period_holds(const Period *period, const Commit *commit) {
  return commit->address < period->before_address && commit->time_ms > period->after_ms &&
         commit->time_ms <= period->until_ms;
}

bool tail_has_commit_in(const Tail *tail, const Period *period) {
  for (size_t i = 0; i < tail->count; i++) {
    if (period_holds(period, &tail->commits[i].commit)) return true;
  }
  return false;
}

static void cancel_from(Tail *tail, size_t first) {
  size_t end = memtable_count(tail->memtable);
  if (first < end) memtable_cancel(tail->memtable, first, end);
}

void tail_cut_after(Tail *tail, const TailCommit *kept) {
  if (kept == tail_last(tail)) return;
  tail->count = (size_t)(kept - tail->commits) + 1;
  cancel_from(tail, kept->rows);
}

void tail_push(Tail *tail, const CommitRecord *record) {
  const TailCommit *parent = tail_find(tail, record->commit.parent);
  size_t rows = memtable_count(tail->memtable);
  if (record->checkpoint) {
    rows = parent->rows;
    cancel_from(tail, rows);
  }
  tail->count = (size_t)(parent - tail->commits) + 1;
  tail->commits[tail->count++] =
      (TailCommit){record->commit,          rows,          record->host_tag, record->checkpoint,
                   record->checkpoint_slot, record->hosted};
  tail->last_record = record->commit.address;
  tail->end = record->commit.address + COMMIT_RECORD_BYTES;
  tail->chain = record->commit.tag;
  tail->durable = max_u64(tail->durable, record->durable);
  tail->settled = max_u64(tail->settled, record->settled);
}

bool row_is_inline(const Document *document, size_t body_size) {
  return !document->deleted && document->codec == CODEC_NONE &&
         document->meta.size + body_size < table_engine(document->table)->inline_bytes;
}

int add_document_row(Memtable *memtable, const Document *document, Slice body, bool is_inline,
                     Extent record) {
  IndexRow row = {.key = document->key,
                  .seq = document->seq,
                  .document = record,
                  .meta = document->meta,
                  .body = body,
                  .deleted = document->deleted};
  return memtable_add(memtable, document->table, &row, is_inline);
}

/* ---- Replay ---- */

typedef struct Replay {
  Tail *tail;
  Scanner scanner;
  uint64_t chain;
  size_t first_pending; /* the rows from here on have no commit yet */
} Replay;

static int replay_document(Replay *replay, const Record *record) {
  Log *log = replay->scanner.log;
  Document document;
  TRY(document_decode(log, record, &document));
  if (!table_is_valid(document.table)) {
    return log_damaged(log, record->address, "a document names no valid table");
  }
  return add_document_row(replay->tail->memtable, &document, record->body,
                          row_is_inline(&document, record->body.size),
                          (Extent){record->address, record->size});
}

static void cancel_superseded(Replay *replay, const TailCommit *parent, uint64_t from_address) {
  Memtable *memtable = replay->tail->memtable;
  size_t first = replay->first_pending;
  for (; first > parent->rows; first--) {
    const MemtableEntry *entry = memtable_entry_at(memtable, first - 1);
    if (entry && memtable_entry_record(entry).address < from_address) break;
  }
  if (first < replay->first_pending) memtable_cancel(memtable, first, replay->first_pending);
}

static int replay_commit(Replay *replay, const Record *frame) {
  Tail *tail = replay->tail;
  Log *log = replay->scanner.log;
  CommitRecord record;
  if (!commit_record_decode(frame, &record)) {
    return log_damaged(log, frame->address, "a malformed commit");
  }
  /* Whole records of two attempts can interleave, where one wrote over the other. */
  if (commit_record_tag(&record, replay->chain) != record.commit.tag) return COPPICE_NOT_FOUND;
  TRY(tail_reserve(tail));
  const TailCommit *parent = tail_find(tail, record.commit.parent);
  if (!parent) return log_damaged(log, frame->address, "a commit has no parent");
  /* The parent's rows are in that checkpoint alone. */
  if (parent->checkpoint) {
    return log_damaged(log, frame->address, "a commit follows a checkpoint that has no anchor");
  }
  if (record.cancel_from) cancel_superseded(replay, parent, record.cancel_from);
  tail_push(tail, &record);
  replay->chain = tail->chain;
  replay->first_pending = memtable_count(tail->memtable);
  return COPPICE_OK;
}

static int replay_record(Replay *replay) {
  Record record;
  TRY(scanner_next(&replay->scanner, &record));
  if (record.kind == RECORD_COMMIT) return replay_commit(replay, &record);
  replay->chain = record_chain(replay->chain, &record);
  return record.kind == RECORD_DOCUMENT ? replay_document(replay, &record) : COPPICE_OK;
}

int tail_replay(Tail *tail, Log *log, uint64_t until) {
  Replay replay = {.tail = tail,
                   .scanner = {.log = log, .position = tail->end},
                   .chain = tail->chain,
                   .first_pending = memtable_count(tail->memtable)};
  int status = COPPICE_OK;
  while (status == COPPICE_OK && replay.scanner.position < until) status = replay_record(&replay);
  tail->has_leftovers = replay.first_pending < memtable_count(tail->memtable);
  cancel_from(tail, replay.first_pending);
  scanner_free(&replay.scanner);
  return ok_at_end(status);
}
