/* The state of the one write transaction.
 *
 * Its documents go to the commit stream and its rows into the active tail's WAL index, where they
 * lie beyond every reader's limit. A transaction that outgrows its share of the buffer *spills*:
 * it claims upkeep, builds a checkpoint of its own in the side stream, and keeps later rows in a
 * private WAL index. Its commit record then names that checkpoint.
 *
 * Its newest rows may wait in a backlog. They are logged before anything that could tell: a read
 * that might find them, a savepoint, a commit. A row that cannot be logged stays in the backlog. */
#ifndef COPPICE_STORE_WRITER_H
#define COPPICE_STORE_WRITER_H

#include "store/backlog.h"
#include "store/draft.h"
#include "store/txn.h"

/* How far a transaction has got. */
typedef struct Mark {
  uint64_t position, chain; /* in the commit stream */
  uint64_t seq;
  uint64_t writes;
  size_t rows; /* in the WAL index that takes its rows */
} Mark;

typedef struct Savepoint {
  Mark mark;
  DraftState spilled; /* set once its rows have been spilled; it then stands for `mark.rows` */
} Savepoint;

enum { KNOWN_TABLES = 8 };

struct Writer {
  Mark start, now;
  View base;
  size_t start_memory_bytes;
  uint64_t cancel_from; /* see CommitRecord */
  bool is_ready;        /* there is room for it; seen to at its first write */
  bool is_prepared;
  bool was_prepared;
  bool changes_catalog, frees_space;
  bool is_broken; /* a savepoint could not be restored */
  CommitRecord record;
  Token token;
  Draft *draft; /* once it has spilled */
  Savepoint *savepoints;
  size_t savepoint_count, savepoint_capacity;
  Scratch scratch;
  Backlog *backlog;

  /* These last from one transaction to the next. */
  coppice_table known_tables[KNOWN_TABLES]; /* seen to exist */
  uint64_t known_serial, known_stamp;
  uint64_t last_bytes;
  unsigned small_commits;
};

/* Starts a transaction on the txn's view, which is the last commit. Needs the writer lock. */
void writer_start(coppice_txn *txn);
/* Before the first write: moves to the base commit as the store has it now. Needs the mutex. */
int writer_rebase(coppice_txn *txn);
int writer_require(const coppice_txn *txn);
/* Recovers from a failed flush, and makes room in the buffer. Only before the first write. */
int writer_get_ready(coppice_txn *txn);
void writer_forget_tables(Writer *writer);
/* Takes back a prepared commit, whose rows stay, before the transaction changes further. */
void writer_reopen(coppice_txn *txn);

/* Adds a row as it is given: no check of its table, and no new sequence number. */
int writer_put(coppice_txn *txn, const Document *document, Slice body);

static inline bool writer_has_backlog(const coppice_txn *txn) {
  return txn->is_writer && !txn->store->orphaned && backlog_count(txn->store->writer->backlog) > 0;
}
/* Puts the backlog's rows in the view. For a reader it does nothing. */
int writer_log_backlog(coppice_txn *txn);

/* Moves the transaction's rows into its own checkpoint. A failure changes nothing. */
int writer_spill(coppice_txn *txn);
/* Points the view at the draft, under an empty WAL index that it takes over. */
void writer_view_draft(coppice_txn *txn, Checkpoint *tables, Wal *wal);

#endif
