/* Only SQL can call a collation, so the application's connection is asked about each pair. */
#include "table/key_order.h"

#include "host/query.h"
#include "table/key.h"

static bool compares_utf16(const Dialect *dialect, const KeyPart *part) {
  return dialect_is_utf16(dialect) && part->collation == COLLATION_BINARY;
}

bool key_order_is_bytewise(const Table *table, const Index *index) {
  for (int i = 0; i < index->part_count; i++) {
    const KeyPart *part = &index->parts[i];
    if (dialect_has_replaced(&table->dialect, part) || compares_utf16(&table->dialect, part)) {
      return false;
    }
  }
  return true;
}

static int bind_text(sqlite3_stmt *statement, int position, const Value *text) {
  return sqlite3_bind_text64(statement, position, (const char *)text->data, text->size,
                             SQLITE_STATIC, SQLITE_UTF8);
}

static int ask_collation(KeyOrder *order, Collation collation, const Value *left,
                         const Value *right, int *sign) {
  sqlite3 *db = order->table->db;
  const char *name = collation_names[collation];
  if (!order->comparisons[collation]) {
    RETURN_IF_FAILED(query_prepare(db, &order->comparisons[collation], order->error,
                                   "SELECT (?1 > ?2 COLLATE %s) - (?1 < ?2 COLLATE %s)", name,
                                   name));
  }
  sqlite3_stmt *comparison = order->comparisons[collation];
  RETURN_IF_FAILED(bind_text(comparison, 1, left));
  RETURN_IF_FAILED(bind_text(comparison, 2, right));
  int code = sqlite3_step(comparison);
  RETURN_IF_FAILED(status_from_host(db, code, order->error));
  if (code != SQLITE_ROW) {
    return REFUSE(order->error, SQLITE_AUTH,
                  "coppice: the authorizer must allow SELECT, to compare keys under collation %s",
                  name);
  }
  *sign = sqlite3_column_int(comparison, 0);
  return sqlite3_reset(comparison);
}

static int compare_ascending(KeyOrder *order, KeyPart part, const Value *left, const Value *right,
                             int *sign) {
  const Dialect *dialect = &order->table->dialect;
  bool are_texts = left->type == SQLITE_TEXT && right->type == SQLITE_TEXT;
  if (are_texts && dialect_has_replaced(dialect, &part)) {
    return ask_collation(order, part.collation, left, right, sign);
  }
  order->left.size = order->right.size = 0;
  if (are_texts && compares_utf16(dialect, &part)) {
    RETURN_IF_FAILED(utf16_append(&order->left, left->data, left->size, dialect->encoding));
    RETURN_IF_FAILED(utf16_append(&order->right, right->data, right->size, dialect->encoding));
  } else {
    part.is_descending = false;
    RETURN_IF_FAILED(key_append_part(&order->left, &part, left));
    RETURN_IF_FAILED(key_append_part(&order->right, &part, right));
  }
  *sign = bytes_order(scratch_bytes(&order->left), scratch_bytes(&order->right));
  return SQLITE_OK;
}

int key_order_compare(KeyOrder *order, const KeyPart *part, const Value *left, const Value *right,
                      int *sign) {
  const Value *values[] = {left, right};
  return compare_ascending(order, *part, values[part->is_descending], values[!part->is_descending],
                           sign);
}

void key_order_finish(KeyOrder *order) {
  for (int i = 0; i <= COLLATION_RTRIM; i++) sqlite3_finalize(order->comparisons[i]);
  scratch_free(&order->left);
  scratch_free(&order->right);
}
