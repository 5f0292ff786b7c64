/* A connected Coppice table, and the callbacks that the module's files give to module.c. */
#ifndef COPPICE_EXT_VTAB_TABLE_H
#define COPPICE_EXT_VTAB_TABLE_H

#include "host/link.h"
#include "vtab/branches.h"
#include "vtab/defaults.h"
#include "vtab/notes.h"
#include "vtab/scratch.h"

typedef struct TableCursor TableCursor;

/* What writes keep from row to row. */
typedef struct TableWriter {
  Value *values;     /* one for each column */
  Value *old_values; /* likewise */
  Default *defaults; /* likewise */
  Scratch key, meta, body, key_text;
  coppice_cursor *probe; /* bound to a transaction only during xUpdate */

  uint64_t epoch; /* the link's, for which the rest holds */
  KeyNotes notes;
  bool knows_largest, has_integers;
  int64_t largest; /* integer key */
} TableWriter;

typedef struct VirtualTable {
  LinkedVtab linked;
  sqlite3 *db;
  char *name;
  Definition definition;
  bool is_utf16;    /* then BINARY orders text otherwise than the keys do */
  coppice_table id; /* 0 until its first use: connecting touches no file */
  WholeWhere whole_where;
  TableCursor *spare_cursors;
  TableWriter writer;
} VirtualTable;

static inline char **vtab_error(VirtualTable *table) {
  return &table->linked.base.zErrMsg;
}

static inline int vtab_resolve(VirtualTable *table, coppice_txn *txn) {
  if (table->id) return SQLITE_OK;
  return link_find_table(table->linked.link, txn, table->name, table->definition.arguments,
                         &table->id, vtab_error(table));
}

/* Gives a failure to decode its message. */
static inline int vtab_decoded(VirtualTable *table, int code) {
  if (code != SQLITE_CORRUPT) return code;
  return REFUSE(vtab_error(table), SQLITE_CORRUPT_VTAB,
                "coppice: a row of table %s does not fit its definition", table->name);
}

/* Points `*cursor`, which may be NULL, at the table in that transaction. */
static inline int vtab_bind(VirtualTable *table, coppice_txn *txn, coppice_cursor **cursor) {
  if (!*cursor)
    return status_from_core(coppice_cursor_open(txn, table->id, cursor), vtab_error(table));
  coppice_cursor_rebind(*cursor, txn, table->id);
  return SQLITE_OK;
}

/* Takes the status of a lookup or step. NOT_FOUND sets `*row` to NULL. */
static inline int vtab_found(VirtualTable *table, int status, const coppice_row **row) {
  if (status != COPPICE_OK) *row = NULL;
  return status == COPPICE_NOT_FOUND ? SQLITE_OK : status_from_core(status, vtab_error(table));
}

/* plan.c */
int vtab_best_index(sqlite3_vtab *vtab, sqlite3_index_info *info);

/* cursor.c */
int vtab_open(sqlite3_vtab *vtab, sqlite3_vtab_cursor **base);
int vtab_close(sqlite3_vtab_cursor *base);
int vtab_filter(sqlite3_vtab_cursor *base, int number, const char *words, int argc,
                sqlite3_value **argv);
int vtab_next(sqlite3_vtab_cursor *base);
int vtab_eof(sqlite3_vtab_cursor *base);
int vtab_column(sqlite3_vtab_cursor *base, sqlite3_context *context, int index);
void vtab_free_cursors(VirtualTable *table);

/* update.c */
int vtab_update(sqlite3_vtab *vtab, int argc, sqlite3_value **argv, sqlite3_int64 *rowid);

/* numbering.c: the largest integer key plus one. It uses the writer's probe and key. */
int vtab_next_number(VirtualTable *table, int64_t *number);

#endif
