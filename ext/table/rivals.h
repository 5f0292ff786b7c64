/* Finds the row that a new key collides with, where the application has replaced a collation of the
 * key. The keys' bytes then do not say which are equal, so every row is compared through SQLite.
 *
 * 1. Two rows never share the bytes of a key. Where the application's collation tells apart two
 *    keys that have the same bytes, the second is refused. */
#ifndef COPPICE_EXT_TABLE_RIVALS_H
#define COPPICE_EXT_TABLE_RIVALS_H

#include "table/rows.h"
#include "table/scratch.h"
#include "table/table.h"

/* Whether the row's key has text under a replaced collation. */
bool rivals_need_search(const Table *table, const Value *values);

/* `key` is that of `values`. The row under `own_key` is passed over. `rival` gets the key of a row
 * that equals this one, or is left empty. */
int rivals_search(const Table *table, Rows *rows, const Value *values, coppice_bytes key,
                  coppice_bytes own_key, Scratch *rival, char **error);

#endif
