/* Compares values of a key part as a native index would on this connection. That is the order of
 * their encodings, except for text in a UTF-16 database or under a replaced collation.
 *
 * 1. SQL runs only for text under a replaced collation. */
#ifndef COPPICE_EXT_TABLE_KEY_ORDER_H
#define COPPICE_EXT_TABLE_KEY_ORDER_H

#include "table/scratch.h"
#include "table/table.h"

/* All but the first two fields start zeroed. */
typedef struct KeyOrder {
  const Table *table;
  char **error;
  sqlite3_stmt *comparisons[COLLATION_RTRIM + 1];
  Scratch left, right;
} KeyOrder;

/* Whether the index's keys are sure to be in that order by their bytes. */
bool key_order_is_bytewise(const Table *table, const Index *index);

/* `*sign` is as from memcmp. Neither value is NULL. */
int key_order_compare(KeyOrder *order, const KeyPart *part, const Value *left, const Value *right,
                      int *sign);

void key_order_finish(KeyOrder *order);

#endif
