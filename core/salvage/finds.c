/* A find is a row whose body is varints (standing, deleted, seq, address, the document's address
 * and size), then the sized meta and the body of an inline row. */
#include "salvage/finds.h"

#include "state/table.h"
#include "util/public_bytes.h"

int finds_open(Finds *finds) {
  TRY(coppice_open(NULL, NULL, &finds->db));
  TRY(coppice_begin(finds->db, &(coppice_begin_options){.flags = COPPICE_BEGIN_WRITE},
                    &finds->txn));
  return coppice_cursor_open(finds->txn, 0, &finds->cursor);
}

void finds_close(Finds *finds) {
  coppice_cursor_close(finds->cursor);
  coppice_end(finds->txn);
  (void)coppice_close(finds->db);
  free(finds->tables);
  buffer_free(&finds->value);
}

static int by_table(const void *table, const void *found) {
  coppice_table a = *(const coppice_table *)table;
  coppice_table b = ((const FoundTable *)found)->table;
  return (a > b) - (a < b);
}

int finds_table(Finds *finds, coppice_table table, FoundTable **found) {
  size_t count = finds->table_count;
  *found = count ? bsearch(&table, finds->tables, count, sizeof **found, by_table) : NULL;
  if (*found) return COPPICE_OK;
  FoundTable added = {.table = table};
  coppice_table_options options = {.engine = COPPICE_LSM, .flags = COPPICE_TABLE_NO_SEQ_INDEX};
  TRY(array_reserve(&finds->tables, &finds->table_capacity, count + 1, sizeof added));
  TRY(coppice_create_table(finds->txn, "", (coppice_bytes){0}, &options, &added.kept_as));
  for (; count > 0 && finds->tables[count - 1].table > table; count--) {
    finds->tables[count] = finds->tables[count - 1];
  }
  *found = &finds->tables[count];
  **found = added;
  finds->table_count++;
  return COPPICE_OK;
}

static int decode(Finds *finds, const coppice_row *row, Find *find) {
  coppice_bytes body;
  TRY(coppice_body(finds->cursor, &body));
  Reader reader = reader_of(slice_from(body));
  *find = (Find){.row.key = slice_from(row->key), .standing = (Standing)read_varint(&reader)};
  find->row.deleted = read_varint(&reader) != 0;
  find->row.seq = read_varint(&reader);
  find->address = read_varint(&reader);
  find->row.document.address = read_varint(&reader);
  find->row.document.size = read_varint(&reader);
  find->row.meta = read_sized(&reader);
  find->row.body = read_slice(&reader, reader.left);
  return COPPICE_OK;
}

int finds_get(Finds *finds, const FoundTable *table, Slice key, Find *find) {
  const coppice_row *row = NULL;
  coppice_cursor_rebind(finds->cursor, finds->txn, table->kept_as);
  TRY(coppice_get(finds->cursor, bytes_from(key), &row));
  return decode(finds, row, find);
}

int finds_first(Finds *finds, const FoundTable *table, Find *find) {
  const coppice_row *row = NULL;
  coppice_cursor_rebind(finds->cursor, finds->txn, table->kept_as);
  TRY(coppice_seek(finds->cursor, COPPICE_FIRST, (coppice_bytes){0}, &row));
  return decode(finds, row, find);
}

int finds_next(Finds *finds, Find *find) {
  const coppice_row *row = NULL;
  TRY(coppice_next(finds->cursor, &row));
  return decode(finds, row, find);
}

int finds_put(Finds *finds, const FoundTable *table, const Find *find) {
  const IndexRow *row = &find->row;
  bool is_inline = !row->deleted && !row->document.address;
  uint64_t fields[] = {find->standing,
                       row->deleted,
                       row->seq,
                       find->address,
                       row->document.address,
                       row->document.size,
                       is_inline ? row->meta.size : 0};
  Buffer *value = &finds->value;
  value->size = 0;
  for (size_t i = 0; i < sizeof fields / sizeof *fields; i++) {
    TRY(buffer_append_varint(value, fields[i]));
  }
  if (is_inline) {
    TRY(buffer_append(value, row->meta));
    TRY(buffer_append(value, row->body));
  }
  return coppice_set(finds->txn, table->kept_as, bytes_from(row->key), (coppice_bytes){0},
                     bytes_from(buffer_slice(value)));
}

static bool beats(const Find *one, const Find *other) {
  if (one->standing != other->standing) return one->standing > other->standing;
  if (one->row.seq != other->row.seq) return one->row.seq > other->row.seq;
  /* In the catalog, a dropped table may share its number with a copy that lies further on. */
  if (one->row.deleted != other->row.deleted) return one->row.deleted;
  return one->address > other->address;
}

int finds_offer(Finds *finds, const FoundTable *table, const Find *find) {
  Find known;
  int status = finds_get(finds, table, find->row.key, &known);
  if (status == COPPICE_OK && !beats(find, &known)) return COPPICE_OK;
  if (status != COPPICE_NOT_FOUND) TRY(status);
  return finds_put(finds, table, find);
}
