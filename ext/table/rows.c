/* A row is stored under its primary key, as a meta and a body. */
#include "table/rows.h"

#include "table/key.h"
#include "table/lookup.h"
#include "table/notes.h"
#include "table/numbering.h"
#include "table/parse.h"
#include "table/record.h"
#include "util/assert.h"

struct Rows {
  const Definition *definition;
  const char *name;

  /* Set from rows_begin to rows_end. */
  coppice_txn *txn;
  coppice_table table;
  char **error;
  bool is_reading; /* `reader` is bound to the transaction */
  const Value *staged;

  /* What is known of the table as of `epoch`. */
  uint64_t epoch;
  KeyNotes notes;
  bool knows_largest;
  Largest largest;

  /* Kept from row to row, to spare allocations. */
  coppice_cursor *reader;
  Scratch key, meta, body, key_text;
  Value decoded[];
};

Rows *rows_new(const Definition *definition, const char *name) {
  Rows *rows = allocate_zeroed(sizeof *rows + (size_t)definition->column_count * sizeof(Value));
  if (!rows) return NULL;
  rows->definition = definition;
  rows->name = name;
  return rows;
}

static void free_large_buffers(Rows *rows) {
  scratch_free(&rows->body);
  if (rows->reader) coppice_cursor_close(rows->reader);
  rows->reader = NULL;
}

void rows_free(Rows *rows) {
  if (!rows) return;
  ASSERT(!rows->txn);
  free_large_buffers(rows);
  scratch_free(&rows->key);
  scratch_free(&rows->meta);
  scratch_free(&rows->key_text);
  sqlite3_free(rows);
}

int rows_begin(Rows *rows, coppice_txn *txn, coppice_table table, uint64_t epoch, char **error) {
  ASSERT(epoch != 0 && coppice_is_writer(txn));
  if (rows->txn) { /* a function in a DEFAULT, or a collation, is writing to the table */
    return REFUSE(error, SQLITE_LOCKED, "coppice: table %s is in the middle of a write",
                  rows->name);
  }
  if (rows->epoch != epoch || rows->table != table) {
    RETURN_IF_FAILED(notes_read(txn, table, &rows->notes, error));
    rows->knows_largest = false;
    rows->epoch = epoch;
  }
  rows->txn = txn;
  rows->table = table;
  rows->error = error;
  return SQLITE_OK;
}

void rows_end(Rows *rows) {
  ASSERT(rows->txn);
  if (rows->is_reading) coppice_cursor_rebind(rows->reader, NULL, 0);
  if (rows->body.capacity > SCRATCH_KEPT_BYTES) free_large_buffers(rows);
  rows->is_reading = false;
  rows->staged = NULL;
  rows->txn = NULL;
}

/* ---- Reading ---- */

static int start_reading(Rows *rows) {
  ASSERT(rows->txn);
  if (rows->is_reading) return SQLITE_OK;
  RETURN_IF_FAILED(lookup_bind(&rows->reader, rows->txn, rows->table, rows->error));
  rows->is_reading = true;
  return SQLITE_OK;
}

int rows_find(Rows *rows, coppice_bytes key, const coppice_row **row) {
  RETURN_IF_FAILED(start_reading(rows));
  return lookup_result(coppice_get(rows->reader, key, row), row, rows->error);
}

int rows_walk(Rows *rows, const coppice_row **row) {
  RETURN_IF_FAILED(start_reading(rows));
  int status = *row ? coppice_next(rows->reader, row)
                    : coppice_seek(rows->reader, COPPICE_FIRST, (coppice_bytes){0}, row);
  return lookup_result(status, row, rows->error);
}

int rows_decode(Rows *rows, const coppice_row *row, bool with_body, const Value **values) {
  ASSERT(rows->is_reading);
  *values = rows->decoded;
  int code = record_decode_head(rows->definition, row, &rows->key_text, rows->decoded);
  if (code == SQLITE_OK && with_body) {
    coppice_bytes body;
    RETURN_IF_FAILED(status_from_core(coppice_body(rows->reader, &body), rows->error));
    code = record_decode(rows->definition, SECTION_BODY, body, rows->decoded);
  }
  return record_explain(code, rows->name, rows->error);
}

int rows_next_number(Rows *rows, int64_t *number) {
  ASSERT(rows->definition->numbers_itself);
  if (!rows->knows_largest) {
    RETURN_IF_FAILED(start_reading(rows));
    int code = numbering_find_largest(definition_key(rows->definition), rows->reader,
                                      rows->notes.ceiling, &rows->largest, rows->error);
    RETURN_IF_FAILED(record_explain(code, rows->name, rows->error));
    rows->knows_largest = true;
  }
  if (rows->largest.exists && rows->largest.integer == INT64_MAX) {
    return REFUSE(rows->error, SQLITE_FULL,
                  "coppice: table %s holds the largest integer; give the key yourself", rows->name);
  }
  *number = rows->largest.exists ? rows->largest.integer + 1 : 1;
  return SQLITE_OK;
}

/* ---- Writing ---- */

int rows_stage(Rows *rows, const Value *values, coppice_bytes *key) {
  ASSERT(rows->txn);
  RETURN_IF_FAILED(key_encode(definition_key(rows->definition), values, &rows->key));
  RETURN_IF_FAILED(record_encode(rows->definition, SECTION_META, values, &rows->meta));
  RETURN_IF_FAILED(record_encode(rows->definition, SECTION_BODY, values, &rows->body));
  rows->staged = values;
  *key = scratch_bytes(&rows->key);
  return SQLITE_OK;
}

static int note_key(Rows *rows, const Value *values) {
  if (!notes_add(&rows->notes, rows->definition, values)) return SQLITE_OK;
  int code = notes_write(rows->txn, rows->table, &rows->notes, rows->error);
  if (code != SQLITE_OK) rows->epoch = 0;
  return code;
}

static int store_staged(Rows *rows) {
  RETURN_IF_FAILED(note_key(rows, rows->staged));
  int status = coppice_set(rows->txn, rows->table, scratch_bytes(&rows->key),
                           scratch_bytes(&rows->meta), scratch_bytes(&rows->body));
  RETURN_IF_FAILED(status_from_core(status, rows->error));
  largest_include(&rows->largest, &rows->staged[definition_key(rows->definition)->parts[0].column]);
  return SQLITE_OK;
}

int rows_delete(Rows *rows, coppice_bytes key) {
  ASSERT(rows->txn);
  rows->knows_largest = false;
  return status_from_core(coppice_delete(rows->txn, rows->table, key), rows->error);
}

/* One write of the store is atomic by itself, and several take a savepoint. */
int rows_write(Rows *rows, const coppice_bytes *displaces, size_t count) {
  ASSERT(rows->staged);
  if (count == 0) return store_staged(rows);
  size_t level = coppice_savepoint_count(rows->txn);
  RETURN_IF_FAILED(status_from_core(coppice_savepoint(rows->txn), rows->error));
  int code = SQLITE_OK;
  for (size_t i = 0; i < count && code == SQLITE_OK; i++) code = rows_delete(rows, displaces[i]);
  if (code == SQLITE_OK) code = store_staged(rows);
  if (code != SQLITE_OK) {
    (void)coppice_rollback_to(rows->txn, level); /* if it fails, the commit does too */
    rows->epoch = 0;
  }
  coppice_release(rows->txn, level);
  return code;
}

/* ---- Whole tables ---- */

/* Every row that comes back was here before, so the notes cover it already. */
int rows_revert(coppice_txn *txn, coppice_txn *past, coppice_table table,
                const coppice_progress *progress, uint64_t *count, char **error) {
  return status_from_core(coppice_revert_table(txn, past, table, progress, count), error);
}

static int note_every_key(Rows *rows, const coppice_progress *progress) {
  const Index *key = definition_key(rows->definition);
  for (const coppice_row *row = NULL;;) {
    RETURN_IF_FAILED(rows_walk(rows, &row));
    if (!row) return SQLITE_OK;
    if (progress->interrupted(progress->context)) return SQLITE_INTERRUPT;
    int code = key_decode(key, row->key, &rows->key_text, rows->decoded);
    if (code == SQLITE_CORRUPT) continue; /* whoever reads that row is told */
    RETURN_IF_FAILED(code);
    RETURN_IF_FAILED(note_key(rows, rows->decoded));
  }
}

int rows_adopt(coppice_txn *txn, coppice_table table, const coppice_progress *progress,
               char **error) {
  coppice_table_info info;
  RETURN_IF_FAILED(status_from_core(coppice_get_table(txn, table, &info), error));
  char *name = sqlite3_mprintf("%s", info.name);
  Definition definition;
  int code = parse_joined(info.definition.data, &definition, error);
  Rows *rows = code == SQLITE_OK && name ? rows_new(&definition, name) : NULL;
  if (code == SQLITE_OK) code = rows ? rows_begin(rows, txn, table, 1, error) : SQLITE_NOMEM;
  if (code == SQLITE_OK) {
    code = note_every_key(rows, progress);
    rows_end(rows);
  }
  rows_free(rows);
  definition_free(&definition);
  sqlite3_free(name);
  return code;
}
