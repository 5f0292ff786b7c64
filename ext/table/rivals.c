/* Only SQL can call a collation, so the application's connection is asked about each pair. */
#include "table/rivals.h"

#include "host/query.h"
#include "table/key.h"

typedef struct Judge {
  const Table *table;
  sqlite3_stmt *comparisons[COLLATION_RTRIM + 1];
  Scratch left, right;
  char **error;
} Judge;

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

static int bind_text(sqlite3_stmt *statement, int position, const Value *text) {
  return sqlite3_bind_text64(statement, position, (const char *)text->data, text->size,
                             SQLITE_STATIC, SQLITE_UTF8);
}

static int ask_collation(Judge *judge, Collation collation, const Value *left, const Value *right,
                         bool *is_equal) {
  sqlite3 *db = judge->table->db;
  if (!judge->comparisons[collation]) {
    RETURN_IF_FAILED(query_prepare(db, &judge->comparisons[collation], judge->error,
                                   "SELECT ? = ? COLLATE %s", collation_names[collation]));
  }
  sqlite3_stmt *comparison = judge->comparisons[collation];
  RETURN_IF_FAILED(bind_text(comparison, 1, left));
  RETURN_IF_FAILED(bind_text(comparison, 2, right));
  int code = sqlite3_step(comparison);
  RETURN_IF_FAILED(status_from_host(db, code, judge->error));
  if (code != SQLITE_ROW) {
    return REFUSE(judge->error, SQLITE_AUTH,
                  "coppice: the authorizer must allow SELECT, to compare keys under collation %s",
                  collation_names[collation]);
  }
  *is_equal = sqlite3_column_int(comparison, 0) != 0;
  return sqlite3_reset(comparison);
}

static int compare_part(Judge *judge, const KeyPart *part, const Value *left, const Value *right,
                        bool *is_equal) {
  if (is_foreign_text(judge->table, part, left) && right->type == SQLITE_TEXT) {
    return ask_collation(judge, part->collation, left, right, is_equal);
  }
  judge->left.size = judge->right.size = 0;
  RETURN_IF_FAILED(key_append_part(&judge->left, part, left));
  RETURN_IF_FAILED(key_append_part(&judge->right, part, right));
  *is_equal = bytes_order(scratch_bytes(&judge->left), scratch_bytes(&judge->right)) == 0;
  return SQLITE_OK;
}

static int compare_row(Judge *judge, Rows *rows, const coppice_row *row, const Value *values,
                       bool *is_equal) {
  const Index *key = definition_key(&judge->table->definition);
  const Value *stored;
  RETURN_IF_FAILED(rows_decode(rows, row, false, &stored));
  *is_equal = true;
  for (int i = 0; i < key->part_count && *is_equal; i++) {
    int column = key->parts[i].column;
    if (stored[column].type == SQLITE_NULL) return SQLITE_CORRUPT_VTAB;
    RETURN_IF_FAILED(
        compare_part(judge, &key->parts[i], &values[column], &stored[column], is_equal));
  }
  return SQLITE_OK;
}

static int search(Judge *judge, Rows *rows, const Value *values, coppice_bytes key,
                  coppice_bytes own_key, Scratch *rival) {
  const coppice_row *row;
  bool is_equal = false;
  RETURN_IF_FAILED(rows_find(rows, key, &row));
  if (row) RETURN_IF_FAILED(compare_row(judge, rows, row, values, &is_equal));
  if (row && !is_equal) {
    return REFUSE(judge->error, SQLITE_ERROR,
                  "coppice: table %s cannot hold two keys that only a replaced collation tells "
                  "apart; give the key no COLLATE clause",
                  judge->table->name);
  }
  while (!is_equal) {
    RETURN_IF_FAILED(rows_walk(rows, &row));
    if (!row) return SQLITE_OK;
    if (bytes_order(row->key, own_key) == 0) continue;
    RETURN_IF_FAILED(compare_row(judge, rows, row, values, &is_equal));
  }
  return scratch_append(rival, row->key.data, row->key.size);
}

int rivals_search(const Table *table, Rows *rows, const Value *values, coppice_bytes key,
                  coppice_bytes own_key, Scratch *rival, char **error) {
  Judge judge = {.table = table, .error = error};
  rival->size = 0;
  int code = search(&judge, rows, values, key, own_key, rival);
  for (int i = 0; i <= COLLATION_RTRIM; i++) sqlite3_finalize(judge.comparisons[i]);
  scratch_free(&judge.left);
  scratch_free(&judge.right);
  return code;
}
