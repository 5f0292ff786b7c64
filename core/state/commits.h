/* How the writer changes the state. Every call lies between state_lock_writer and
 * state_unlock_writer, unless it says otherwise. A view comes back as in views.h. */
#ifndef COPPICE_STATE_COMMITS_H
#define COPPICE_STATE_COMMITS_H

#include "state/token.h"

/* Takes the writer lock and the lease, and catches up with the file. Errors: BUSY, INTERRUPTED. */
int state_lock_writer(StoreState *state, uint32_t wait_ms, const coppice_progress *interrupt);
/* The lease stays if upkeep is due or running. */
void state_unlock_writer(StoreState *state);

/* ---- Starting ---- */

/* Settles which commit a write transaction builds on, and gives up any that follow it. That is the
 * token's commit or, with NULL, the last: STALE unless that is the one that the caller has `seen`.
 * Errors: MISMATCH. */
int state_take_base(StoreState *state, const Token *token, const Commit *seen, View *view);
/* The same commit again, on the checkpoint and the tails as they are by now. Errors: STALE. */
int state_retake_base(StoreState *state, const Commit *base, View *view);

/* Reads a state that is in doubt anew. The caller has claimed upkeep too. */
int state_resolve_doubt(StoreState *state);
/* See coppice_upgrade_format. */
int state_upgrade_format(StoreState *state);
/* For a writer that cannot keep the state in step with the file. */
void state_cast_doubt(StoreState *state);

/* Whether the file was found left open by a writer, and its host has not been flushed since. */
bool state_host_needs_flush(StoreState *state);
void state_note_host_flushed(StoreState *state);

/* Where the commit stream goes on. */
typedef struct StreamEnd {
  uint64_t address, chain;
  uint64_t last_record; /* the last commit in the stream, whether it counts or not */
  uint64_t durable;     /* the stream is flushed up to here */
  uint64_t serial;      /* of the active tail */
  uint64_t recoveries;  /* how often the file was read afresh, or found unfinished */
} StreamEnd;

StreamEnd state_stream_end(StoreState *state);

/* ---- Committing ---- */

/* Makes room, so that state_add_commit needs no memory. */
int state_reserve_commit(StoreState *state, StreamEnd *end);
/* Adds a commit that is in the file. `*durable`: how far the stream is flushed. It fails only
 * for a commit that is not flushed, in a state that is in doubt. */
int state_add_commit(StoreState *state, const CommitRecord *record, bool is_flushed,
                     uint64_t *durable);
/* Takes back that commit, if it is the last. Its record and its rows stay. */
void state_withdraw_commit(StoreState *state, uint64_t address);
/* Records that the last commit counts. If it brings a checkpoint, that becomes the current one. */
int state_decide_commit(StoreState *state, View *view);
/* Tells the readers of other processes of a commit that no host's token will. */
int state_announce(StoreState *state, Notice notice);

/* Flushes the zeros over a commit whose own flush failed. The state stays in doubt. */
void state_flush_erasure(StoreState *state);

/* ---- Between commits; also for the last handle, with the lease alone ---- */

/* Sets the active tail aside for upkeep to index. No other may be frozen, and the host must have
 * made its own side of those commits durable. */
int state_freeze(StoreState *state);

/* Whether the anchor names the current checkpoint, whose number it gives. */
bool state_is_anchored(StoreState *state, uint64_t *checkpoint);
/* Anchors the checkpoint that a commit brought. The host must be durable, as for a freeze. */
int state_anchor_checkpoint(StoreState *state);

#endif
