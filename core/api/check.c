/* coppice_check: reads all that a commit and its named snapshots reach, from the file and not from
 * the cache. */
#include <inttypes.h>
#include <stdio.h>

#include "api/private.h"
#include "log/document_reader.h"
#include "log/scanner.h"
#include "upkeep/usage_delta.h"
#include "util/progress.h"

enum { MAX_PROBLEMS = 100 };

typedef struct Check {
  IndexVisitor visitor;
  coppice_txn *txn;
  Log *log;
  const coppice_progress *progress;
  coppice_problem_visitor report;
  void *context;
  char subject[COPPICE_MAX_NAME_BYTES + 16];
  unsigned problems;
  uint64_t records;
  UsageDelta reached;
  Numbers checkpoints; /* that are done */
  DocumentReader document;
  Buffer spare, plain;
} Check;

static const View *view_of(const Check *check) {
  return view_reader_view(txn_reader(check->txn->inner));
}

static LogReader *log_reader_of(const Check *check) {
  return view_reader_log(txn_reader(check->txn->inner));
}

/* Damage is reported, and the check goes on. */
static int note(Check *check, int status) {
  if (status != COPPICE_CORRUPT) return status;
  if (++check->problems > MAX_PROBLEMS) return COPPICE_OK;
  char problem[sizeof check->subject + ERROR_MESSAGE_BYTES + 4];
  (void)snprintf(problem, sizeof problem, "%s: %s", check->subject, coppice_error());
  /* What is missing from a file that has been replaced is no damage. */
  TRY(state_check_identity(check->txn->store->state));
  return check->report(check->context, problem);
}

static int visit_block(IndexVisitor *visitor, Extent block) {
  Check *check = (Check *)(void *)visitor;
  TRY(poll_progress(check->progress, &check->records));
  return usage_delta_record(&check->reached, check->log, block, -1);
}

static int read_document(Check *check, Extent extent) {
  DocumentReader *reader = &check->document;
  Slice body;
  TRY(document_reader_load(reader, log_reader_of(check), extent, DOCUMENT_SCAN));
  TRY(document_reader_finish(reader, log_reader_of(check), &check->spare));
  return document_body(check->log, &reader->record, reader->document.codec, &check->plain, &body);
}

static int visit_document(IndexVisitor *visitor, Extent document) {
  Check *check = (Check *)(void *)visitor;
  TRY(visit_block(visitor, document));
  return note(check, read_document(check, document));
}

static int count_rows(Check *check, coppice_table table, bool by_seq, uint64_t *count) {
  coppice_cursor *cursor = NULL;
  TRY(coppice_cursor_open(check->txn, table, &cursor));
  const coppice_row *row = NULL;
  int status = by_seq ? coppice_seek_seq(cursor, COPPICE_FIRST, 0, &row)
                      : coppice_seek(cursor, COPPICE_FIRST, (coppice_bytes){0}, &row);
  for (*count = 0; status == COPPICE_OK; ++*count) {
    status = poll_progress(check->progress, &check->records);
    if (status == COPPICE_OK) status = coppice_next(cursor, &row);
  }
  coppice_cursor_close(cursor);
  return ok_at_end(status);
}

static int compare_with_feed(Check *check, coppice_table table) {
  uint64_t by_key = 0;
  uint64_t by_seq = 0;
  TRY(count_rows(check, table, false, &by_key));
  TRY(count_rows(check, table, true, &by_seq));
  if (by_key == by_seq) return COPPICE_OK;
  return FAIL(COPPICE_CORRUPT, "%" PRIu64 " rows by key, but %" PRIu64 " by sequence number",
              by_key, by_seq);
}

static int check_table(Check *check, const TableState *state) {
  coppice_txn *txn = check->txn;
  coppice_table_info info = {.name = "?"};
  int found = coppice_get_table(txn, state->table, &info);
  if (found != COPPICE_OK && found != COPPICE_NOT_FOUND && found != COPPICE_CORRUPT) return found;
  (void)snprintf(check->subject, sizeof check->subject, "table %s",
                 state->table == CATALOG_TABLE ? "of tables" : info.name);
  unsigned problems = check->problems;
  Index index;
  TRY(view_reader_index(txn_reader(txn->inner), state->table, &index));
  LogReader *reader = log_reader_of(check);
  reader->uncached = true;
  reader->pass = &(Pass){0};
  int status = note(check, table_engine(state->table)->walk(&index, &check->visitor, true));
  if (status == COPPICE_OK) {
    status = note(check, feed_walk(&state->feed, &index, &check->visitor, true));
  }
  reader->uncached = false;
  reader->pass = NULL;
  TRY(status);
  if (check->problems > problems || !table_has_feed(state->table)) return COPPICE_OK;
  return note(check, compare_with_feed(check, state->table));
}

static int check_tail(Check *check) {
  const View *view = view_of(check);
  Scanner scanner = {.log = check->log, .position = view->checkpoint->head.resume};
  int status = COPPICE_OK;
  while (status == COPPICE_OK && scanner.position <= view->commit.address) {
    Record record;
    status = scanner_next(&scanner, &record);
    if (status == COPPICE_OK) status = poll_progress(check->progress, &check->records);
  }
  scanner_free(&scanner);
  if (status != COPPICE_NOT_FOUND) return status;
  return log_damaged(check->log, scanner.position, "a record fails its checksum");
}

static int check_label(Log *log, uint64_t number) {
  Segment segment;
  uint64_t labelled = 0;
  if (segments_find(&log->segments, number, &segment)) {
    TRY(log_read_label(log, segment.slot, &labelled));
  }
  if (labelled == number) return COPPICE_OK;
  return log_damaged(log, log_segment_start(log, number), "a segment's label fails its checksum");
}

static int check_link(Log *log, uint64_t number) {
  Segment segment;
  Segment next;
  int status = segments_find(&log->segments, number, &segment)
                   ? log_read_link(log, number, segment.slot, &next)
                   : COPPICE_NOT_FOUND;
  if (status != COPPICE_NOT_FOUND) return status;
  return log_damaged(log, log_segment_start(log, number + 1) - 1, "a link fails its checksum");
}

/* An open store has no more need of what led to its checkpoint and its tail, but the next does. */
static int check_way_in(Check *check) {
  Log *log = check->log;
  const View *view = view_of(check);
  const CheckpointHead *head = &view->checkpoint->head;
  uint64_t anchored = state_summary(check->txn->store->state).anchored;
  bool is_intact = false;
  Anchor anchor;
  TRY(header_is_intact(log->file, &is_intact));
  TRY(header_read_anchor(&log->header, &anchor));
  if (!is_intact || anchor.checkpoint < anchored) {
    return FAIL(COPPICE_CORRUPT, "%s is damaged at offset 0: bad header", os_path(log->file));
  }
  if (head->address) TRY(check_label(log, log_segment_of(log, head->address)));
  uint64_t last = log_segment_of(log, view->commit.address);
  for (uint64_t number = log_segment_of(log, head->resume); number < last; number++) {
    TRY(check_link(log, number));
    TRY(check_label(log, number + 1));
  }
  return COPPICE_OK;
}

/* Taking away all that the indexes reach must leave each segment with no live bytes. */
static int check_space(Check *check, bool compare_counts) {
  Checkpoint *checkpoint = NULL;
  SegmentSet segments = {0};
  TRY(checkpoint_read(check->log, view_of(check)->checkpoint->head.address, &checkpoint,
                      &segments));
  checkpoint_release(checkpoint);
  int status =
      compare_counts ? usage_delta_apply(&check->reached, check->log, &segments) : COPPICE_OK;
  for (int kind = 0; kind < GHOSTS && compare_counts; kind++) {
    for (size_t i = 0; i < segments.lists[kind].count && status == COPPICE_OK; i++) {
      const Segment *segment = &segments.lists[kind].items[i];
      if (segment->live_bytes == 0) continue;
      status = log_damaged(check->log, log_segment_start(check->log, segment->number),
                           "bytes that no index reaches are counted as live");
    }
  }
  segment_set_free(&segments);
  return status;
}

static int check_all(Check *check) {
  const Checkpoint *checkpoint = view_of(check)->checkpoint;
  /* Two snapshots of one checkpoint may reach different parts of its tail. */
  if (numbers_have(&check->checkpoints, checkpoint->head.number)) {
    return note(check, check_tail(check));
  }
  TRY(numbers_add(&check->checkpoints, checkpoint->head.number));
  usage_delta_free(&check->reached);
  for (size_t i = 0; i < checkpoint->table_count; i++) {
    TRY(check_table(check, &checkpoint->tables[i]));
  }
  (void)snprintf(check->subject, sizeof check->subject, "the log");
  TRY(note(check, check_space(check, check->problems == 0)));
  return note(check, check_tail(check));
}

static int check_snapshot(void *context, const char *name, coppice_point point) {
  (void)point;
  Check *check = context;
  coppice_txn *present = check->txn;
  coppice_txn *past = NULL;
  (void)snprintf(check->subject, sizeof check->subject, "snapshot %s", name);
  int status = coppice_begin_at_snapshot(present, name, &past);
  /* Another connection may have dropped it since. */
  if (status != COPPICE_OK) return status == COPPICE_GONE ? COPPICE_OK : note(check, status);
  check->txn = past;
  status = check_all(check);
  check->txn = present;
  coppice_end(past);
  return status;
}

int coppice_check(coppice_txn *txn, const coppice_progress *progress, coppice_problem_visitor visit,
                  void *context) {
  Check check = {.visitor = {visit_block, visit_document},
                 .log = state_log(txn->store->state),
                 .progress = progress,
                 .report = visit,
                 .context = context};
  TRY(coppice_begin_at_seq(txn, UINT64_MAX, &check.txn));
  int status = check_all(&check);
  if (status == COPPICE_OK) status = note(&check, check_way_in(&check));
  /* Damage that is reported already may keep the snapshots from being listed. */
  if (status == COPPICE_OK && check.problems == 0) {
    status = coppice_list_snapshots(check.txn, check_snapshot, &check);
  }
  coppice_end(check.txn);
  numbers_free(&check.checkpoints);
  usage_delta_free(&check.reached);
  document_reader_free(&check.document);
  buffer_free(&check.spare);
  buffer_free(&check.plain);
  return status;
}
