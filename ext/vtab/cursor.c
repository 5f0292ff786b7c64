/* Reads rows: by key, by sequence number or from the feed, in the present or at a point.
 * SQLite opens a cursor for each run of a statement, so closed ones are kept for the next. */
#include "vtab/key.h"
#include "vtab/record.h"
#include "vtab/search.h"

/* A scan that stops sooner, as under EXISTS, is cheaper than a count. */
enum { ROWS_BEFORE_COUNTING = 1000 };

struct TableCursor {
  sqlite3_vtab_cursor base;
  VirtualTable *table;
  TableCursor *next_spare;
  coppice_cursor *reader;
  Plan plan;
  KeySearch search;
  uint64_t first_seq, last_seq;
  coppice_txn *txn;
  uint64_t rows_passed, row_count; /* for a plan that only counts */

  sqlite3_value *as_of, *since; /* as given, or NULL */
  coppice_txn *past;            /* at `as_of`; a join asks for the same point again and again */
  uint64_t since_seq;

  const coppice_row *row; /* NULL at the end */
  bool has_key, has_body; /* decoded into `values`; the meta comes with the key */
  bool has_large_buffers;
  Scratch key_text;
  Value values[];
};

int vtab_open(sqlite3_vtab *vtab, sqlite3_vtab_cursor **base) {
  VirtualTable *table = (VirtualTable *)vtab;
  table->whole_where = (WholeWhere){0}; /* planning is over */
  TableCursor *cursor = table->spare_cursors;
  if (cursor) {
    table->spare_cursors = cursor->next_spare;
  } else {
    cursor =
        sqlite3_malloc64(sizeof *cursor + (size_t)table->definition.column_count * sizeof(Value));
    if (!cursor) return SQLITE_NOMEM;
    *cursor = (TableCursor){.table = table};
  }
  link_add_reader(table->linked.link);
  *base = &cursor->base;
  return SQLITE_OK;
}

static void free_cursor(TableCursor *cursor) {
  if (cursor->reader) coppice_cursor_close(cursor->reader);
  search_free(&cursor->search);
  scratch_free(&cursor->key_text);
  sqlite3_free(cursor);
}

void vtab_free_cursors(VirtualTable *table) {
  while (table->spare_cursors) {
    TableCursor *cursor = table->spare_cursors;
    table->spare_cursors = cursor->next_spare;
    free_cursor(cursor);
  }
}

static void forget_points(TableCursor *cursor) {
  if (!cursor->as_of && !cursor->since) return;
  coppice_end(cursor->past);
  sqlite3_value_free(cursor->as_of);
  sqlite3_value_free(cursor->since);
  cursor->past = NULL;
  cursor->as_of = cursor->since = NULL;
}

int vtab_close(sqlite3_vtab_cursor *base) {
  TableCursor *cursor = (TableCursor *)base;
  VirtualTable *table = cursor->table;
  if (cursor->reader) coppice_cursor_rebind(cursor->reader, NULL, 0);
  forget_points(cursor);
  link_remove_reader(table->linked.link);
  if (cursor->has_large_buffers || search_footprint(&cursor->search) > SCRATCH_KEPT_BYTES) {
    free_cursor(cursor);
  } else {
    cursor->next_spare = table->spare_cursors;
    table->spare_cursors = cursor;
  }
  return SQLITE_OK;
}

/* ---- Moving ---- */

static int step(TableCursor *cursor) {
  return (cursor->plan.is_reversed ? coppice_previous : coppice_next)(cursor->reader, &cursor->row);
}

static int enter_stretch(TableCursor *cursor) {
  const KeySearch *search = &cursor->search;
  if (search->is_lookup)
    return coppice_get(cursor->reader, scratch_bytes(&search->low), &cursor->row);
  bool is_reversed = cursor->plan.is_reversed;
  const Scratch *start = is_reversed ? &search->high : &search->low;
  coppice_seek_mode mode = is_reversed ? COPPICE_BEFORE : COPPICE_AT_OR_AFTER;
  if (start->size == 0) mode = is_reversed ? COPPICE_LAST : COPPICE_FIRST;
  return coppice_seek(cursor->reader, mode, scratch_bytes(start), &cursor->row);
}

static inline bool is_in_range(const TableCursor *cursor) {
  const KeySearch *search = &cursor->search;
  if (cursor->plan.is_reversed)
    return bytes_order(cursor->row->key, scratch_bytes(&search->low)) >= 0;
  return search->high.size == 0 || bytes_order(cursor->row->key, scratch_bytes(&search->high)) < 0;
}

/* From the result of a move, goes on to the first row that the search wants. */
static int settle_by_key(TableCursor *cursor, int status) {
  KeySearch *search = &cursor->search;
  for (;;) {
    RETURN_IF_FAILED(vtab_found(cursor->table, status, &cursor->row));
    if (cursor->row && search->is_lookup) return SQLITE_OK;
    if (cursor->row && is_in_range(cursor)) {
      if (search->visited.size == 0) return SQLITE_OK;
      if (bytes_order(cursor->row->key, scratch_bytes(&search->visited)) != 0) return SQLITE_OK;
      status = step(cursor);
      continue;
    }
    cursor->row = NULL;
    if (!search->has_more) return SQLITE_OK;
    bool found;
    RETURN_IF_FAILED(search_advance(search, &found));
    status = enter_stretch(cursor);
  }
}

static int settle_by_seq(TableCursor *cursor, int status) {
  RETURN_IF_FAILED(vtab_found(cursor->table, status, &cursor->row));
  const coppice_row *row = cursor->row;
  if (row &&
      (cursor->plan.is_reversed ? row->seq < cursor->first_seq : row->seq > cursor->last_seq)) {
    cursor->row = NULL;
  }
  return SQLITE_OK;
}

/* count(*) steps over every row, so past the first ones the cursor only pretends to. */
static int pretend_to_step(TableCursor *cursor) {
  if (cursor->rows_passed == ROWS_BEFORE_COUNTING) {
    int status = coppice_count_rows(cursor->txn, cursor->table->id, &cursor->row_count);
    RETURN_IF_FAILED(status_from_core(status, vtab_error(cursor->table)));
  }
  if (cursor->rows_passed >= cursor->row_count) cursor->row = NULL;
  return SQLITE_OK;
}

/* SQLite may ask for a row's identity although it named no column. */
OUT_OF_LINE static int stop_counting(TableCursor *cursor) {
  cursor->plan.only_counts = false;
  for (; cursor->row && cursor->rows_passed >= ROWS_BEFORE_COUNTING; cursor->rows_passed--) {
    RETURN_IF_FAILED(settle_by_key(cursor, step(cursor)));
  }
  return SQLITE_OK;
}

int vtab_next(sqlite3_vtab_cursor *base) {
  TableCursor *cursor = (TableCursor *)base;
  if (cursor->plan.only_counts && ++cursor->rows_passed >= ROWS_BEFORE_COUNTING) {
    return pretend_to_step(cursor);
  }
  cursor->has_key = cursor->has_body = false;
  if (cursor->plan.is_by_seq) return settle_by_seq(cursor, step(cursor));
  const KeySearch *search = &cursor->search;
  int status = search->is_lookup ? COPPICE_NOT_FOUND : step(cursor);
  if (status == COPPICE_OK && search->visited.size == 0 && is_in_range(cursor)) return SQLITE_OK;
  return settle_by_key(cursor, status);
}

int vtab_eof(sqlite3_vtab_cursor *base) {
  return ((TableCursor *)base)->row == NULL;
}

/* ---- Starting ---- */

/* Rounded down. SQLite checks each row again, so the bound itself may always be included. */
static uint64_t seq_bound(sqlite3_value *value) {
  int type = sqlite3_value_numeric_type(value);
  if (type == SQLITE_TEXT || type == SQLITE_BLOB) return INT64_MAX;
  sqlite3_int64 number = sqlite3_value_int64(value);
  return number < 0 ? 0 : (uint64_t)number;
}

static int start_by_seq(TableCursor *cursor, sqlite3_value **arguments) {
  Plan plan = cursor->plan;
  cursor->first_seq = plan.lower || plan.equal_count ? seq_bound(arguments[0]) : 0;
  cursor->last_seq =
      plan.upper || plan.equal_count ? seq_bound(arguments[plan.lower != 0]) : INT64_MAX;
  int status;
  if (plan.has_since) {
    status = coppice_seek_changes(cursor->reader, cursor->since_seq, &cursor->row);
  } else if (plan.is_reversed) {
    status = coppice_seek_seq(cursor->reader, COPPICE_AT_OR_BEFORE, cursor->last_seq, &cursor->row);
  } else {
    status = coppice_seek_seq(cursor->reader, COPPICE_AT_OR_AFTER, cursor->first_seq, &cursor->row);
  }
  return settle_by_seq(cursor, status);
}

static bool is_same_point(sqlite3_value *known, sqlite3_value *given) {
  if (!known || sqlite3_value_type(known) != sqlite3_value_type(given)) return false;
  if (sqlite3_value_type(known) == SQLITE_INTEGER) {
    return sqlite3_value_int64(known) == sqlite3_value_int64(given);
  }
  if (sqlite3_value_type(known) != SQLITE_TEXT) return false;
  const char *left = (const char *)sqlite3_value_text(known);
  const char *right = (const char *)sqlite3_value_text(given);
  return left && right && strcmp(left, right) == 0;
}

/* `as_of` and `since` may be NULL. */
static int set_points(TableCursor *cursor, coppice_txn *txn, sqlite3_value *as_of,
                      sqlite3_value *since) {
  char **error = vtab_error(cursor->table);
  if (!as_of || since || cursor->since || !cursor->past || !is_same_point(cursor->as_of, as_of)) {
    forget_points(cursor);
  }
  if (as_of && !cursor->as_of) {
    cursor->as_of = sqlite3_value_dup(as_of);
    if (!cursor->as_of) return SQLITE_NOMEM;
    coppice_txn *past;
    RETURN_IF_FAILED(host_begin_at(txn, as_of, &past, error));
    cursor->past = past;
  }
  if (!since) return SQLITE_OK;
  cursor->since = sqlite3_value_dup(since);
  return cursor->since ? host_seq_of(txn, since, &cursor->since_seq, error) : SQLITE_NOMEM;
}

int vtab_filter(sqlite3_vtab_cursor *base, int number, const char *words, int argc,
                sqlite3_value **argv) {
  (void)words, (void)argc;
  TableCursor *cursor = (TableCursor *)base;
  VirtualTable *table = cursor->table;
  Plan plan = cursor->plan = plan_from_number(number);
  cursor->row = NULL;
  cursor->has_key = cursor->has_body = false;
  coppice_txn *txn;
  RETURN_IF_FAILED(link_reader(table->linked.link, &txn, vtab_error(table)));
  RETURN_IF_FAILED(vtab_resolve(table, txn));
  sqlite3_value *as_of = plan.has_as_of ? *argv++ : NULL;
  sqlite3_value *since = plan.has_since ? *argv++ : NULL;
  RETURN_IF_FAILED(set_points(cursor, txn, as_of, since));
  if (as_of) txn = cursor->past;
  RETURN_IF_FAILED(vtab_bind(table, txn, &cursor->reader));
  cursor->txn = txn;
  cursor->rows_passed = 0;
  if (plan.is_by_seq) return start_by_seq(cursor, argv);
  bool found;
  RETURN_IF_FAILED(search_start(&cursor->search, table, txn, plan, argv, &found));
  return found ? settle_by_key(cursor, enter_stretch(cursor)) : SQLITE_OK;
}

/* ---- Columns ---- */

static void clear_section(TableCursor *cursor, Section section) {
  const Definition *definition = &cursor->table->definition;
  for (int i = 0; i < definition->column_count; i++) {
    if (definition->columns[i].section == section) cursor->values[i].type = SQLITE_NULL;
  }
}

static int decode_key(TableCursor *cursor) {
  const Definition *definition = &cursor->table->definition;
  int code = key_decode(definition, cursor->row->key, &cursor->key_text, cursor->values);
  if (cursor->row->deleted) {
    clear_section(cursor, SECTION_META);
  } else if (code == SQLITE_OK && (definition->has_meta || cursor->row->meta.size > 0)) {
    code = record_decode(definition, SECTION_META, cursor->row->meta, cursor->values);
  }
  cursor->has_key = code == SQLITE_OK;
  return vtab_decoded(cursor->table, code);
}

/* A row that a rollback took from under the cursor reads as NULLs, as a native one does. */
static int decode_body(TableCursor *cursor) {
  VirtualTable *table = cursor->table;
  coppice_bytes body;
  int status = cursor->row->deleted ? COPPICE_NOT_FOUND : coppice_body(cursor->reader, &body);
  if (status == COPPICE_NOT_FOUND) {
    clear_section(cursor, SECTION_BODY);
  } else {
    RETURN_IF_FAILED(status_from_core(status, vtab_error(table)));
    cursor->has_large_buffers |= body.size > SCRATCH_KEPT_BYTES;
    RETURN_IF_FAILED(
        vtab_decoded(table, record_decode(&table->definition, SECTION_BODY, body, cursor->values)));
  }
  cursor->has_body = true;
  return SQLITE_OK;
}

/* SQLite tells rows apart by this value, and hands it to xUpdate. A row of the past or of the feed
 * is another row than today's with that key, so its value starts with its points. */
static int return_identity(const TableCursor *cursor, sqlite3_context *context) {
  coppice_bytes key = cursor->row->key;
  if (!cursor->as_of && !cursor->since) {
    sqlite3_result_blob64(context, key.data, key.size, SQLITE_TRANSIENT);
    return SQLITE_OK;
  }
  uint64_t points[] = {cursor->past ? coppice_txn_point(cursor->past).id + 1 : 0,
                       cursor->since ? cursor->since_seq + 1 : 0};
  size_t size = 1 + sizeof points + key.size;
  uint8_t *identity = sqlite3_malloc64(size);
  if (!identity) return SQLITE_NOMEM;
  identity[0] = KEY_UNUSED_BYTE;
  memcpy(identity + 1, points, sizeof points);
  memcpy(identity + 1 + sizeof points, key.data, key.size);
  sqlite3_result_blob64(context, identity, size, sqlite3_free);
  return SQLITE_OK;
}

OUT_OF_LINE static int return_hidden(const TableCursor *cursor, sqlite3_context *context,
                                     int index) {
  if (index == HIDDEN_KEY) return return_identity(cursor, context);
  if (sqlite3_vtab_nochange(context)) return SQLITE_OK;
  if (index == HIDDEN_SEQ) sqlite3_result_int64(context, (sqlite3_int64)cursor->row->seq);
  if (index == HIDDEN_DELETED) sqlite3_result_int(context, cursor->row->deleted != 0);
  if (index == HIDDEN_AS_OF && cursor->as_of) sqlite3_result_value(context, cursor->as_of);
  if (index == HIDDEN_SINCE && cursor->since) sqlite3_result_value(context, cursor->since);
  return SQLITE_OK;
}

int vtab_column(sqlite3_vtab_cursor *base, sqlite3_context *context, int index) {
  TableCursor *cursor = (TableCursor *)base;
  if (cursor->plan.only_counts) RETURN_IF_FAILED(stop_counting(cursor));
  if (!cursor->row) return SQLITE_OK;
  if (index < HIDDEN_COUNT) return return_hidden(cursor, context, index);
  index -= HIDDEN_COUNT;
  Section section = cursor->table->definition.columns[index].section;
  /* xUpdate fetches what an UPDATE leaves alone, so that SQLite need not hold it meanwhile. */
  if (section != SECTION_KEY && sqlite3_vtab_nochange(context)) return SQLITE_OK;
  if (section == SECTION_BODY) {
    if (!cursor->has_body) RETURN_IF_FAILED(decode_body(cursor));
  } else if (!cursor->has_key) {
    RETURN_IF_FAILED(decode_key(cursor));
  }
  value_return(&cursor->values[index], context);
  return SQLITE_OK;
}
