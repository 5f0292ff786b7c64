/* Upkeep: indexing frozen tails, merging, compacting, and giving space back. It comes in *pieces*,
 * each of which ends in a checkpoint, so a crash loses one piece at most. A *step* claims upkeep,
 * does the most pressing piece, and lets go. This header says who does that and when. The holder of
 * the claim uses pieces.h, and a transaction that spills builds its checkpoint with builder.h.
 *
 * 1. At most one thread has the *claim*. It alone appends to the side stream, builds a checkpoint
 *    and retires slots.
 * 2. The claim is used only with the lease, and on a checkpoint that is decided and anchored.
 * 3. The process keeps the lease just while upkeep is claimed, or is due and has a worker. A step
 *    that must wait for other stores' work lets it go, and tries for it again in its turn.
 * 4. A thread that waits for the claim gets it before the worker's next step.
 * 5. A slot is retired only after a checkpoint that does not need it is durably anchored, and only
 *    if no pin, named snapshot or history_seconds needs it. It is freed once no one can be copying
 *    the file: see retired.h.
 * 6. Upkeep never calls a transaction. What the catalog asks of it arrives as a Policy. */
#ifndef COPPICE_UPKEEP_UPKEEP_H
#define COPPICE_UPKEEP_UPKEEP_H

#include "state/state.h"

typedef struct Upkeep Upkeep;

int upkeep_new(StoreState *state, Upkeep **upkeep);
/* No worker runs after this. Call it before upkeep_free, unless nothing was ever requested. */
void upkeep_stop_worker(Upkeep *upkeep);
void upkeep_free(Upkeep *upkeep); /* accepts NULL */

/* ---- Steps ---- */

/* Says that there may be a piece to do. It needs the lease. */
void upkeep_request(Upkeep *upkeep);
/* For the holder of the claim: no step is taken until the next request. */
void upkeep_cancel_request(Upkeep *upkeep);

/* Takes one step on the calling thread, unless none is due or someone else has or wants the claim.
 * True if it did. The worker, a writer with no worker, and tests all come through here. */
bool upkeep_step(Upkeep *upkeep);
/* For a writer, after its commit: takes one step if no worker will. */
void upkeep_step_without_worker(Upkeep *upkeep);

/* For tests: while set, every store acts as if it had a worker, and the test takes its steps. */
void upkeep_leave_steps_to_test(bool leaves);

/* Waits for the piece that is running, and keeps upkeep to the caller. */
void upkeep_claim(Upkeep *upkeep);
void upkeep_unclaim(Upkeep *upkeep);

/* Keeps an error that has no caller to tell, and returns it once. */
void upkeep_note_error(Upkeep *upkeep, int status);
int upkeep_take_error(Upkeep *upkeep);

/* Lets readers' pins linger, and has the worker sweep them. Without a worker it does nothing. */
void upkeep_start_sweeping(Upkeep *upkeep);

/* ---- For the writer ---- */

typedef enum WriterChore {
  WRITER_GOES_ON,
  WRITER_FREEZES,      /* the active tail */
  WRITER_INDEXES,      /* the frozen tail, so that the active one can take its place */
  WRITER_RECLAIMS,     /* the slots that another process's checkpoint lists as dead */
  WRITER_MOVES_STREAM, /* whose end keeps the file from shrinking */
  WRITER_FREES_ROOM    /* on a disk that is nearly full */
} WriterChore;

/* Before a transaction's first write: what the writer must do first. It may pause. `last_bytes` is
 * the size of the last transaction. */
WriterChore upkeep_before_writing(Upkeep *upkeep, uint64_t last_bytes);
/* Requests a step too. */
void upkeep_note_frozen(Upkeep *upkeep);

typedef struct CommitFacts {
  const View *view;    /* with the transaction's rows */
  size_t first_row;    /* of those, in the view's newer memtable */
  uint64_t start, end; /* of its records in the commit stream */
  bool has_spilled;
  bool sets_rows;     /* or makes a table or a snapshot; deleting does not count */
  bool may_be_remedy; /* it changes a setting, or drops a table or a snapshot */
  bool is_held_up;    /* upkeep has just met a full disk */
} CommitFacts;

typedef struct CommitTerms {
  bool must_index; /* the transaction must spill */
  uint64_t least_room_bytes;
} CommitTerms;

/* Before the commit record. FULL if the commit would eat into the disk's reserve. */
int upkeep_before_commit(Upkeep *upkeep, const CommitFacts *commit, CommitTerms *terms);
/* The same once it has spilled for the last time. */
int upkeep_require_room(Upkeep *upkeep, uint64_t bytes);

/* After a rollback that leaves a prepared commit behind: the host may have lacked room for its
 * half. */
void upkeep_note_host_failed(Upkeep *upkeep);

/* Requests what a decided commit calls for. True if the writer should freeze the active tail.
 * `changes_plans`: the commit changes a setting, or brings a checkpoint. */
bool upkeep_after_commit(Upkeep *upkeep, bool changes_plans);

/* Whether a dictionary has been trained, or samples wait with no thread to train on them. */
bool upkeep_has_training(const Upkeep *upkeep);

/* ---- Figures ---- */

typedef struct UpkeepFigures {
  bool is_running; /* or about to */
  uint64_t bytes_moved, bytes_to_move;
} UpkeepFigures;

UpkeepFigures upkeep_figures(Upkeep *upkeep);

#endif
