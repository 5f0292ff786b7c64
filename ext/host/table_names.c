#include "host/table_names.h"

#include <stdlib.h>
#include <string.h>

#include "vfs/vfs.h"

enum { FIRST_CAPACITY = 16, LONGEST_SUFFIX_BYTES = 21 };

struct NameHint {
  char *name; /* NULL in a free place */
  coppice_table table;
};

void table_names_free(TableNames *names) {
  for (size_t i = 0; i < names->capacity; i++) sqlite3_free(names->hints[i].name);
  sqlite3_free(names->hints);
  *names = (TableNames){0};
}

/* The name's hint, or the free place for it. Letter case does not count, as in SQL. */
static NameHint *place_of(const TableNames *names, const char *name) {
  uint32_t hash = 0;
  for (const char *at = name; *at; at++) hash = (hash + ((uint8_t)*at | 0x20U)) * 0x9E3779B1U;
  for (size_t i = hash >> 8;; i++) {
    NameHint *hint = &names->hints[i & (names->capacity - 1)];
    if (!hint->name || sqlite3_stricmp(hint->name, name) == 0) return hint;
  }
}

bool table_names_has(const TableNames *names, const char *name) {
  return names->capacity && place_of(names, name)->name;
}

static int make_room(TableNames *names) {
  if (2 * names->count < names->capacity) return SQLITE_OK;
  TableNames larger = *names;
  larger.capacity = names->capacity ? 2 * names->capacity : FIRST_CAPACITY;
  larger.hints = sqlite3_malloc64(larger.capacity * sizeof(NameHint));
  if (!larger.hints) return SQLITE_NOMEM;
  memset(larger.hints, 0, larger.capacity * sizeof(NameHint));
  for (size_t i = 0; i < names->capacity; i++) {
    if (names->hints[i].name) *place_of(&larger, names->hints[i].name) = names->hints[i];
  }
  sqlite3_free(names->hints);
  *names = larger;
  return SQLITE_OK;
}

static int put(TableNames *names, const char *name, coppice_table table, bool replaces) {
  RETURN_IF_FAILED(make_room(names));
  NameHint *hint = place_of(names, name);
  if (hint->name && !replaces) {
    names->has_twins = names->has_met_twins = true;
    return SQLITE_OK;
  }
  hint->table = table;
  if (hint->name) return SQLITE_OK;
  hint->name = sqlite3_mprintf("%s", name);
  if (!hint->name) return SQLITE_NOMEM;
  names->count++;
  return SQLITE_OK;
}

int table_names_add(TableNames *names, const char *name, coppice_table table) {
  int code = put(names, name, table, true);
  if (code != SQLITE_OK) table_names_doubt(names);
  return code;
}

static int read_all(TableNames *names, coppice_txn *txn, char **error) {
  bool has_met_twins = names->has_met_twins;
  table_names_free(names);
  names->has_met_twins = has_met_twins;
  coppice_table_info info = {0};
  int status = COPPICE_OK;
  while ((status = coppice_next_table(txn, info.table, &info)) == COPPICE_OK) {
    if (!vfs_is_page_table(&info)) RETURN_IF_FAILED(put(names, info.name, info.table, false));
  }
  if (status != COPPICE_NOT_FOUND) return status_from_core(status, error);
  names->has_read_all = true;
  /* A reader's next transaction may be of any later commit. */
  names->is_complete = coppice_is_writer(txn);
  return SQLITE_OK;
}

/* Gives `table` if its name is the first `size` bytes of `name`. */
static int confirm(coppice_txn *txn, coppice_table table, const char *name, size_t size,
                   coppice_table_info *info, char **error) {
  int status = table ? coppice_get_table(txn, table, info) : COPPICE_NOT_FOUND;
  if (status != COPPICE_OK || strlen(info->name) != size ||
      sqlite3_strnicmp(info->name, name, (int)size) != 0 || vfs_is_page_table(info)) {
    info->table = 0;
  }
  return status == COPPICE_NOT_FOUND ? SQLITE_OK : status_from_core(status, error);
}

static int follow_hint(const TableNames *names, coppice_txn *txn, const char *name,
                       coppice_table_info *info, char **error) {
  coppice_table table = names->capacity ? place_of(names, name)->table : 0;
  return confirm(txn, table, name, strlen(name), info, error);
}

static int follow_suffix(coppice_txn *txn, const char *name, coppice_table_info *info,
                         char **error) {
  const char *mark = strrchr(name, '_');
  if (!mark || mark[1] < '1' || mark[1] > '9') return SQLITE_OK;
  char *end;
  coppice_table table = strtoull(mark + 1, &end, 10);
  return *end ? SQLITE_OK : confirm(txn, table, name, (size_t)(mark - name), info, error);
}

/* NAME_ID stands for a table only while another has its plain name. */
static int find_second_of_name(const TableNames *names, coppice_txn *txn, const char *name,
                               coppice_table_info *info, char **error) {
  RETURN_IF_FAILED(follow_suffix(txn, name, info, error));
  if (info->table && place_of(names, info->name)->table == info->table) info->table = 0;
  return SQLITE_OK;
}

int table_names_find(TableNames *names, coppice_txn *txn, const char *name,
                     coppice_table_info *info, char **error) {
  RETURN_IF_FAILED(follow_hint(names, txn, name, info, error));
  if (!info->table && !names->is_complete) {
    RETURN_IF_FAILED(read_all(names, txn, error));
    RETURN_IF_FAILED(follow_hint(names, txn, name, info, error));
  }
  return info->table || !names->capacity ? SQLITE_OK
                                         : find_second_of_name(names, txn, name, info, error);
}

int table_names_rename(TableNames *names, coppice_txn *txn, const coppice_table_info *info,
                       const char *name, char **error) {
  coppice_table table = info->table;
  char *new_name = name
                       ? sqlite3_mprintf("%s", name)
                       : sqlite3_mprintf("%.*s_%llu", COPPICE_MAX_NAME_BYTES - LONGEST_SUFFIX_BYTES,
                                         info->name, (sqlite3_uint64)table);
  /* The store may reuse the memory of `info` before it has read the definition. */
  void *copy = sqlite3_malloc64(info->definition.size + 1);
  int code = new_name && copy ? SQLITE_OK : SQLITE_NOMEM;
  if (code == SQLITE_OK) {
    memcpy(copy, info->definition.data, info->definition.size);
    coppice_bytes definition = {copy, info->definition.size};
    code = status_from_core(coppice_describe_table(txn, table, new_name, definition), error);
  }
  if (code == SQLITE_OK) code = table_names_add(names, new_name, table);
  sqlite3_free(copy);
  sqlite3_free(new_name);
  return code;
}

int table_names_separate_twins(TableNames *names, coppice_txn *txn, char **error) {
  /* Only salvage makes twins, in a new store. A rollback brings back those that were separated. */
  if (names->has_read_all && !names->has_met_twins) return SQLITE_OK;
  if (!names->is_complete) RETURN_IF_FAILED(read_all(names, txn, error));
  for (coppice_table last = 0; names->has_twins;) {
    coppice_table_info info;
    int status = coppice_next_table(txn, last, &info);
    if (status == COPPICE_NOT_FOUND) break;
    RETURN_IF_FAILED(status_from_core(status, error));
    last = info.table;
    if (vfs_is_page_table(&info) || place_of(names, info.name)->table == last) continue;
    RETURN_IF_FAILED(table_names_rename(names, txn, &info, NULL, error));
  }
  names->has_twins = false;
  return SQLITE_OK;
}
