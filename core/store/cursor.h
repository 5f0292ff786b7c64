/* A cursor's parts. It reads through its transaction's view, and when that view changes it seeks
 * again from its current row; so it needs no pin of its own. */
#ifndef COPPICE_STORE_CURSOR_H
#define COPPICE_STORE_CURSOR_H

#include "log/document_reader.h"
#include "store/txn.h"

typedef enum Iteration { NOT_ITERATING, BY_KEY, BY_SEQ, BY_CHANGE } Iteration;

/* The sources of a scan are the view's layers, newest first, and then the on-disk index. */
enum { INDEX_SOURCE = VIEW_LAYERS, SOURCE_COUNT };

typedef struct KeyScan {
  WalCursor *layers[VIEW_LAYERS];
  IndexCursor *index;
  const Engine *engine; /* that made `index` */
  IndexRow rows[SOURCE_COUNT];
  bool has_row[SOURCE_COUNT];
  bool must_step[SOURCE_COUNT]; /* its row has been used; it steps when the next is wanted */
  DocumentReader document;      /* of the index's row */
  Pass pass;                    /* since the index was sought */
  size_t limit;                 /* of the newer layer, at the seek */
} KeyScan;

typedef struct SeqScan {
  FeedCursor *feed;
  bool feed_is_placed, feed_has_ended;
  uint64_t after, until; /* the numbers that it may give */
} SeqScan;

struct coppice_cursor {
  coppice_txn *txn;
  coppice_table table;
  uint64_t generation; /* of the transaction, when the next three were set */
  Index index;
  Feed feed;
  Wal *held[VIEW_LAYERS]; /* the current row may lie in these */

  coppice_row row;
  bool has_row;
  Slice inline_body;
  DocumentReader *row_document; /* NULL if the row is inline or a deletion */
  bool has_body;                /* `inline_body` is the body, wherever it came from */

  DocumentReader document;
  RowHolder holder;
  Buffer key, plain, spare;

  Iteration iteration;
  Direction direction;
  KeyScan keys;
  SeqScan seqs;
};

/* For a cursor on the stack. It does not retain the transaction. */
void cursor_init(coppice_cursor *cursor, coppice_txn *txn, coppice_table table);
void cursor_destroy(coppice_cursor *cursor);

static inline bool cursor_is_current(const coppice_cursor *cursor) {
  return cursor->generation == cursor->txn->generation;
}
/* Takes up the transaction's view as it is now. The current row may be lost. */
int cursor_refresh(coppice_cursor *cursor);

/* Reads a row's document, and fills in its key, number and meta from there. */
int cursor_load(coppice_cursor *cursor, DocumentReader *reader, IndexRow *row, bool is_scan);
/* Makes a row the current one. `loaded` holds its document, or is NULL. */
int cursor_take_row(coppice_cursor *cursor, IndexRow *row, DocumentReader *loaded, bool is_scan);
/* Looks the key up in the on-disk index alone. */
int cursor_get_indexed(coppice_cursor *cursor, Slice key, bool is_scan);

/* A NULL key starts from the end. With `exclusive`, the key itself is passed over. */
int key_scan_seek(coppice_cursor *cursor, const Slice *key, Direction direction, bool exclusive);
int key_scan_step(coppice_cursor *cursor, Direction direction);
void key_scan_free(KeyScan *scan);

int seq_scan_step(coppice_cursor *cursor, Direction direction);

static inline Direction direction_of(coppice_seek_mode mode) {
  return mode == COPPICE_LAST || mode >= COPPICE_AT_OR_BEFORE ? BACKWARD : FORWARD;
}

/* Every public call ends here. */
static inline int cursor_answer(coppice_cursor *cursor, int status, const coppice_row **row) {
  cursor->has_row = status == COPPICE_OK;
  *row = cursor->has_row ? &cursor->row : NULL;
  return status;
}

#endif
