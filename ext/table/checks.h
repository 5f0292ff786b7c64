/* The rules that a row must pass on its way to rows.h, in SQLite's order: defaults and NOT NULL, a
 * number for a missing key, the limits, and uniqueness.
 *
 * 1. Every rule is checked before the first write, so a refused row changes nothing.
 * 2. A broken constraint has SQLite's own code and message. */
#ifndef COPPICE_EXT_TABLE_CHECKS_H
#define COPPICE_EXT_TABLE_CHECKS_H

#include "table/defaults.h"
#include "table/rows.h"

/* One row on its way, between rows_begin and rows_end. */
typedef struct Change {
  Table *table;
  Rows *rows;
  Defaults *defaults;
  TextCopies *copies; /* for value_read */
  Value *values;      /* every column, after affinity; the checks fill in what is missing */
  int on_conflict;    /* as sqlite3_vtab_on_conflict gives it */
  char **error;
} Change;

/* `*number` is left alone unless the row takes one as its key. */
int checks_insert(const Change *change, int64_t *number);

/* Puts the row in the place of the one under `old_key`. */
int checks_update(const Change *change, coppice_bytes old_key);

#endif
