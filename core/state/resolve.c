/* Finds the commit that a transaction starts from, also when a crash has left the host and the
 * store at odds. */
#include "state/private.h"

/* Without the host's word, a commit that would replace the checkpoint is left undecided. */
TailCommit *state_last_commit(StoreState *state) {
  ASSERT_HELD(&state->mutex);
  TailCommit *last = tail_last(&state->active);
  return last->hosted && last->checkpoint ? last - 1 : last;
}

static bool find(StoreState *state, const Token *token, Tail **tail, TailCommit **commit) {
  *tail =
      token->address < state->active.commits[0].commit.address ? &state->frozen : &state->active;
  *commit = tail_find(*tail, token->address);
  return *commit && (*commit)->commit.tag == token->tag;
}

/* The commit to start from when a power cut has taken the one that the token names.
 *
 * First the store wrote commits B and C without flushing them, and the host kept C's token. Then
 * the power failed: the host's page with the token had reached the disk, and C had not. The host
 * cannot be taken back, so the best answer is the last commit that survived, B. We know that the
 * host accepted B. Had it refused B, the next commit would have passed over B, and such a commit is
 * always flushed, so it would be here.
 *
 * But the file's last commit need not be B any more. After the restart a writer began from this
 * same token, built D on B, and died before the host took D's token. Or the host took it, and a
 * second power cut brought C's token back. Either way the host does not have D, and starting from
 * it would show rows of a transaction that the application never saw commit. D gives itself away by
 * its `host_tag`, which is the tag of C. So we start just before the earliest such commit. None
 * can lie below `token->durable`, which was on the disk before C was written. */
static TailCommit *survivor_of_power_cut(StoreState *state, const Token *token) {
  Tail *tail = &state->active;
  TailCommit *last = tail_last(tail);
  for (TailCommit *at = last; at > tail->commits && at->commit.address >= token->durable; at--) {
    if (at->hosted && at->host_tag == token->tag) last = at - 1;
  }
  return last->commit.address < token->address ? last : NULL;
}

/* The commit to start from when the token names one that the store has already passed over.
 *
 * First the store wrote commit C, and a power cut tore the host's side of it in SQLite's WAL. At
 * the restart SQLite dropped the torn transaction, so a writer began from C's parent, and its
 * commit passed over C. Then that writer wrote the same pages to the same place in the WAL, which
 * filled the holes of the torn transaction, and the power failed again. This time SQLite finds C's
 * transaction whole, and hands us C's token. C's rows are cancelled for good, and refusing the
 * token would lock the application out of a sound store. The host never flushed C, so it may be
 * lost: we start from its parent. */
static int parent_of_passed_over(StoreState *state, const Token *token, TailCommit **parent) {
  CommitRecord record;
  if (token->host_flushed || token->address >= state->active.last_record) return COPPICE_OK;
  int status = commit_record_read(&state->log, token->address, &record);
  if (status == COPPICE_OK && record.commit.tag == token->tag) {
    *parent = tail_find(&state->active, record.commit.parent);
  }
  return status == COPPICE_CORRUPT ? COPPICE_OK : status;
}

int state_resolve_token(StoreState *state, const Token *token, Tail **tail, TailCommit **commit) {
  TRY(state_follow(state, token->address + 1));
  if (find(state, token, tail, commit)) return COPPICE_OK;
  if (token->address < state->checkpoint->head.covered.address) return COPPICE_NOT_FOUND;
  if (token->address == state->active.last_record && token->tag == state->active.chain &&
      state->upkeep != UPKEEP_RUNNING) {
    /* We rolled it back because the host reported a failure, yet the host's commit went through. */
    TRY(state_recover(state));
    if (find(state, token, tail, commit)) return COPPICE_OK;
  }
  *tail = &state->active;
  *commit = NULL;
  if (token_precedes_restart(state, token) && token->durable <= state->active.end) {
    *commit = survivor_of_power_cut(state, token);
    if (!*commit) TRY(parent_of_passed_over(state, token, commit));
  }
  if (*commit) return COPPICE_OK;
  TRY(guard_check_name(&state->log.guard, true, 0));
  return FAIL(COPPICE_MISMATCH,
              "%s is outdated: it lacks the commit that its database names; restore both files "
              "from one backup",
              state_path(state));
}
