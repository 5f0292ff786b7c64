/* Moves the documents of a large trie out of a builder's victims without going over the trie. It
 * reads the victims, and looks up the key of each document there: that is live if the trie leads
 * back to it. The other engines keep hidden versions, which no lookup finds. */
#include "upkeep/builder_private.h"

enum {
  /* A lookup, against passing one entry of a trie. */
  ENTRIES_PER_LOOKUP = 32,
  /* For the head of a record that starts at a victim's very end. */
  OVERHANG_BYTES = 1024,
  BUFFER_BYTES_PER_MOVED_ROWS_BYTE = 8
};

typedef struct Scan Scan;
struct Scan {
  CheckpointBuilder *builder;
  int (*visit)(Scan *scan, const Record *record);
  Buffer bytes;
  uint64_t position; /* every record that starts before it has been seen */
  uint64_t documents;
  Memtable *moved; /* rows whose new addresses the tries have yet to get */
};

/* A record's check is salted with its address, so no bytes inside another record pass for one. */
static bool find_record(const Log *log, Slice bytes, uint64_t address, Record *record) {
  if (bytes.size <= RECORD_CHECK_BYTES) return false;
  uint8_t kind = bytes.data[RECORD_CHECK_BYTES];
  return (kind == RECORD_DOCUMENT || kind == RECORD_BLOCK || kind >= RECORD_SHORT_DOCUMENT) &&
         record_parse_prefix(bytes, address, record) && record->head_check_end <= bytes.size &&
         record_verify_head(log, bytes.data, record);
}

/* The first record may start in the segment before, if that is still alive. */
static int scan_victim(Scan *scan, uint64_t number) {
  Log *log = scan->builder->log;
  uint64_t start = log_segment_start(log, number);
  uint64_t end = start + log->payload_bytes;
  Segment before;
  bool has_before = segments_find(&log->segments, number - 1, &before) && before.live_bytes > 0;
  uint64_t from = max_u64(has_before ? start - log->payload_bytes : start, scan->position);
  if (from >= end) return COPPICE_OK;
  Extent wanted = {from, end - from + OVERHANG_BYTES};
  TRY(buffer_resize(&scan->bytes, (size_t)wanted.size));
  TRY(log_read_some(log, from, scan->bytes.data, scan->bytes.size, &scan->bytes.size));
  for (scan->position = from; scan->position < end;) {
    Record record;
    Slice rest = slice_after(buffer_slice(&scan->bytes), (size_t)(scan->position - from));
    bool is_found = find_record(log, rest, scan->position, &record);
    scan->position += is_found ? record.size : 1;
    if (is_found && record.kind == RECORD_DOCUMENT && scan->position > start) {
      TRY(scan->visit(scan, &record));
    }
  }
  return COPPICE_OK;
}

/* ---- Whether it pays ---- */

static int count_document(Scan *scan, const Record *record) {
  (void)record;
  scan->documents++;
  return COPPICE_OK;
}

static uint64_t rows_of_largest_trie(const Checkpoint *checkpoint) {
  uint64_t rows = 0;
  for (size_t i = 0; i < checkpoint->table_count; i++) {
    const TableState *table = &checkpoint->tables[i];
    if (table_engine(table->table)->apply_relocating) rows = max_u64(rows, table->rows);
  }
  return rows;
}

int builder_set_victims(CheckpointBuilder *builder, const SegmentSet *victims) {
  builder->victims = victims;
  const SegmentList *commits = &victims->lists[COMMIT_STREAM];
  const SegmentList *side = &victims->lists[SIDE_STREAM];
  uint64_t count = commits->count + side->count;
  uint64_t largest = rows_of_largest_trie(builder->built.checkpoint);
  /* Reading the victims must cost less than reading the trie. */
  uint64_t least_rows = count * builder->log->payload_bytes / TRIE_BYTES_PER_ROW;
  if (builder->budget_bytes > 0 || count == 0 || largest <= least_rows) return COPPICE_OK;
  const SegmentList *sampled = commits->count ? commits : side;
  Scan scan = {.builder = builder, .visit = count_document};
  int status = scan_victim(&scan, sampled->items[sampled->count / 2].number);
  buffer_free(&scan.bytes);
  least_rows = max_u64(least_rows, scan.documents * count * ENTRIES_PER_LOOKUP);
  if (largest > least_rows) builder->by_key_rows = least_rows;
  return status;
}

/* ---- Moving ---- */

static int relink_table(CheckpointBuilder *builder, Memtable *moved, coppice_table id) {
  TRY(builder_enter_table(builder, checkpoint_find_table(builder->built.checkpoint, id)));
  MemtableBatch *batch = NULL;
  TRY(memtable_batch_new(moved, 0, memtable_count(moved), id, &builder->index.order, &batch));
  builder->is_relinking = true;
  int status =
      table_engine(id)->apply(&builder->index, &builder->writer, memtable_batch_by_key(batch));
  builder->is_relinking = false;
  memtable_batch_free(batch);
  TRY(status);
  return builder_leave_table(builder);
}

static int relink(Scan *scan) {
  coppice_table id = 0;
  for (size_t i = 0; scan->moved && (id = memtable_table_at(scan->moved, i)) != 0; i++) {
    TRY(relink_table(scan->builder, scan->moved, id));
  }
  memtable_release(scan->moved);
  scan->moved = NULL;
  return COPPICE_OK;
}

static int move_if_live(Scan *scan, const Record *record) {
  CheckpointBuilder *builder = scan->builder;
  Document document;
  TRY(document_decode(builder->log, record, &document));
  TableState *table = checkpoint_find_table(builder->built.checkpoint, document.table);
  if (!table || document.deleted || !builder_moves_by_key(builder, table)) return COPPICE_OK;
  TRY(builder_enter_table(builder, table));
  IndexRow row = {0};
  TRY(ok_at_end(table_engine(table->table)->get(&builder->index, document.key, NULL, &row)));
  if (row.document.address != record->address) return COPPICE_OK;
  row = (IndexRow){.key = document.key, .seq = 1, .document = row.document};
  TRY(builder->writer.move_document(&builder->writer, &row.document));
  if (!scan->moved) TRY(memtable_new(&scan->moved));
  return memtable_add(scan->moved, table->table, &row, false);
}

static int move_from_victims(Scan *scan) {
  CheckpointBuilder *builder = scan->builder;
  for (int kind = 0; kind < GHOSTS; kind++) {
    const SegmentList *list = &builder->victims->lists[kind];
    for (size_t i = 0; i < list->count; i++) {
      TRY(scan_victim(scan, list->items[i].number));
      size_t memory_bytes = scan->moved ? memtable_memory_bytes(scan->moved) : 0;
      if (memory_bytes > builder->buffer_bytes / BUFFER_BYTES_PER_MOVED_ROWS_BYTE)
        TRY(relink(scan));
    }
  }
  return relink(scan);
}

int builder_move_by_key(CheckpointBuilder *builder) {
  Scan scan = {.builder = builder, .visit = move_if_live};
  int status = move_from_victims(&scan);
  memtable_release(scan.moved);
  buffer_free(&scan.bytes);
  return status;
}
