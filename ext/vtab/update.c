/* The arguments are the old row's identity, or NULL for an INSERT; the new row's; and unless it is
 * a DELETE, every column, the hidden ones first. */
#include "vtab/update.h"

#include "table/checks.h"
#include "table/key.h"

typedef struct Updater {
  Change change;
  TextCopies copies;
  Value values[];
} Updater;

static int create_updater(VirtualTable *vtab) {
  Table *table = &vtab->table;
  size_t column_count = (size_t)table->definition.column_count;
  Updater *updater = vtab->updater =
      allocate_zeroed(sizeof *updater + column_count * sizeof(Value));
  if (!updater) return SQLITE_NOMEM;
  updater->change = (Change){.table = table,
                             .rows = rows_new(&table->definition, table->name),
                             .defaults = defaults_new(table),
                             .copies = table_copies(table, &updater->copies),
                             .values = updater->values,
                             .error = vtab_error(vtab)};
  if (updater->change.rows && updater->change.defaults) return SQLITE_OK;
  update_free(vtab);
  return SQLITE_NOMEM;
}

void update_free(VirtualTable *vtab) {
  if (!vtab->updater) return;
  rows_free(vtab->updater->change.rows);
  defaults_free(vtab->updater->change.defaults);
  sqlite3_free(vtab->updater);
  vtab->updater = NULL;
}

static int refuse_hidden(const Change *change, int column) {
  return REFUSE(change->error, SQLITE_ERROR, "coppice: column %s.%s is read-only",
                change->table->name, hidden_column_names[column]);
}

static int read_column(const Change *change, sqlite3_value **columns, int index) {
  return value_read(columns[HIDDEN_COUNT + index],
                    change->table->definition.columns[index].affinity, change->copies,
                    &change->values[index]);
}

static int insert_row(const Change *change, sqlite3_value **columns, sqlite3_int64 *rowid) {
  for (int i = 0; i < HIDDEN_COUNT; i++) {
    if (sqlite3_value_type(columns[i]) != SQLITE_NULL) return refuse_hidden(change, i);
  }
  for (int i = 0; i < change->table->definition.column_count; i++) {
    RETURN_IF_FAILED(read_column(change, columns, i));
  }
  /* SQLite makes last_insert_rowid() of whatever comes back. */
  int64_t number = sqlite3_last_insert_rowid(change->table->db);
  int code = checks_insert(change, &number);
  *rowid = number;
  return code;
}

/* ---- UPDATE ---- */

typedef struct Update {
  const Change *change;
  sqlite3_value **columns;
  coppice_bytes old_key;
  const coppice_row *old; /* NULL if it is not needed */
  uint64_t committed_seq; /* the last one before this transaction */
} Update;

/* UPDATE ... FROM marks no column as unchanged, and passes the old values of the hidden ones. */
static bool marks_unchanged(const Update *update) {
  return sqlite3_value_nochange(update->columns[HIDDEN_AS_OF]) ||
         sqlite3_value_nochange(update->columns[HIDDEN_SEQ]);
}

static bool is_assigned(const Update *update, int hidden) {
  sqlite3_value *value = update->columns[hidden];
  const coppice_row *old = update->old;
  if (hidden == HIDDEN_KEY) {
    coppice_bytes given = {sqlite3_value_blob(value), (size_t)sqlite3_value_bytes(value)};
    return bytes_order(given, update->old_key) != 0;
  }
  if (!old || marks_unchanged(update)) return !sqlite3_value_nochange(value);
  if (hidden == HIDDEN_DELETED) return sqlite3_value_int64(value) != 0;
  if (hidden != HIDDEN_SEQ) return sqlite3_value_type(value) != SQLITE_NULL;
  /* This very statement may have written the row since it was read. */
  return old->seq <= update->committed_seq && old->seq != (uint64_t)sqlite3_value_int64(value);
}

static bool is_kept(const Update *update, int index) {
  return update->change->table->definition.columns[index].section != SECTION_KEY &&
         sqlite3_value_nochange(update->columns[HIDDEN_COUNT + index]);
}

static int update_row(Update *update) {
  const Change *change = update->change;
  const Definition *definition = &change->table->definition;
  bool keeps[SECTION_KEY + 1] = {false};
  for (int i = 0; i < definition->column_count; i++) {
    keeps[definition->columns[i].section] |= is_kept(update, i);
  }
  const Value *old_values = NULL;
  if (keeps[SECTION_BODY] || keeps[SECTION_META] || !marks_unchanged(update)) {
    RETURN_IF_FAILED(rows_find(change->rows, update->old_key, &update->old));
    if (!update->old) return SQLITE_OK; /* the statement has moved it already */
    RETURN_IF_FAILED(rows_decode(change->rows, update->old, keeps[SECTION_BODY], &old_values));
  }
  for (int i = 0; i < HIDDEN_COUNT; i++) {
    if (is_assigned(update, i)) return refuse_hidden(change, i);
  }
  for (int i = 0; i < definition->column_count; i++) {
    if (old_values && is_kept(update, i)) {
      change->values[i] = old_values[i];
    } else {
      RETURN_IF_FAILED(read_column(change, update->columns, i));
    }
  }
  return checks_update(change, update->old_key);
}

static int apply(Change *change, coppice_txn *txn, int argc, sqlite3_value **argv,
                 sqlite3_int64 *rowid) {
  if (argc > 1) {
    change->on_conflict = sqlite3_vtab_on_conflict(change->table->db);
    if (sqlite3_value_type(argv[0]) == SQLITE_NULL) return insert_row(change, argv + 2, rowid);
  }
  if (sqlite3_value_type(argv[0]) != SQLITE_BLOB) return refuse_hidden(change, HIDDEN_KEY);
  coppice_bytes old_key = {sqlite3_value_blob(argv[0]), (size_t)sqlite3_value_bytes(argv[0])};
  if (!old_key.data) return SQLITE_NOMEM;
  if (*(const uint8_t *)old_key.data == KEY_UNUSED_BYTE) {
    return REFUSE(change->error, SQLITE_ERROR,
                  "coppice: rows read with _as_of or _since are read-only; select their keys in a "
                  "subquery");
  }
  if (argc == 1) return rows_delete(change->rows, old_key);
  return update_row(&(Update){.change = change,
                              .columns = argv + 2,
                              .old_key = old_key,
                              .committed_seq = coppice_txn_point(txn).seq});
}

int update_apply(sqlite3_vtab *base, int argc, sqlite3_value **argv, sqlite3_int64 *rowid) {
  VirtualTable *vtab = (VirtualTable *)base;
  if (!vtab->updater) RETURN_IF_FAILED(create_updater(vtab));
  Change *change = &vtab->updater->change;
  coppice_txn *txn;
  RETURN_IF_FAILED(bridge_writer(vtab->bridged.bridge, &txn, change->error));
  RETURN_IF_FAILED(vtab_resolve(vtab, txn));
  RETURN_IF_FAILED(
      rows_begin(change->rows, txn, vtab->id, bridge_epoch(vtab->bridged.bridge), change->error));
  int code = apply(change, txn, argc, argv, rowid);
  rows_end(change->rows);
  moment_end_row(vtab->table.moment, code == SQLITE_OK);
  if (change->copies) utf16_free_copies(change->copies);
  return code;
}
