/* SQLite opens a cursor for each run of a statement, so closed ones are kept for the next. */
#include "vtab/cursor.h"

#include "table/key.h"
#include "table/record.h"
#include "vtab/lost_point.h"
#include "vtab/points.h"
#include "vtab/scan.h"

typedef struct TableCursor {
  sqlite3_vtab_cursor base;
  VirtualTable *vtab;
  struct TableCursor *next_spare;
  Scan scan;
  bool has_points; /* `points` may hold something */
  Points points;
  bool has_checked_points; /* for being lost, in this run of the statement */

  bool has_head, has_body; /* decoded into `values`; the head is the key and the meta */
  bool has_large_buffers;
  Scratch key_text;
  Value values[];
} TableCursor;

int cursor_open(sqlite3_vtab *base, sqlite3_vtab_cursor **opened) {
  VirtualTable *vtab = (VirtualTable *)base;
  vtab->whole_where = (WholeWhere){0}; /* planning is over */
  TableCursor *cursor = vtab->spare_cursors;
  if (cursor) {
    vtab->spare_cursors = cursor->next_spare;
  } else {
    size_t column_count = (size_t)vtab->table.definition.column_count;
    cursor = allocate_zeroed(sizeof *cursor + column_count * sizeof(Value));
    if (!cursor) return SQLITE_NOMEM;
    cursor->vtab = cursor->scan.vtab = vtab;
  }
  cursor->has_checked_points = false;
  bridge_add_reader(vtab->bridged.bridge);
  *opened = &cursor->base;
  return SQLITE_OK;
}

static void free_cursor(TableCursor *cursor) {
  scan_free(&cursor->scan);
  scratch_free(&cursor->key_text);
  sqlite3_free(cursor);
}

void cursor_free_spares(VirtualTable *vtab) {
  while (vtab->spare_cursors) {
    TableCursor *cursor = vtab->spare_cursors;
    vtab->spare_cursors = cursor->next_spare;
    free_cursor(cursor);
  }
}

static void forget_points(TableCursor *cursor) {
  if (cursor->has_points) points_clear(&cursor->points);
  cursor->has_points = false;
}

int cursor_close(sqlite3_vtab_cursor *base) {
  TableCursor *cursor = (TableCursor *)base;
  VirtualTable *vtab = cursor->vtab;
  scan_stop(&cursor->scan);
  forget_points(cursor);
  bridge_remove_reader(vtab->bridged.bridge);
  if (cursor->has_large_buffers || search_footprint(&cursor->scan.search) > SCRATCH_KEPT_BYTES) {
    free_cursor(cursor);
  } else {
    cursor->next_spare = vtab->spare_cursors;
    vtab->spare_cursors = cursor;
  }
  return SQLITE_OK;
}

/* ---- Moving ---- */

/* Goes on to the next points at which the scan has a row. */
static int scan_further_points(TableCursor *cursor) {
  Points *points = &cursor->points;
  char **error = vtab_error(cursor->vtab);
  while (!cursor->scan.row && points_have_more(points)) {
    coppice_txn *txn;
    RETURN_IF_FAILED(bridge_reader(cursor->vtab->bridged.bridge, &txn, error));
    RETURN_IF_FAILED(points_advance(points, txn, error));
    RETURN_IF_FAILED(
        scan_start(&cursor->scan, points->past ? points->past : txn, points->since_seq));
  }
  return SQLITE_OK;
}

int cursor_next(sqlite3_vtab_cursor *base) {
  TableCursor *cursor = (TableCursor *)base;
  cursor->has_head = cursor->has_body = false;
  if (!cursor->has_points) return scan_next(&cursor->scan);
  RETURN_IF_FAILED(scan_next(&cursor->scan));
  return scan_further_points(cursor);
}

int cursor_eof(sqlite3_vtab_cursor *base) {
  return ((TableCursor *)base)->scan.row == NULL;
}

static int check_lost_points(TableCursor *cursor) {
  if (!cursor->has_checked_points) RETURN_IF_FAILED(lost_point_check(cursor->vtab));
  cursor->has_checked_points = true;
  return SQLITE_OK;
}

int cursor_filter(sqlite3_vtab_cursor *base, int number, const char *words, int argc,
                  sqlite3_value **argv) {
  (void)argc;
  TableCursor *cursor = (TableCursor *)base;
  VirtualTable *vtab = cursor->vtab;
  const Plan *plan = plan_from_filter(number, words);
  cursor->scan.row = NULL;
  cursor->has_head = cursor->has_body = false;
  /* An UPDATE claims every column, so it is checked only if it reads one of these. */
  if (plan->lost_points && !plan->is_for_update) RETURN_IF_FAILED(check_lost_points(cursor));
  coppice_txn *txn;
  RETURN_IF_FAILED(bridge_reader(vtab->bridged.bridge, &txn, vtab_error(vtab)));
  RETURN_IF_FAILED(vtab_resolve(vtab, txn));
  if (!plan->points[HIDDEN_AS_OF] && !plan->points[HIDDEN_SINCE]) {
    forget_points(cursor);
    RETURN_IF_FAILED(scan_prepare(&cursor->scan, plan, txn, argv));
    return scan_start(&cursor->scan, txn, 0);
  }
  cursor->has_points = true;
  RETURN_IF_FAILED(points_read(&cursor->points, plan, &argv));
  RETURN_IF_FAILED(scan_prepare(&cursor->scan, plan, txn, argv));
  return scan_further_points(cursor);
}

/* ---- Columns ---- */

static void clear_section(TableCursor *cursor, Section section) {
  const Definition *definition = &cursor->vtab->table.definition;
  for (int i = 0; i < definition->column_count; i++) {
    if (definition->columns[i].section == section) cursor->values[i].type = SQLITE_NULL;
  }
}

static int decode_head(TableCursor *cursor) {
  const Table *table = &cursor->vtab->table;
  const coppice_row *row = cursor->scan.row;
  int code = record_decode_head(&table->definition, row, &cursor->key_text, cursor->values);
  if (row->deleted) clear_section(cursor, SECTION_META);
  cursor->has_head = code == SQLITE_OK;
  return record_explain(code, table->name, vtab_error(cursor->vtab));
}

/* A row that a rollback took from under the cursor reads as NULLs, as a native one does. */
static int decode_body(TableCursor *cursor) {
  const Table *table = &cursor->vtab->table;
  char **error = vtab_error(cursor->vtab);
  coppice_bytes body;
  int status =
      cursor->scan.row->deleted ? COPPICE_NOT_FOUND : coppice_body(cursor->scan.reader, &body);
  if (status == COPPICE_NOT_FOUND) {
    clear_section(cursor, SECTION_BODY);
  } else {
    RETURN_IF_FAILED(status_from_core(status, error));
    cursor->has_large_buffers |= body.size > SCRATCH_KEPT_BYTES;
    int code = record_decode(&table->definition, SECTION_BODY, body, cursor->values);
    RETURN_IF_FAILED(record_explain(code, table->name, error));
  }
  cursor->has_body = true;
  return SQLITE_OK;
}

/* SQLite tells rows apart by this value, and hands it to xUpdate. A row of the past or of the feed
 * is another row than today's with that key, so its value starts with its points. */
static int return_identity(const TableCursor *cursor, sqlite3_context *context) {
  coppice_bytes key = cursor->scan.row->key;
  if (!cursor->has_points) {
    sqlite3_result_blob64(context, key.data, key.size, SQLITE_TRANSIENT);
    return SQLITE_OK;
  }
  const Points *at = &cursor->points;
  uint64_t points[] = {at->past ? coppice_txn_point(at->past).id + 1 : 0,
                       at->current[HIDDEN_SINCE] ? at->since_seq + 1 : 0};
  size_t size = 1 + sizeof points + key.size;
  uint8_t *identity = sqlite3_malloc64(size);
  if (!identity) return SQLITE_NOMEM;
  identity[0] = KEY_UNUSED_BYTE;
  memcpy(identity + 1, points, sizeof points);
  memcpy(identity + 1 + sizeof points, key.data, key.size);
  sqlite3_result_blob64(context, identity, size, sqlite3_free);
  return SQLITE_OK;
}

OUT_OF_LINE static int return_hidden(TableCursor *cursor, sqlite3_context *context, int index) {
  if (index == HIDDEN_KEY) return return_identity(cursor, context);
  if (sqlite3_vtab_nochange(context)) return SQLITE_OK;
  const coppice_row *row = cursor->scan.row;
  if (index == HIDDEN_SEQ) sqlite3_result_int64(context, (sqlite3_int64)row->seq);
  if (index == HIDDEN_DELETED) sqlite3_result_int(context, row->deleted != 0);
  if (index >= POINT_COUNT) return SQLITE_OK;
  if (!cursor->points.current[index]) return check_lost_points(cursor);
  sqlite3_result_value(context, cursor->points.current[index]);
  return SQLITE_OK;
}

int cursor_column(sqlite3_vtab_cursor *base, sqlite3_context *context, int index) {
  TableCursor *cursor = (TableCursor *)base;
  const Table *table = &cursor->vtab->table;
  /* SQLite may ask for a row's identity although it named no column. */
  if (cursor->scan.mode == SCAN_COUNTING) RETURN_IF_FAILED(scan_stop_counting(&cursor->scan));
  if (!cursor->scan.row) return SQLITE_OK;
  if (index < HIDDEN_COUNT) return return_hidden(cursor, context, index);
  index -= HIDDEN_COUNT;
  Section section = table->definition.columns[index].section;
  /* xUpdate fetches what an UPDATE leaves alone, so that SQLite need not hold it meanwhile. */
  if (section != SECTION_KEY && sqlite3_vtab_nochange(context)) return SQLITE_OK;
  if (section == SECTION_BODY) {
    if (!cursor->has_body) RETURN_IF_FAILED(decode_body(cursor));
  } else if (!cursor->has_head) {
    RETURN_IF_FAILED(decode_head(cursor));
  }
  value_return(&cursor->values[index], dialect_is_utf16(&table->dialect), context);
  return SQLITE_OK;
}
