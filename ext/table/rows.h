/* The one layer through which a table's rows are written to the store. It takes rows as values and
 * keys as bytes, and checks no constraint: its caller has decided that the change is to be made.
 *
 * 1. Nothing else in the extension sets, deletes or reverts a row of a Coppice table. So whatever
 *    must change along with a row is kept in step here: the notes, the largest key, and the entries
 *    of any further index.
 * 2. Each write is atomic. After a failure the transaction is as it was, but for notes that say too
 *    much. SQLite opens no savepoint for a statement that writes one row.
 * 3. All calls on a Rows lie between rows_begin and rows_end, and outside them it holds nothing of
 *    the transaction. */
#ifndef COPPICE_EXT_TABLE_ROWS_H
#define COPPICE_EXT_TABLE_ROWS_H

#include "table/definition.h"

typedef struct Rows Rows;

/* Both arguments must outlive it. NULL if memory is short. */
Rows *rows_new(const Definition *definition, const char *name);
/* Accepts NULL. */
void rows_free(Rows *rows);

/* `epoch` is not 0, and differs from the last one if anyone else may have changed the rows since.
 * Until rows_end, messages go to `error`. After a failure there is nothing to end. */
int rows_begin(Rows *rows, coppice_txn *txn, coppice_table table, uint64_t epoch, char **error);
void rows_end(Rows *rows);

/* ---- Reading what a change depends on ---- */

/* `*row` is NULL if there is none. It lasts until the next call that reads. */
int rows_find(Rows *rows, coppice_bytes key, const coppice_row **row);
/* Visits all rows in the store's order: the first if `*row` is NULL, else the one after it. */
int rows_walk(Rows *rows, const coppice_row **row);
/* The columns of the row just read, which last as long as it does. */
int rows_decode(Rows *rows, const coppice_row *row, bool with_body, const Value **values);
/* For a table that numbers itself: the largest integer key plus one. */
int rows_next_number(Rows *rows, int64_t *number);

/* ---- Writing ---- */

/* Encodes a row and gives its key. Only the key's columns of `values` need last beyond this. */
int rows_stage(Rows *rows, const Value *values, coppice_bytes *key);
/* Writes the staged row, over any with its key, and deletes the rows that it `displaces`. */
int rows_write(Rows *rows, const coppice_bytes *displaces, size_t count);
int rows_delete(Rows *rows, coppice_bytes key);

/* ---- Whole tables, which need not be connected ---- */

/* Makes the table hold what it holds in `past`, and counts the rows written. */
int rows_revert(coppice_txn *txn, coppice_txn *past, coppice_table table,
                const coppice_progress *progress, uint64_t *count, char **error);

/* Takes on rows that were put into the store from outside, as by salvage, and works out again all
 * that is kept in step with them. */
int rows_adopt(coppice_txn *txn, coppice_table table, const coppice_progress *progress,
               char **error);

#endif
