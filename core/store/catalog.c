#include "store/catalog.h"

#include <inttypes.h>
#include <stdio.h>

#include "store/cursor.h"
#include "store/writer.h"

enum { MAX_DEFINITION_BYTES = 1 << 30 };

typedef struct CatalogKey {
  uint8_t bytes[1 + COPPICE_MAX_NAME_BYTES];
  size_t size;
} CatalogKey;

static int check_name(const char *name) {
  if (strnlen(name, COPPICE_MAX_NAME_BYTES + 1) <= COPPICE_MAX_NAME_BYTES) return COPPICE_OK;
  return FAIL(COPPICE_TOO_BIG, "a name is at most %u bytes", COPPICE_MAX_NAME_BYTES);
}

static int named_key(CatalogKind kind, const char *name, CatalogKey *key) {
  TRY(check_name(name));
  key->bytes[0] = (uint8_t)kind;
  key->size = (size_t)(put_slice(key->bytes + 1, slice_of(name, strlen(name))) - key->bytes);
  return COPPICE_OK;
}

Slice catalog_table_key(coppice_table table, uint8_t bytes[CATALOG_TABLE_KEY_BYTES]) {
  bytes[0] = CATALOG_ENTRY;
  put_big_u64(bytes + 1, table);
  return slice_of(bytes, CATALOG_TABLE_KEY_BYTES);
}

/* A NULL `meta` deletes. */
static int put_row(coppice_txn *txn, Slice key, const Slice *meta, Slice body) {
  TRY(writer_require(txn));
  Writer *writer = txn->store->writer;
  Document document = {.table = CATALOG_TABLE,
                       .seq = writer->now.seq,
                       .deleted = !meta,
                       .key = key,
                       .meta = meta ? *meta : (Slice){0}};
  TRY(writer_put(txn, &document, body));
  writer->changes_catalog = true;
  writer->frees_space |= !meta;
  return COPPICE_OK;
}

int catalog_decode_numbers(coppice_txn *txn, Slice meta, uint64_t *numbers, size_t count) {
  Reader reader = reader_of(meta);
  for (size_t i = 0; i < count; i++) numbers[i] = read_varint(&reader);
  if (!reader.failed) return COPPICE_OK;
  return FAIL(COPPICE_CORRUPT, "%s is damaged: a malformed catalog row", store_path(txn->store));
}

int catalog_get_numbers(coppice_txn *txn, CatalogKind kind, const char *name, uint64_t *numbers,
                        size_t count) {
  CatalogKey key;
  TRY(named_key(kind, name, &key));
  coppice_cursor cursor;
  cursor_init(&cursor, txn, CATALOG_TABLE);
  const coppice_row *row = NULL;
  int status = coppice_get(&cursor, (coppice_bytes){key.bytes, key.size}, &row);
  if (status == COPPICE_OK) {
    status = catalog_decode_numbers(txn, slice_from(row->meta), numbers, count);
  }
  cursor_destroy(&cursor);
  return status;
}

int catalog_put_numbers(coppice_txn *txn, CatalogKind kind, const char *name,
                        const uint64_t *numbers, size_t count) {
  CatalogKey key;
  TRY(named_key(kind, name, &key));
  uint8_t bytes[CATALOG_MAX_NUMBERS * VARINT_MAX_BYTES];
  uint8_t *end = bytes;
  for (size_t i = 0; i < count; i++) end = put_varint(end, numbers[i]);
  Slice meta = {bytes, (size_t)(end - bytes)};
  return put_row(txn, slice_of(key.bytes, key.size), numbers ? &meta : NULL, (Slice){0});
}

/* ---- Tables ---- */

bool catalog_drops_table(Wal *wal, size_t limit, coppice_table table) {
  uint8_t key[CATALOG_TABLE_KEY_BYTES];
  const WalEntry *entry = wal_find(wal, limit, CATALOG_TABLE, catalog_table_key(table, key));
  IndexRow row = {0};
  if (entry) wal_entry_row(entry, &row);
  return row.deleted;
}

static int check_description(const char *name, coppice_bytes definition) {
  TRY(check_name(name));
  if (definition.size <= MAX_DEFINITION_BYTES) return COPPICE_OK;
  return FAIL(COPPICE_TOO_BIG, "a table's definition is at most 1 GiB");
}

int catalog_put_table(coppice_txn *txn, coppice_table table, const char *name,
                      coppice_bytes definition) {
  uint8_t key[CATALOG_TABLE_KEY_BYTES];
  Slice meta = slice_of(name, strlen(name));
  return put_row(txn, catalog_table_key(table, key), &meta, slice_from(definition));
}

/* A follower knows a table by its name. When one table gives a name up and another takes it, the
 * follower still holds the rows of the first, and no deletion in the new feed will tell it so. So
 * the catalog remembers the name, and the table that takes it over starts its feed at a sequence
 * number of its own, which is above every position of the first. */

enum { ID_TEXT_BYTES = 21 };

static const char *id_text(coppice_table table, char text[ID_TEXT_BYTES]) {
  (void)snprintf(text, ID_TEXT_BYTES, "%" PRIu64, table);
  return text;
}

int catalog_feed_start(coppice_txn *txn, coppice_table table, uint64_t *seq) {
  char text[ID_TEXT_BYTES];
  *seq = 0;
  return ok_at_end(catalog_get_numbers(txn, CATALOG_FEED_START, id_text(table, text), seq, 1));
}

static int give_up_name(coppice_txn *txn, coppice_table table, const char *name) {
  if (!txn->db->has_named_feeds || txn->store->writer->now.seq == 0) return COPPICE_OK;
  return catalog_put_numbers(txn, CATALOG_FORMER_NAME, name, &table, 1);
}

static int take_name(coppice_txn *txn, coppice_table table, const char *name) {
  if (!txn->db->has_named_feeds) return COPPICE_OK;
  coppice_table former = 0;
  int status = catalog_get_numbers(txn, CATALOG_FORMER_NAME, name, &former, 1);
  if (status != COPPICE_OK || former == table || !table_has_feed(table)) return ok_at_end(status);
  char text[ID_TEXT_BYTES];
  uint64_t start = ++txn->store->writer->now.seq;
  TRY(catalog_put_numbers(txn, CATALOG_FEED_START, id_text(table, text), &start, 1));
  return catalog_put_numbers(txn, CATALOG_FORMER_NAME, name, NULL, 0);
}

/* INVALID if the table does not exist. */
static int read_name(coppice_txn *txn, coppice_table table, char name[COPPICE_MAX_NAME_BYTES + 1]) {
  uint8_t key[CATALOG_TABLE_KEY_BYTES];
  coppice_cursor cursor;
  cursor_init(&cursor, txn, CATALOG_TABLE);
  const coppice_row *row = NULL;
  int status = coppice_get(&cursor, bytes_from(catalog_table_key(table, key)), &row);
  if (status == COPPICE_OK) {
    Slice text = slice_of(row->meta.data, min_size(row->meta.size, COPPICE_MAX_NAME_BYTES));
    *put_slice((uint8_t *)name, text) = 0;
  }
  cursor_destroy(&cursor);
  if (status != COPPICE_NOT_FOUND) return status;
  return FAIL(COPPICE_INVALID, "%s has no such table", store_path(txn->store));
}

int catalog_require_table(coppice_txn *txn, coppice_table table) {
  char name[COPPICE_MAX_NAME_BYTES + 1];
  return read_name(txn, table, name);
}

int coppice_create_table(coppice_txn *txn, const char *name, coppice_bytes definition,
                         const coppice_table_options *options, coppice_table *table) {
  TRY(check_description(name, definition));
  uint64_t number = 0;
  int status = catalog_get_numbers(txn, CATALOG_COUNTER, "", &number, 1);
  if (status != COPPICE_OK && status != COPPICE_NOT_FOUND) return status;
  coppice_table made = 0;
  Index index;
  TRY(table_make_id(++number, options, &made));
  TRY(store_index(txn->store, made, NULL, &txn->reader, &index));
  TRY(catalog_put_numbers(txn, CATALOG_COUNTER, "", &number, 1));
  TRY(take_name(txn, made, name));
  TRY(catalog_put_table(txn, made, name, definition));
  *table = made;
  return COPPICE_OK;
}

int coppice_describe_table(coppice_txn *txn, coppice_table table, const char *name,
                           coppice_bytes definition) {
  TRY(check_description(name, definition));
  TRY(writer_require(txn));
  char old_name[COPPICE_MAX_NAME_BYTES + 1];
  TRY(read_name(txn, table, old_name));
  if (strcmp(name, old_name) != 0) {
    TRY(give_up_name(txn, table, old_name));
    TRY(take_name(txn, table, name));
  }
  return catalog_put_table(txn, table, name, definition);
}

int coppice_drop_table(coppice_txn *txn, coppice_table table) {
  uint8_t key[CATALOG_TABLE_KEY_BYTES];
  char name[COPPICE_MAX_NAME_BYTES + 1];
  uint64_t feed_start = 0;
  TRY(writer_require(txn));
  TRY(read_name(txn, table, name));
  TRY(give_up_name(txn, table, name));
  TRY(catalog_feed_start(txn, table, &feed_start));
  TRY(put_row(txn, catalog_table_key(table, key), NULL, (Slice){0}));
  writer_forget_tables(txn->store->writer);
  if (feed_start == 0) return COPPICE_OK;
  return catalog_put_numbers(txn, CATALOG_FEED_START, id_text(table, name), NULL, 0);
}

static int describe(coppice_cursor *cursor, const coppice_row *row, coppice_table_info *info) {
  const uint8_t *key = row->key.data;
  if (row->key.size != CATALOG_TABLE_KEY_BYTES || key[0] != CATALOG_ENTRY) return COPPICE_NOT_FOUND;
  Buffer *text = &cursor->txn->table_info;
  coppice_table table = load_big_u64(key + 1);
  coppice_bytes definition;
  TRY(coppice_body(cursor, &definition));
  TRY(buffer_assign(text, slice_from(row->meta)));
  TRY(buffer_append(text, slice_of("", 1)));
  TRY(buffer_append(text, slice_from(definition)));
  *info = (coppice_table_info){table,
                               (const char *)text->data,
                               {text->data + row->meta.size + 1, definition.size},
                               table_options(table)};
  return COPPICE_OK;
}

/* Looks from `table` on, for the first with that name or, if `name` is NULL, for any. */
static int search_tables(coppice_txn *txn, coppice_seek_mode mode, coppice_table table,
                         const char *name, coppice_table_info *info) {
  uint8_t key[CATALOG_TABLE_KEY_BYTES];
  coppice_cursor cursor;
  cursor_init(&cursor, txn, CATALOG_TABLE);
  const coppice_row *row = NULL;
  int status = coppice_seek(&cursor, mode, bytes_from(catalog_table_key(table, key)), &row);
  while (status == COPPICE_OK && name &&
         !slice_equal(slice_from(row->meta), slice_of(name, strlen(name)))) {
    status = coppice_next(&cursor, &row);
  }
  if (status == COPPICE_OK) status = describe(&cursor, row, info);
  cursor_destroy(&cursor);
  return status;
}

int coppice_get_table(coppice_txn *txn, coppice_table table, coppice_table_info *info) {
  uint8_t key[CATALOG_TABLE_KEY_BYTES];
  coppice_cursor cursor;
  cursor_init(&cursor, txn, CATALOG_TABLE);
  const coppice_row *row = NULL;
  int status = coppice_get(&cursor, bytes_from(catalog_table_key(table, key)), &row);
  if (status == COPPICE_OK) status = describe(&cursor, row, info);
  cursor_destroy(&cursor);
  return status;
}

int coppice_find_table(coppice_txn *txn, const char *name, coppice_table_info *info) {
  return search_tables(txn, COPPICE_AT_OR_AFTER, 0, name, info);
}

int coppice_next_table(coppice_txn *txn, coppice_table after, coppice_table_info *info) {
  return search_tables(txn, COPPICE_AFTER, after, NULL, info);
}

uint64_t coppice_estimate_rows(coppice_txn *txn, coppice_table table) {
  if (txn->store->orphaned) return 0;
  const TableState *state = checkpoint_find_table(txn->view.checkpoint, table);
  uint64_t rows = state ? state->rows : 0;
  for (int i = 0; i < VIEW_LAYERS; i++) {
    const Layer *layer = &txn->view.layers[i];
    if (layer->limit) rows += wal_table_entries(layer->wal, table);
  }
  if (txn->is_writer) rows += backlog_count_in_table(txn->store->writer->backlog, table);
  return rows;
}
