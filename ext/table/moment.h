/* The time that 'now' has in a DEFAULT. As in SQLite, it stands still throughout one statement,
 * for all the rows, columns and tables that the statement writes. A connection has one moment.
 *
 * 1. Within one row, the time never changes.
 * 2. A later statement never gets an earlier one's time. */
#ifndef COPPICE_EXT_TABLE_MOMENT_H
#define COPPICE_EXT_TABLE_MOMENT_H

#include <stdbool.h>

#include "host/status.h"

/* It starts zeroed. */
typedef struct Moment {
  sqlite3_int64 julian_ms;
  bool is_in_row;   /* the row being written has asked for the time */
  bool is_in_table; /* a stored row has the time, and its statement may still be running */
  /* These tell that statement from others. The pointer may dangle, and is only compared. */
  const sqlite3_stmt *statement;
  int steps;
  sqlite3_int64 total_changes;
} Moment;

/* The time for a row of `table`, as a VFS's xCurrentTimeInt64 gives it. */
int moment_now(Moment *moment, sqlite3 *db, const char *table, sqlite3_int64 *julian_ms);

static inline void moment_end_row(Moment *moment, bool is_stored) {
  moment->is_in_table |= moment->is_in_row && is_stored;
  moment->is_in_row = false;
}

/* Call it whenever a savepoint or a transaction begins or ends. */
static inline void moment_end_statement(Moment *moment) {
  moment->is_in_table = false;
}

#endif
