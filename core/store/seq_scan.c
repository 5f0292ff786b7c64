/* Iteration in sequence order. The on-disk feed holds the oldest numbers and each WAL index newer
 * ones, so the sources follow each other. A number counts only while it is its key's latest. */
#include <inttypes.h>

#include "store/catalog.h"
#include "store/cursor.h"
#include "store/writer.h"

typedef struct Candidate {
  FeedEntry change;
  const WalEntry *entry; /* NULL if it is from the on-disk feed */
} Candidate;

static int from_feed(coppice_cursor *cursor, uint64_t seq, Candidate *candidate) {
  SeqScan *scan = &cursor->seqs;
  if (cursor->feed.by_seq.address == 0 || scan->feed_has_ended) return COPPICE_NOT_FOUND;
  if (!scan->feed) TRY(feed_cursor_new(&scan->feed));
  int status = scan->feed_is_placed ? feed_step(scan->feed, &candidate->change)
                                    : feed_seek(scan->feed, &cursor->feed, &cursor->index, seq,
                                                cursor->direction, &candidate->change);
  scan->feed_is_placed = status == COPPICE_OK;
  scan->feed_has_ended = status == COPPICE_NOT_FOUND;
  candidate->entry = NULL;
  return status;
}

static int from_layer(coppice_cursor *cursor, int position, uint64_t seq, Candidate *candidate) {
  const Layer *layer = &cursor->txn->view.layers[position];
  if (layer->limit == 0) return COPPICE_NOT_FOUND;
  candidate->entry = wal_find_seq(layer->wal, layer->limit, cursor->table, seq, cursor->direction);
  if (!candidate->entry) return COPPICE_NOT_FOUND;
  IndexRow row;
  wal_entry_row(candidate->entry, &row);
  candidate->change = (FeedEntry){row.seq, row.key, row.deleted};
  return COPPICE_OK;
}

static int next_candidate(coppice_cursor *cursor, uint64_t seq, Candidate *candidate) {
  int status = COPPICE_NOT_FOUND;
  for (int i = 0; i < SOURCE_COUNT && status == COPPICE_NOT_FOUND; i++) {
    int source = cursor->direction == FORWARD ? INDEX_SOURCE - i : i;
    status = source == INDEX_SOURCE ? from_feed(cursor, seq, candidate)
                                    : from_layer(cursor, source, seq, candidate);
  }
  return status;
}

/* NOT_FOUND if the change is not one to give. */
static int confirm(coppice_cursor *cursor, const Candidate *candidate) {
  const FeedEntry *change = &candidate->change;
  if (change->deleted && cursor->iteration != BY_CHANGE) return COPPICE_NOT_FOUND;
  if (view_find_entry(&cursor->txn->view, cursor->table, change->key) != candidate->entry) {
    return COPPICE_NOT_FOUND;
  }
  IndexRow row = {.key = change->key, .seq = change->seq, .deleted = true};
  if (candidate->entry) wal_entry_row(candidate->entry, &row);
  if (candidate->entry || change->deleted) return cursor_take_row(cursor, &row, NULL, true);
  TRY(cursor_get_indexed(cursor, change->key, true));
  return cursor->row.seq == change->seq ? COPPICE_OK : COPPICE_NOT_FOUND;
}

static int find_from(coppice_cursor *cursor, uint64_t seq) {
  const SeqScan *scan = &cursor->seqs;
  while (seq > scan->after && seq <= scan->until) {
    Candidate candidate;
    TRY(next_candidate(cursor, seq, &candidate));
    uint64_t found = candidate.change.seq;
    if (found <= scan->after || found > scan->until) break;
    if (cursor->direction == FORWARD ? found < seq : found > seq) {
      return FAIL(COPPICE_CORRUPT, "%s is damaged: a sequence index is out of order",
                  store_path(cursor->txn->store));
    }
    int status = confirm(cursor, &candidate);
    if (status != COPPICE_NOT_FOUND) return status;
    seq = cursor->direction == FORWARD ? found + 1 : found - 1;
  }
  return COPPICE_NOT_FOUND;
}

static int restart(coppice_cursor *cursor, Direction direction) {
  TRY(cursor_refresh(cursor));
  cursor->direction = direction;
  cursor->seqs.feed_is_placed = false;
  cursor->seqs.feed_has_ended = false;
  window_restart(&cursor->document.window);
  return COPPICE_OK;
}

int seq_scan_step(coppice_cursor *cursor, Direction direction) {
  uint64_t seq = cursor->row.seq;
  TRY(writer_log_backlog(cursor->txn));
  if (direction != cursor->direction || !cursor_is_current(cursor)) TRY(restart(cursor, direction));
  return find_from(cursor, direction == FORWARD ? seq + 1 : seq - 1);
}

static int start(coppice_cursor *cursor, Iteration iteration, Direction direction) {
  TRY(restart(cursor, direction));
  if (!table_has_feed(cursor->table)) {
    return FAIL(COPPICE_INVALID, "the table has no sequence index");
  }
  const coppice_txn *txn = cursor->txn;
  cursor->iteration = iteration;
  cursor->seqs.after = 0;
  /* Or a statement that writes each row it reads would never reach the end. */
  cursor->seqs.until = txn->is_writer ? txn->store->writer->now.seq : txn->view.commit.seq;
  return COPPICE_OK;
}

static int seek(coppice_cursor *cursor, coppice_seek_mode mode, uint64_t seq) {
  if (mode > COPPICE_BEFORE) return FAIL(COPPICE_INVALID, "an unknown way to seek");
  TRY(start(cursor, BY_SEQ, direction_of(mode)));
  uint64_t until = cursor->seqs.until;
  if (mode <= COPPICE_LAST) return find_from(cursor, mode == COPPICE_FIRST ? 1 : until);
  if (mode == COPPICE_AFTER) return find_from(cursor, min_u64(seq, until) + 1);
  if (mode == COPPICE_AT_OR_AFTER) return find_from(cursor, max_u64(seq, 1));
  return find_from(cursor, min_u64(seq - (mode == COPPICE_BEFORE && seq > 0), until));
}

int coppice_seek_seq(coppice_cursor *cursor, coppice_seek_mode mode, uint64_t seq,
                     const coppice_row **row) {
  return cursor_answer(cursor, seek(cursor, mode, seq), row);
}

static int look_up(coppice_cursor *cursor, uint64_t seq) {
  TRY(start(cursor, BY_SEQ, FORWARD));
  cursor->seqs.until = min_u64(seq, cursor->seqs.until);
  int status = find_from(cursor, seq);
  cursor->iteration = NOT_ITERATING;
  return status;
}

int coppice_get_seq(coppice_cursor *cursor, uint64_t seq, const coppice_row **row) {
  return cursor_answer(cursor, look_up(cursor, seq), row);
}

/* A position may rightly be ahead of a reader that began before it was taken. */
static int check_position(coppice_cursor *cursor, uint64_t since) {
  Store *store = cursor->txn->store;
  uint64_t newest = cursor->seqs.until;
  if (since > newest && !cursor->txn->is_writer) {
    store_lock(store);
    newest = max_u64(newest, store->newest_seq);
    store_unlock(store);
  }
  if (since > newest) {
    return FAIL(COPPICE_GONE,
                "position %" PRIu64 " is beyond the last commit, %" PRIu64
                ": the database may have been restored from a backup; start again from 0",
                since, newest);
  }
  uint64_t first = 0;
  TRY(catalog_feed_start(cursor->txn, cursor->table, &first));
  if (since >= first) return COPPICE_OK;
  return FAIL(COPPICE_GONE,
              "position %" PRIu64 " is of an earlier table with this name; start again from 0",
              since);
}

static int seek_changes(coppice_cursor *cursor, uint64_t since) {
  TRY(start(cursor, BY_CHANGE, FORWARD));
  if (since != 0 && since < cursor->feed.purged_seq) {
    return FAIL(COPPICE_GONE,
                "the feed has forgotten deletions after %" PRIu64
                "; the oldest usable point is %" PRIu64 ", or start again from 0",
                since, cursor->feed.purged_seq);
  }
  if (since != 0) TRY(check_position(cursor, since));
  cursor->seqs.after = since;
  return find_from(cursor, min_u64(since, cursor->seqs.until) + 1);
}

int coppice_seek_changes(coppice_cursor *cursor, uint64_t since, const coppice_row **row) {
  return cursor_answer(cursor, seek_changes(cursor, since), row);
}
