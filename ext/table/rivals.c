/* The row with the same bytes is tried first, and then all the others. */
#include "table/rivals.h"

#include "table/key_order.h"

static bool is_foreign_text(const Table *table, const KeyPart *part, const Value *value) {
  return value->type == SQLITE_TEXT && dialect_has_replaced(&table->dialect, part);
}

bool rivals_need_search(const Table *table, const Value *values) {
  const Index *key = definition_key(&table->definition);
  for (int i = 0; i < key->part_count; i++) {
    if (is_foreign_text(table, &key->parts[i], &values[key->parts[i].column])) return true;
  }
  return false;
}

static int compare_row(KeyOrder *order, Rows *rows, const coppice_row *row, const Value *values,
                       bool *is_equal) {
  const Index *key = definition_key(&order->table->definition);
  const Value *stored;
  RETURN_IF_FAILED(rows_decode(rows, row, false, &stored));
  *is_equal = true;
  for (int i = 0; i < key->part_count && *is_equal; i++) {
    int column = key->parts[i].column;
    if (stored[column].type == SQLITE_NULL) return SQLITE_CORRUPT_VTAB;
    int sign = 0;
    RETURN_IF_FAILED(
        key_order_compare(order, &key->parts[i], &values[column], &stored[column], &sign));
    *is_equal = sign == 0;
  }
  return SQLITE_OK;
}

static int search(KeyOrder *order, Rows *rows, const Value *values, coppice_bytes key,
                  coppice_bytes own_key, Scratch *rival) {
  const coppice_row *row;
  bool is_equal = false;
  RETURN_IF_FAILED(rows_find(rows, key, &row));
  if (row) RETURN_IF_FAILED(compare_row(order, rows, row, values, &is_equal));
  if (row && !is_equal) {
    return REFUSE(order->error, SQLITE_ERROR,
                  "coppice: table %s cannot hold two keys that only a replaced collation tells "
                  "apart; give the key no COLLATE clause",
                  order->table->name);
  }
  while (!is_equal) {
    RETURN_IF_FAILED(rows_walk(rows, &row));
    if (!row) return SQLITE_OK;
    if (bytes_order(row->key, own_key) == 0) continue;
    RETURN_IF_FAILED(compare_row(order, rows, row, values, &is_equal));
  }
  return scratch_append(rival, row->key.data, row->key.size);
}

int rivals_search(const Table *table, Rows *rows, const Value *values, coppice_bytes key,
                  coppice_bytes own_key, Scratch *rival, char **error) {
  KeyOrder order = {.table = table, .error = error};
  rival->size = 0;
  int code = search(&order, rows, values, key, own_key, rival);
  key_order_finish(&order);
  return code;
}
