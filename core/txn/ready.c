/* What a transaction sees to before its first write: whatever a failure or a crash left undone, and
 * room in the buffer. */
#include "txn/private.h"
#include "upkeep/pieces.h"
#include "upkeep/shrink.h"

static int resolve_doubt(Txn *txn) {
  if (!state_is_in_doubt(txn->state)) return COPPICE_OK;
  upkeep_claim(txn->writer->upkeep);
  txn->writer->log->is_appending[COMMIT_STREAM] = false;
  int status = state_resolve_doubt(txn->state);
  if (status == COPPICE_OK) status = txn_rebase(txn);
  if (status != COPPICE_OK) state_cast_doubt(txn->state);
  upkeep_unclaim(txn->writer->upkeep);
  return status;
}

/* A host that was killed before its flush could lose more than its last commit to a power cut. */
static int flush_recovered_host(Txn *txn) {
  if (!txn->has_token || !txn->token.host_flushed || !state_host_needs_flush(txn->state)) {
    return COPPICE_OK;
  }
  TRY(host_flush(&txn->context->host, txn->state));
  state_note_host_flushed(txn->state);
  return COPPICE_OK;
}

static int repeat_upkeep(Txn *txn) {
  bool did_work = false;
  TRY(txn_rebase(txn));
  TRY(upkeep_do_piece(txn->writer->upkeep, false, &did_work));
  return txn_rebase(txn);
}

/* The writer's pin moves along, or it would keep the inputs of every merge that it waits for. */
static int help_to_index(Txn *txn) {
  for (;;) {
    TRY(txn_rebase(txn));
    if (!state_summary(txn->state).has_frozen) return COPPICE_OK;
    bool did_work = false;
    TRY(upkeep_do_piece(txn->writer->upkeep, true, &did_work));
  }
}

static int reclaim(Txn *txn) {
  TRY(txn_rebase(txn));
  return upkeep_reclaim(txn->writer->upkeep, NULL);
}

static int move_stream(Txn *txn) {
  Upkeep *upkeep = txn->writer->upkeep;
  TRY(txn_rebase(txn));
  bool moved = false;
  TRY(shrink_piece(upkeep, true, &moved));
  upkeep_request(upkeep);
  return reclaim(txn);
}

static int free_what_fits(Txn *txn) {
  for (bool did_work = true; did_work;) {
    TRY(txn_rebase(txn));
    TRY(upkeep_free_room(txn->writer->upkeep, false, &did_work));
  }
  return COPPICE_OK;
}

static int free_room(Txn *txn) {
  Writer *writer = txn->writer;
  TRY(free_what_fits(txn));
  if (upkeep_should_index_for_room(writer->upkeep)) {
    TRY(writer_freeze(writer, &txn->context->host));
    TRY(help_to_index(txn));
    TRY(free_what_fits(txn));
  }
  upkeep_note_room_freed(writer->upkeep);
  return COPPICE_OK;
}

/* The transaction moves to whichever checkpoint the work ends in. A full disk does not stop it yet,
 * since it may be the one that frees room: its commit is judged by what it holds. */
static int do_with_claim(Txn *txn, int (*work)(Txn *txn)) {
  Writer *writer = txn->writer;
  upkeep_claim(writer->upkeep);
  int status = work(txn);
  if (status == COPPICE_FULL && !state_is_in_doubt(txn->state)) {
    writer->is_held_up = true;
    status = txn_rebase(txn);
  }
  upkeep_unclaim(writer->upkeep);
  return status;
}

static int do_chore(Txn *txn) {
  Writer *writer = txn->writer;
  WriterChore chore = upkeep_before_writing(writer->upkeep, writer->last_bytes);
  if (chore == WRITER_GOES_ON) return COPPICE_OK;
  if (chore == WRITER_RECLAIMS) return do_with_claim(txn, reclaim);
  if (chore == WRITER_MOVES_STREAM) return do_with_claim(txn, move_stream);
  if (chore == WRITER_FREES_ROOM) return do_with_claim(txn, free_room);
  if (chore == WRITER_INDEXES) TRY(do_with_claim(txn, help_to_index));
  if (state_summary(txn->state).has_frozen) return COPPICE_OK;
  return writer_freeze(writer, &txn->context->host);
}

/* First a power cut tore a transaction: its commit record reached the disk, and one of its pages
 * did not. Recovery stopped before it, and readers saw that it is not there. Then the application
 * tries the same transaction again, and writes the same bytes to the same place. That would fill
 * the hole, and the old record would count although this attempt has not committed. So whenever the
 * file has been read afresh, what follows the end of the commit stream is zeroed before any write.
 */
static int erase_torn_rest(Writer *writer, const StreamEnd *end) {
  if (writer->erased_at_recovery == end->recoveries) return COPPICE_OK;
  TRY(appender_erase_rest(&writer->commits));
  writer->erased_at_recovery = end->recoveries;
  return COPPICE_OK;
}

int txn_get_ready(Txn *txn) {
  Writer *writer = txn->writer;
  ASSERT(txn->is_writer);
  if (writer->phase != WRITER_BEGUN) return COPPICE_OK;
  int earlier = upkeep_take_error(writer->upkeep);
  if (earlier != COPPICE_FULL) TRY(earlier);
  TRY(resolve_doubt(txn));
  TRY(flush_recovered_host(txn));
  TRY(writer_anchor_checkpoint(writer, &txn->context->host));
  /* There may be room by now. */
  if (earlier == COPPICE_FULL) TRY(do_with_claim(txn, repeat_upkeep));
  TRY(do_chore(txn));
  StreamEnd end = state_stream_end(txn->state);
  if (txn->view->serial != end.serial) TRY(txn_rebase(txn));
  ASSERT(writer->now.position == end.address && writer->now.writes == 0);
  TRY(appender_seek(&writer->commits, end.address));
  TRY(erase_torn_rest(writer, &end));
  writer->phase = WRITER_WRITING;
  writer->log->is_appending[COMMIT_STREAM] = true;
  return COPPICE_OK;
}

int txn_upgrade_format(Txn *txn) {
  TRY(txn_require_writer(txn));
  if (txn->writer->phase == WRITER_BEGUN) TRY(resolve_doubt(txn));
  return state_upgrade_format(txn->state);
}
