#include "read/snapshots.h"

#include "read/catalog.h"
#include "read/private.h"

void snapshot_fields_of(const View *view, uint64_t fields[SNAPSHOT_FIELDS]) {
  fields[0] = view->checkpoint->head.number;
  fields[1] = view->checkpoint->head.address;
  fields[2] = view->commit.address;
  fields[3] = view->commit.seq;
  fields[4] = (uint64_t)view->commit.time_ms;
}

static Snapshot snapshot_of(const uint64_t *fields) {
  return (Snapshot){fields[0] % ADDRESS_LIMIT,
                    fields[1],
                    {.address = fields[2], .seq = fields[3], .time_ms = (int64_t)fields[4]}};
}

static int decode(ViewReader *reader, Slice meta, Snapshot *snapshot) {
  uint64_t fields[SNAPSHOT_FIELDS];
  TRY(catalog_decode_numbers(reader, meta, fields, SNAPSHOT_FIELDS));
  *snapshot = snapshot_of(fields);
  return COPPICE_OK;
}

int snapshot_find(ViewReader *reader, const char *name, Snapshot *snapshot) {
  uint64_t fields[SNAPSHOT_FIELDS];
  int status = catalog_get_numbers(reader, CATALOG_SNAPSHOT, name, fields, SNAPSHOT_FIELDS);
  if (status == COPPICE_NOT_FOUND) return FAIL(status, "no snapshot is named '%.200s'", name);
  TRY(status);
  *snapshot = snapshot_of(fields);
  return COPPICE_OK;
}

static bool is_snapshot_key(Slice key) {
  return key.size > 0 && key.size <= COPPICE_MAX_NAME_BYTES + 1 && key.data[0] == CATALOG_SNAPSHOT;
}

typedef int (*SnapshotVisitor)(void *context, Slice name, const Snapshot *snapshot);

static int visit_snapshots(ViewReader *reader, SnapshotVisitor visit, void *context) {
  static const uint8_t first_key[] = {CATALOG_SNAPSHOT};
  Cursor cursor;
  cursor_init(&cursor, reader, CATALOG_TABLE);
  const coppice_row *row = NULL;
  int found = cursor_seek(&cursor, COPPICE_AT_OR_AFTER, slice_of(first_key, 1), &row);
  int status = COPPICE_OK;
  while (found == COPPICE_OK && status == COPPICE_OK && is_snapshot_key(slice_from(row->key))) {
    Snapshot snapshot;
    Slice name = slice_of((const uint8_t *)row->key.data + 1, row->key.size - 1);
    status = decode(reader, slice_from(row->meta), &snapshot);
    if (status == COPPICE_OK) status = visit(context, name, &snapshot);
    if (status == COPPICE_OK) found = cursor_step(&cursor, FORWARD, &row);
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

int snapshot_find_by_seq(ViewReader *reader, uint64_t seq, Snapshot *snapshot) {
  SeqSearch search = {seq, snapshot, false};
  TRY(visit_snapshots(reader, match_seq, &search));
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

int snapshots_list(ViewReader *reader, coppice_point_visitor visit, void *context) {
  return visit_snapshots(reader, list_one, &(Listing){visit, context});
}

static int note_use(void *context, Slice name, const Snapshot *snapshot) {
  (void)name;
  SnapshotUses *uses = context;
  TRY(array_reserve(&uses->items, &uses->capacity, uses->count + 1, sizeof(SnapshotUse)));
  uses->items[uses->count++] = (SnapshotUse){snapshot->checkpoint, snapshot->commit.address};
  return COPPICE_OK;
}

static int by_checkpoint(const void *left, const void *right) {
  uint64_t a = ((const SnapshotUse *)left)->checkpoint;
  uint64_t b = ((const SnapshotUse *)right)->checkpoint;
  return (a > b) - (a < b);
}

static void sort_and_join(SnapshotUses *uses) {
  if (uses->count == 0) return;
  qsort(uses->items, uses->count, sizeof(SnapshotUse), by_checkpoint);
  SnapshotUse *last = uses->items;
  for (const SnapshotUse *use = last + 1; use < uses->items + uses->count; use++) {
    if (use->checkpoint != last->checkpoint) *++last = *use;
    last->last_commit = max_u64(last->last_commit, use->last_commit);
  }
  uses->count = (size_t)(last - uses->items) + 1;
}

size_t snapshot_uses_from(const SnapshotUses *uses, uint64_t checkpoint) {
  size_t low = 0;
  for (size_t high = uses->count; low < high;) {
    size_t middle = low + (high - low) / 2;
    if (uses->items[middle].checkpoint < checkpoint) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

/* Catalog rows share sequence numbers, so the layer is searched by position. */
static int note_layer(ViewReader *reader, const Layer *layer, SnapshotUses *uses) {
  DocumentReader loaded = {0};
  int status = COPPICE_OK;
  for (size_t index = 0; status == COPPICE_OK;) {
    const MemtableEntry *entry =
        memtable_table_next(layer->memtable, layer->limit, CATALOG_TABLE, &index);
    if (!entry) break;
    IndexRow row;
    memtable_entry_row(entry, &row);
    if (row.deleted || !is_snapshot_key(row.key)) continue;
    Snapshot snapshot;
    status = document_reader_load(&loaded, &reader->log, row.document, DOCUMENT_UNCACHED);
    if (status == COPPICE_OK) status = decode(reader, loaded.document.meta, &snapshot);
    if (status == COPPICE_OK) status = note_use(uses, row.key, &snapshot);
  }
  document_reader_free(&loaded);
  return status;
}

int snapshots_in_use(ViewReader *reader, SnapshotUses *uses) {
  View *view = &reader->view;
  size_t limits[VIEW_LAYERS];
  for (int i = 0; i < VIEW_LAYERS; i++) TRY(note_layer(reader, &view->layers[i], uses));
  for (int i = 0; i < VIEW_LAYERS; i++) {
    limits[i] = view->layers[i].limit;
    view->layers[i].limit = 0;
  }
  reader->hides_layers = true;
  int status = visit_snapshots(reader, note_use, uses);
  sort_and_join(uses);
  reader->hides_layers = false;
  for (int i = 0; i < VIEW_LAYERS; i++) view->layers[i].limit = limits[i];
  return status;
}
