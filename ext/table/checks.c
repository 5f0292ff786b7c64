/* Under IGNORE a broken constraint gets no message, since SQLite would only throw it away. */
#include "table/checks.h"

#include "table/rivals.h"

static int fill_null(const Change *change, int index, bool takes_default) {
  const Column *column = &change->table->definition.columns[index];
  Value *value = &change->values[index];
  if (takes_default && column->default_sql) {
    RETURN_IF_FAILED(
        defaults_evaluate(change->defaults, index, change->copies, value, change->error));
    if (value->type != SQLITE_NULL) return SQLITE_OK;
  }
  if (change->on_conflict == SQLITE_IGNORE) return SQLITE_CONSTRAINT_NOTNULL;
  return REFUSE(change->error, SQLITE_CONSTRAINT_NOTNULL, "NOT NULL constraint failed: %s.%s",
                change->table->name, column->name);
}

/* `spared` is a column that may stay NULL for now, or -1. */
static int check_nulls(const Change *change, bool takes_defaults, int spared) {
  const Definition *definition = &change->table->definition;
  for (int i = 0; i < definition->column_count; i++) {
    if (change->values[i].type == SQLITE_NULL && definition->columns[i].is_required &&
        i != spared) {
      RETURN_IF_FAILED(fill_null(change, i, takes_defaults));
    }
  }
  return SQLITE_OK;
}

static int check_sizes(const Change *change) {
  const Definition *definition = &change->table->definition;
  uint64_t bytes[SECTION_KEY + 1] = {0};
  for (int i = 0; i < definition->column_count; i++) {
    const Value *value = &change->values[i];
    size_t size = value_has_bytes(value) ? value->size : 0;
    bytes[definition->columns[i].section] += value_is_number(value) ? 8 : size;
  }
  bool is_key = bytes[SECTION_KEY] > MAX_KEY_BYTES;
  if (!is_key && bytes[SECTION_META] <= MAX_META_BYTES) return SQLITE_OK;
  return REFUSE(
      change->error, SQLITE_TOOBIG, "coppice: %llu bytes in the %s of table %s; the limit is %d",
      (sqlite3_uint64)bytes[is_key ? SECTION_KEY : SECTION_META], is_key ? "key" : "meta columns",
      change->table->name, is_key ? MAX_KEY_BYTES : MAX_META_BYTES);
}

static int refuse_duplicate(const Change *change, const Index *index) {
  if (change->on_conflict == SQLITE_IGNORE) return SQLITE_CONSTRAINT_PRIMARYKEY;
  const Table *table = change->table;
  sqlite3_str *message = sqlite3_str_new(NULL);
  for (int i = 0; i < index->part_count; i++) {
    sqlite3_str_appendf(message, "%s%s.%s", i ? ", " : "UNIQUE constraint failed: ", table->name,
                        table->definition.columns[index->parts[i].column].name);
  }
  return REFUSE(change->error, SQLITE_CONSTRAINT_PRIMARYKEY, "%z", sqlite3_str_finish(message));
}

/* `*rival` gets the key of the row that the new key collides with, or is empty. REPLACE simply
 * overwrites a row with the same bytes in its key, and so does not look for one. */
static int find_rival(const Change *change, coppice_bytes key, coppice_bytes old_key,
                      Scratch *buffer, coppice_bytes *rival) {
  Table *table = change->table;
  *rival = (coppice_bytes){0};
  if (table->dialect.watched) RETURN_IF_FAILED(dialect_refresh(&table->dialect, change->error));
  if (table->dialect.replaced && rivals_need_search(table, change->values)) {
    RETURN_IF_FAILED(
        rivals_search(table, change->rows, change->values, key, old_key, buffer, change->error));
    *rival = scratch_bytes(buffer);
  } else if (change->on_conflict != SQLITE_REPLACE) {
    const coppice_row *row;
    RETURN_IF_FAILED(rows_find(change->rows, key, &row));
    if (row) *rival = key;
  }
  return SQLITE_OK;
}

/* `old_key` is empty for a new row. */
static int place_row(const Change *change, coppice_bytes old_key, Scratch *buffer) {
  RETURN_IF_FAILED(check_sizes(change));
  coppice_bytes key, rival, displaced[2];
  RETURN_IF_FAILED(rows_stage(change->rows, change->values, &key));
  if (old_key.size && bytes_order(key, old_key) == 0) return rows_write(change->rows, NULL, 0);
  RETURN_IF_FAILED(find_rival(change, key, old_key, buffer, &rival));
  if (rival.size && change->on_conflict != SQLITE_REPLACE) {
    return refuse_duplicate(change, definition_key(&change->table->definition));
  }
  size_t count = 0;
  if (old_key.size) displaced[count++] = old_key;
  if (rival.size && bytes_order(rival, key) != 0) displaced[count++] = rival;
  return rows_write(change->rows, displaced, count);
}

static int write_row(const Change *change, coppice_bytes old_key) {
  Scratch buffer = {0};
  int code = place_row(change, old_key, &buffer);
  if (buffer.data) scratch_free(&buffer);
  return code;
}

int checks_insert(const Change *change, int64_t *number) {
  const Definition *definition = &change->table->definition;
  int column = definition_key(definition)->parts[0].column;
  bool takes_number = definition->numbers_itself && change->values[column].type == SQLITE_NULL;
  RETURN_IF_FAILED(check_nulls(change, true, takes_number ? column : -1));
  if (takes_number) {
    RETURN_IF_FAILED(rows_next_number(change->rows, number));
    change->values[column] = (Value){.type = SQLITE_INTEGER, .integer = *number};
  }
  return write_row(change, (coppice_bytes){0});
}

int checks_update(const Change *change, coppice_bytes old_key) {
  RETURN_IF_FAILED(check_nulls(change, change->on_conflict == SQLITE_REPLACE, -1));
  return write_row(change, old_key);
}
