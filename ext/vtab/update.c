/* xUpdate: INSERT, UPDATE and DELETE of one row. SQLite opens no savepoint for a one-row statement,
 * so each is atomic by itself: everything is checked before the first write. */
#include "vtab/key.h"
#include "vtab/record.h"
#include "vtab/table.h"

typedef struct Change {
  VirtualTable *table;
  coppice_txn *txn;
  sqlite3_value **columns; /* the hidden ones first */
  int on_conflict;
  bool is_probing;
} Change;

static int bind_probe(Change *change) {
  if (change->is_probing) return SQLITE_OK;
  RETURN_IF_FAILED(vtab_bind(change->table, change->txn, &change->table->writer.probe));
  change->is_probing = true;
  return SQLITE_OK;
}

static int look_up(Change *change, coppice_bytes key, const coppice_row **row) {
  RETURN_IF_FAILED(bind_probe(change));
  return vtab_found(change->table, coppice_get(change->table->writer.probe, key, row), row);
}

static int refuse_hidden(VirtualTable *table, int column) {
  return REFUSE(vtab_error(table), SQLITE_ERROR, "coppice: column %s.%s is read-only", table->name,
                hidden_column_names[column]);
}

static int refuse_duplicate(const Change *change) {
  VirtualTable *table = change->table;
  if (change->on_conflict == SQLITE_IGNORE) return SQLITE_CONSTRAINT_PRIMARYKEY;
  const Definition *definition = &table->definition;
  sqlite3_str *message = sqlite3_str_new(NULL);
  for (int i = 0; i < definition->key_count; i++) {
    sqlite3_str_appendf(message, "%s%s.%s", i ? ", " : "UNIQUE constraint failed: ", table->name,
                        definition->columns[definition->key[i].column].name);
  }
  return REFUSE(vtab_error(table), SQLITE_CONSTRAINT_PRIMARYKEY, "%z", sqlite3_str_finish(message));
}

static int check_unique(Change *change) {
  if (change->on_conflict == SQLITE_REPLACE) return SQLITE_OK;
  const coppice_row *row;
  RETURN_IF_FAILED(look_up(change, scratch_bytes(&change->table->writer.key), &row));
  return row ? refuse_duplicate(change) : SQLITE_OK;
}

static int read_column(const Change *change, int index, bool takes_default) {
  VirtualTable *table = change->table;
  const Column *column = &table->definition.columns[index];
  Value *value = &table->writer.values[index];
  RETURN_IF_FAILED(value_read(change->columns[HIDDEN_COUNT + index], column->affinity, value));
  if (value->type != SQLITE_NULL || !column->is_required) return SQLITE_OK;
  if (takes_default && column->default_sql) {
    RETURN_IF_FAILED(
        default_evaluate(&table->writer.defaults[index], column, value, vtab_error(table)));
    if (value->type != SQLITE_NULL) return SQLITE_OK;
  }
  if (change->on_conflict == SQLITE_IGNORE) return SQLITE_CONSTRAINT_NOTNULL;
  return REFUSE(vtab_error(table), SQLITE_CONSTRAINT_NOTNULL, "NOT NULL constraint failed: %s.%s",
                table->name, column->name);
}

static int check_sizes(VirtualTable *table) {
  uint64_t bytes[SECTION_KEY + 1] = {0};
  for (int i = 0; i < table->definition.column_count; i++) {
    const Value *value = &table->writer.values[i];
    size_t size = value_has_bytes(value) ? value->size : 0;
    bytes[table->definition.columns[i].section] += value_is_number(value) ? 8 : size;
  }
  bool is_key = bytes[SECTION_KEY] > MAX_KEY_BYTES;
  if (!is_key && bytes[SECTION_META] <= MAX_META_BYTES) return SQLITE_OK;
  return REFUSE(vtab_error(table), SQLITE_TOOBIG,
                "coppice: %llu bytes in the %s of table %s; the limit is %d",
                (sqlite3_uint64)bytes[is_key ? SECTION_KEY : SECTION_META],
                is_key ? "key" : "meta columns", table->name,
                is_key ? MAX_KEY_BYTES : MAX_META_BYTES);
}

static int encode_row(VirtualTable *table) {
  const Definition *definition = &table->definition;
  TableWriter *writer = &table->writer;
  RETURN_IF_FAILED(check_sizes(table));
  writer->key.size = 0;
  for (int i = 0; i < definition->key_count; i++) {
    const KeyPart *part = &definition->key[i];
    RETURN_IF_FAILED(key_append_part(&writer->key, part, &writer->values[part->column]));
  }
  RETURN_IF_FAILED(record_encode(definition, SECTION_META, writer->values, &writer->meta));
  return record_encode(definition, SECTION_BODY, writer->values, &writer->body);
}

/* Notes may say more than is so, which is why they can be written first. */
static int store_row(const Change *change) {
  VirtualTable *table = change->table;
  TableWriter *writer = &table->writer;
  RETURN_IF_FAILED(notes_record(change->txn, table->id, table->name, &table->definition,
                                writer->values, &writer->notes, vtab_error(table)));
  int status = coppice_set(change->txn, table->id, scratch_bytes(&writer->key),
                           scratch_bytes(&writer->meta), scratch_bytes(&writer->body));
  RETURN_IF_FAILED(status_from_core(status, vtab_error(table)));
  const Value *first = &writer->values[table->definition.key[0].column];
  if (first->type == SQLITE_INTEGER &&
      (!writer->has_integers || first->integer > writer->largest)) {
    writer->has_integers = true;
    writer->largest = first->integer;
  }
  return SQLITE_OK;
}

static int insert_row(Change *change, sqlite3_int64 *rowid) {
  VirtualTable *table = change->table;
  const Definition *definition = &table->definition;
  for (int i = 0; i < HIDDEN_COUNT; i++) {
    if (sqlite3_value_type(change->columns[i]) != SQLITE_NULL) return refuse_hidden(table, i);
  }
  int key_column = definition->key[0].column;
  bool takes_number = definition->numbers_itself &&
                      sqlite3_value_type(change->columns[HIDDEN_COUNT + key_column]) == SQLITE_NULL;
  for (int i = 0; i < definition->column_count; i++) {
    if (!takes_number || i != key_column) RETURN_IF_FAILED(read_column(change, i, true));
  }
  /* SQLite makes last_insert_rowid() of whatever comes back. */
  int64_t number = sqlite3_last_insert_rowid(table->db);
  if (takes_number) {
    RETURN_IF_FAILED(bind_probe(change));
    RETURN_IF_FAILED(vtab_next_number(table, &number));
    table->writer.values[key_column] = (Value){.type = SQLITE_INTEGER, .integer = number};
  }
  *rowid = number;
  RETURN_IF_FAILED(encode_row(table));
  RETURN_IF_FAILED(check_unique(change));
  return store_row(change);
}

static int delete_row(const Change *change, coppice_bytes key) {
  change->table->writer.knows_largest = false;
  return status_from_core(coppice_delete(change->txn, change->table->id, key),
                          vtab_error(change->table));
}

/* UPDATE ... FROM marks no column as unchanged, and passes the old values of the hidden ones. */
static bool marks_unchanged(const Change *change) {
  return sqlite3_value_nochange(change->columns[HIDDEN_AS_OF]) ||
         sqlite3_value_nochange(change->columns[HIDDEN_SEQ]);
}

/* `old` is needed unless marks_unchanged. */
static bool is_assigned(const Change *change, int column, coppice_bytes key,
                        const coppice_row *old) {
  sqlite3_value *value = change->columns[column];
  if (column == HIDDEN_KEY) {
    coppice_bytes given = {sqlite3_value_blob(value), (size_t)sqlite3_value_bytes(value)};
    return bytes_order(given, key) != 0;
  }
  if (!old || marks_unchanged(change)) return !sqlite3_value_nochange(value);
  if (column == HIDDEN_DELETED) return sqlite3_value_int64(value) != 0;
  if (column != HIDDEN_SEQ) return sqlite3_value_type(value) != SQLITE_NULL;
  /* This very statement may have written the row since it was read. */
  return old->seq <= coppice_txn_point(change->txn).seq &&
         old->seq != (uint64_t)sqlite3_value_int64(value);
}

static bool is_kept(const Change *change, int index) {
  return change->table->definition.columns[index].section != SECTION_KEY &&
         sqlite3_value_nochange(change->columns[HIDDEN_COUNT + index]);
}

static int decode_old_row(VirtualTable *table, const coppice_row *old, bool with_body) {
  TableWriter *writer = &table->writer;
  int code = record_decode(&table->definition, SECTION_META, old->meta, writer->old_values);
  if (code == SQLITE_OK && with_body) {
    coppice_bytes body;
    RETURN_IF_FAILED(status_from_core(coppice_body(writer->probe, &body), vtab_error(table)));
    code = record_decode(&table->definition, SECTION_BODY, body, writer->old_values);
  }
  return vtab_decoded(table, code);
}

/* Two writes, so it takes a savepoint. */
static int move_row(const Change *change, coppice_bytes old_key) {
  VirtualTable *table = change->table;
  size_t level = coppice_savepoint_count(change->txn);
  RETURN_IF_FAILED(status_from_core(coppice_savepoint(change->txn), vtab_error(table)));
  int code = delete_row(change, old_key);
  if (code == SQLITE_OK) code = store_row(change);
  if (code != SQLITE_OK) {
    (void)coppice_rollback_to(change->txn, level); /* if it fails, the commit does too */
    table->writer.epoch = 0;
  }
  coppice_release(change->txn, level);
  return code;
}

static int update_row(Change *change, coppice_bytes old_key) {
  VirtualTable *table = change->table;
  const Definition *definition = &table->definition;
  TableWriter *writer = &table->writer;
  bool keeps[SECTION_KEY + 1] = {false};
  for (int i = 0; i < definition->column_count; i++) {
    keeps[definition->columns[i].section] |= is_kept(change, i);
  }
  const coppice_row *old = NULL;
  if (keeps[SECTION_BODY] || keeps[SECTION_META] || !marks_unchanged(change)) {
    RETURN_IF_FAILED(look_up(change, old_key, &old));
    if (!old) return SQLITE_OK; /* the statement has moved it already */
    RETURN_IF_FAILED(decode_old_row(table, old, keeps[SECTION_BODY]));
  }
  for (int i = 0; i < HIDDEN_COUNT; i++) {
    if (is_assigned(change, i, old_key, old)) return refuse_hidden(table, i);
  }
  for (int i = 0; i < definition->column_count; i++) {
    if (is_kept(change, i)) {
      writer->values[i] = writer->old_values[i];
    } else {
      RETURN_IF_FAILED(read_column(change, i, change->on_conflict == SQLITE_REPLACE));
    }
  }
  RETURN_IF_FAILED(encode_row(table));
  if (bytes_order(scratch_bytes(&writer->key), old_key) == 0) return store_row(change);
  RETURN_IF_FAILED(check_unique(change));
  return move_row(change, old_key);
}

static int apply(Change *change, int argc, sqlite3_value **argv, sqlite3_int64 *rowid) {
  VirtualTable *table = change->table;
  if (argc > 1) {
    change->columns = argv + 2;
    change->on_conflict = sqlite3_vtab_on_conflict(table->db);
    if (sqlite3_value_type(argv[0]) == SQLITE_NULL) return insert_row(change, rowid);
  }
  const uint8_t *key = sqlite3_value_blob(argv[0]);
  if (!key) return SQLITE_NOMEM;
  if (key[0] == KEY_UNUSED_BYTE) {
    return REFUSE(vtab_error(table), SQLITE_ERROR,
                  "coppice: rows read with _as_of or _since are read-only; select their keys in a "
                  "subquery");
  }
  coppice_bytes old_key = {key, (size_t)sqlite3_value_bytes(argv[0])};
  return argc == 1 ? delete_row(change, old_key) : update_row(change, old_key);
}

int vtab_update(sqlite3_vtab *vtab, int argc, sqlite3_value **argv, sqlite3_int64 *rowid) {
  VirtualTable *table = (VirtualTable *)vtab;
  TableWriter *writer = &table->writer;
  Change change = {.table = table};
  RETURN_IF_FAILED(link_writer(table->linked.link, &change.txn, vtab_error(table)));
  RETURN_IF_FAILED(vtab_resolve(table, change.txn));
  uint64_t epoch = link_epoch(table->linked.link);
  if (writer->epoch != epoch) {
    RETURN_IF_FAILED(notes_read(change.txn, table->id, &writer->notes, vtab_error(table)));
    writer->knows_largest = false;
    writer->epoch = epoch;
  }
  int code = apply(&change, argc, argv, rowid);
  if (change.is_probing) coppice_cursor_rebind(writer->probe, NULL, 0);
  if (writer->body.capacity > SCRATCH_KEPT_BYTES) {
    scratch_free(&writer->body);
    if (writer->probe) coppice_cursor_close(writer->probe);
    writer->probe = NULL;
  }
  return code;
}
