/* Small helpers for reading a table's rows through a cursor of the store. */
#ifndef COPPICE_EXT_TABLE_LOOKUP_H
#define COPPICE_EXT_TABLE_LOOKUP_H

#include "host/status.h"

/* Points `*cursor`, which may be NULL, at a table in a transaction. */
static inline int lookup_bind(coppice_cursor **cursor, coppice_txn *txn, coppice_table table,
                              char **error) {
  if (!*cursor) return status_from_core(coppice_cursor_open(txn, table, cursor), error);
  coppice_cursor_rebind(*cursor, txn, table);
  return SQLITE_OK;
}

/* Takes the status of a lookup or step. NOT_FOUND sets `*row` to NULL. */
static inline int lookup_result(int status, const coppice_row **row, char **error) {
  if (status != COPPICE_OK) *row = NULL;
  return status == COPPICE_NOT_FOUND ? SQLITE_OK : status_from_core(status, error);
}

#endif
