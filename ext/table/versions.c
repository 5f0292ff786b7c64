/* The list is a run of values, four for each column: its section, `added`, `dropped` and `fill`. */
#include "table/versions.h"

#include "table/record.h"
#include "table/stored.h"

enum { NUMBERS = 3 };

/* ---- Reading ---- */

static bool take_column(coppice_bytes *list, StoredColumn *column) {
  int64_t numbers[NUMBERS];
  for (int i = 0; i < NUMBERS; i++) {
    Value value;
    if (!record_take_value(list, &value) || value.type != SQLITE_INTEGER || value.integer < 0 ||
        value.integer > INT32_MAX) {
      return false;
    }
    numbers[i] = value.integer;
  }
  if (numbers[0] > SECTION_KEY || (numbers[2] && numbers[2] <= numbers[1])) return false;
  *column = (StoredColumn){(Section)numbers[0], numbers[1], numbers[2], -1, {0}};
  return record_take_value(list, &column->fill);
}

/* False unless the columns that are not dropped are the definition's. */
static bool match_columns(Versions *versions, const Definition *definition) {
  coppice_bytes list = versions->encoded;
  int next = 0;
  for (size_t i = 0; i < versions->count; i++) {
    StoredColumn *column = &versions->columns[i];
    if (!take_column(&list, column)) return false;
    int64_t last_change = column->dropped ? column->dropped : column->added;
    if (column->section == SECTION_KEY) {
      if (last_change) return false;
    } else if (last_change > versions->of_section[column->section]) {
      versions->of_section[column->section] = last_change;
    }
    if (column->dropped) continue;
    if (next == definition->column_count || definition->columns[next].section != column->section) {
      return false;
    }
    column->column = next++;
  }
  return list.size == 0 && next == definition->column_count;
}

/* SQLITE_CORRUPT has no message. */
static int decode(coppice_bytes list, const Definition *definition, Versions **versions) {
  size_t count = 0;
  StoredColumn column;
  for (coppice_bytes rest = list; take_column(&rest, &column);) count++;
  if (list.size == 0 || !list.data) return SQLITE_CORRUPT;
  if (count > (SIZE_MAX / 2 - list.size) / sizeof column) return SQLITE_NOMEM;
  Versions *made = allocate_zeroed(sizeof *made + count * sizeof column + list.size);
  if (!made) return SQLITE_NOMEM;
  made->count = count;
  made->encoded = (coppice_bytes){memcpy(made->columns + count, list.data, list.size), list.size};
  if (!match_columns(made, definition)) {
    sqlite3_free(made);
    return SQLITE_CORRUPT;
  }
  *versions = made;
  return SQLITE_OK;
}

int versions_load(coppice_txn *txn, coppice_table table, Definition *definition, char **error) {
  StoredDefinition stored;
  RETURN_IF_FAILED(stored_read(txn, table, &stored, error));
  Versions *known = definition->versions;
  if (bytes_order(stored.versions, known ? known->encoded : (coppice_bytes){0}) == 0) {
    return SQLITE_OK;
  }
  Versions *loaded = NULL;
  int code = decode(stored.versions, definition, &loaded);
  if (loaded) {
    loaded->replaced = known;
    definition->versions = loaded;
  }
  if (code != SQLITE_CORRUPT) return code;
  return REFUSE(error, SQLITE_CORRUPT_VTAB,
                "coppice: the columns that the store lists for table %s do not fit its definition",
                stored.name);
}

/* ---- Altering ---- */

static int append_column(Scratch *list, const StoredColumn *column) {
  int64_t numbers[NUMBERS] = {column->section, column->added, column->dropped};
  for (int i = 0; i < NUMBERS; i++) {
    Value number = {.type = SQLITE_INTEGER, .integer = numbers[i]};
    RETURN_IF_FAILED(record_append_value(list, &number));
  }
  return record_append_value(list, &column->fill);
}

static int list_columns(const Definition *old, const Definition *altered,
                        const Alteration *alteration, Scratch *list) {
  const Versions *versions = old->versions;
  int64_t version = 1;
  for (int section = 0; versions && section < SECTION_KEY; section++) {
    if (versions->of_section[section] >= version) version = versions->of_section[section] + 1;
  }
  size_t count = versions ? versions->count : (size_t)old->column_count;
  for (size_t i = 0; i < count; i++) {
    StoredColumn column = versions ? versions->columns[i]
                                   : (StoredColumn){.section = old->columns[i].section,
                                                    .column = (int)i,
                                                    .fill.type = SQLITE_NULL};
    if (alteration->kind == DROPS_COLUMN && !column.dropped &&
        column.column == alteration->dropped) {
      column.dropped = version;
      column.fill.type = SQLITE_NULL;
    }
    RETURN_IF_FAILED(append_column(list, &column));
  }
  if (alteration->kind != ADDS_LAST_COLUMN) return SQLITE_OK;
  Section section = altered->columns[altered->column_count - 1].section;
  return append_column(
      list, &(StoredColumn){.section = section, .added = version, .fill = alteration->fill});
}

static int store(coppice_txn *txn, coppice_table table, const Definition *altered,
                 coppice_bytes list, bool makes_version, char **error) {
  StoredDefinition stored;
  RETURN_IF_FAILED(stored_read(txn, table, &stored, error));
  Versions *trial = NULL;
  int code = stored.name ? decode(list, altered, &trial) : SQLITE_CORRUPT;
  sqlite3_free(trial);
  if (code == SQLITE_CORRUPT) {
    return REFUSE(error, SQLITE_ERROR,
                  "coppice: a table's key cannot change, nor which of its columns are in `meta`");
  }
  RETURN_IF_FAILED(code);
  stored.arguments = altered->arguments;
  if (makes_version) stored.versions = list;
  return stored_write(txn, table, &stored, error);
}

int versions_alter(coppice_txn *txn, coppice_table table, const Definition *old,
                   const Definition *altered, const Alteration *alteration, char **error) {
  Scratch list = {0};
  int code = list_columns(old, altered, alteration, &list);
  if (code == SQLITE_OK) {
    code =
        store(txn, table, altered, scratch_bytes(&list), alteration->kind != KEEPS_COLUMNS, error);
  }
  scratch_free(&list);
  return code;
}
