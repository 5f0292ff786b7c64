#include "store/snapshots.h"

#include "store/catalog.h"
#include "store/cursor.h"
#include "store/writer.h"

enum { SNAPSHOT_FIELDS = 5 };

bool numbers_have(const Numbers *numbers, uint64_t number) {
  for (size_t i = numbers->count; i-- > 0;) {
    if (numbers->items[i] == number) return true;
  }
  return false;
}

int numbers_add(Numbers *numbers, uint64_t number) {
  if (numbers_have(numbers, number)) return COPPICE_OK;
  TRY(array_reserve(&numbers->items, &numbers->capacity, numbers->count + 1, sizeof number));
  numbers->items[numbers->count++] = number;
  return COPPICE_OK;
}

void numbers_free(Numbers *numbers) {
  free(numbers->items);
  *numbers = (Numbers){0};
}

static Snapshot snapshot_of(const uint64_t *fields) {
  return (Snapshot){fields[0] % ADDRESS_LIMIT,
                    fields[1],
                    {.address = fields[2], .seq = fields[3], .time_ms = (int64_t)fields[4]}};
}

static int decode(coppice_txn *txn, Slice meta, Snapshot *snapshot) {
  uint64_t fields[SNAPSHOT_FIELDS];
  TRY(catalog_decode_numbers(txn, meta, fields, SNAPSHOT_FIELDS));
  *snapshot = snapshot_of(fields);
  return COPPICE_OK;
}

int snapshot_find(coppice_txn *txn, const char *name, Snapshot *snapshot) {
  uint64_t fields[SNAPSHOT_FIELDS];
  int status = catalog_get_numbers(txn, CATALOG_SNAPSHOT, name, fields, SNAPSHOT_FIELDS);
  if (status == COPPICE_NOT_FOUND) return FAIL(status, "no snapshot is named '%.200s'", name);
  TRY(status);
  *snapshot = snapshot_of(fields);
  return COPPICE_OK;
}

int coppice_create_snapshot(coppice_txn *txn, const char *name) {
  TRY(writer_require(txn));
  Snapshot existing;
  int status = snapshot_find(txn, name, &existing);
  if (status == COPPICE_OK)
    return FAIL(COPPICE_EXISTS, "a snapshot is already named '%.200s'", name);
  if (status != COPPICE_NOT_FOUND) return status;
  TRY(writer_get_ready(txn));
  const View *base = &txn->store->writer->base;
  const CheckpointHead *head = &base->checkpoint->head;
  uint64_t fields[SNAPSHOT_FIELDS] = {head->number, head->address, base->commit.address,
                                      base->commit.seq, (uint64_t)base->commit.time_ms};
  return catalog_put_numbers(txn, CATALOG_SNAPSHOT, name, fields, SNAPSHOT_FIELDS);
}

int coppice_drop_snapshot(coppice_txn *txn, const char *name) {
  Snapshot existing;
  TRY(snapshot_find(txn, name, &existing));
  return catalog_put_numbers(txn, CATALOG_SNAPSHOT, name, NULL, 0);
}

static bool is_snapshot_key(Slice key) {
  return key.size > 0 && key.size <= COPPICE_MAX_NAME_BYTES + 1 && key.data[0] == CATALOG_SNAPSHOT;
}

typedef int (*SnapshotVisitor)(void *context, Slice name, const Snapshot *snapshot);

static int visit_snapshots(coppice_txn *txn, SnapshotVisitor visit, void *context) {
  static const uint8_t first_key[] = {CATALOG_SNAPSHOT};
  coppice_cursor cursor;
  cursor_init(&cursor, txn, CATALOG_TABLE);
  const coppice_row *row = NULL;
  int found = coppice_seek(&cursor, COPPICE_AT_OR_AFTER, (coppice_bytes){first_key, 1}, &row);
  int status = COPPICE_OK;
  while (found == COPPICE_OK && status == COPPICE_OK && is_snapshot_key(slice_from(row->key))) {
    Snapshot snapshot;
    Slice name = slice_of((const uint8_t *)row->key.data + 1, row->key.size - 1);
    status = decode(txn, slice_from(row->meta), &snapshot);
    if (status == COPPICE_OK) status = visit(context, name, &snapshot);
    if (status == COPPICE_OK) found = coppice_next(&cursor, &row);
  }
  cursor_destroy(&cursor);
  return first_error(status, found == COPPICE_NOT_FOUND ? COPPICE_OK : found);
}

typedef struct SeqSearch {
  uint64_t seq;
  Snapshot *best;
  bool has_best;
} SeqSearch;

static int match_seq(void *context, Slice name, const Snapshot *snapshot) {
  (void)name;
  SeqSearch *search = context;
  if (snapshot->commit.seq != search->seq) return COPPICE_OK;
  if (!search->has_best || snapshot->commit.address > search->best->commit.address) {
    *search->best = *snapshot;
  }
  search->has_best = true;
  return COPPICE_OK;
}

int snapshot_find_by_seq(coppice_txn *txn, uint64_t seq, Snapshot *snapshot) {
  SeqSearch search = {seq, snapshot, false};
  TRY(visit_snapshots(txn, match_seq, &search));
  return search.has_best ? COPPICE_OK : COPPICE_NOT_FOUND;
}

typedef struct Listing {
  coppice_point_visitor visit;
  void *context;
} Listing;

static int list_one(void *context, Slice name, const Snapshot *snapshot) {
  const Listing *listing = context;
  uint8_t text[COPPICE_MAX_NAME_BYTES + 1];
  *put_slice(text, name) = 0;
  return listing->visit(listing->context, (const char *)text, point_of(&snapshot->commit));
}

int coppice_list_snapshots(coppice_txn *txn, coppice_point_visitor visit, void *context) {
  return visit_snapshots(txn, list_one, &(Listing){visit, context});
}

static int note_checkpoint(void *checkpoints, Slice name, const Snapshot *snapshot) {
  (void)name;
  return numbers_add(checkpoints, snapshot->checkpoint);
}

/* Catalog rows share sequence numbers, so the layer is searched by position. */
static int note_layer(coppice_txn *txn, const Layer *layer, Numbers *checkpoints) {
  size_t left = layer->limit ? wal_table_entries(layer->wal, CATALOG_TABLE) : 0;
  DocumentReader reader = {0};
  int status = COPPICE_OK;
  for (size_t i = 0; i < left && status == COPPICE_OK; i++) {
    const WalEntry *entry = wal_table_entry_at(layer->wal, layer->limit, CATALOG_TABLE, i);
    IndexRow row = {0};
    if (entry) wal_entry_row(entry, &row);
    if (row.deleted || !is_snapshot_key(row.key)) continue;
    Snapshot snapshot;
    status = document_reader_load(&reader, &txn->reader, row.document, DOCUMENT_UNCACHED);
    if (status == COPPICE_OK) status = decode(txn, reader.document.meta, &snapshot);
    if (status == COPPICE_OK) status = numbers_add(checkpoints, snapshot.checkpoint);
  }
  document_reader_free(&reader);
  return status;
}

int snapshots_in_use(coppice_txn *txn, Numbers *checkpoints) {
  View *view = &txn->view;
  size_t limits[VIEW_LAYERS];
  for (int i = 0; i < VIEW_LAYERS; i++) TRY(note_layer(txn, &view->layers[i], checkpoints));
  for (int i = 0; i < VIEW_LAYERS; i++) {
    limits[i] = view->layers[i].limit;
    view->layers[i].limit = 0;
  }
  int status = visit_snapshots(txn, note_checkpoint, checkpoints);
  for (int i = 0; i < VIEW_LAYERS; i++) view->layers[i].limit = limits[i];
  return status;
}
