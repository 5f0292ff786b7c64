#include "state/checkpoint.h"

#include "log/scanner.h"

enum { HEAD_FIELDS = 10, TABLE_FIELDS = 10, SEGMENT_FIELDS = 5 };

Checkpoint *checkpoint_retain(Checkpoint *checkpoint) {
  atomic_fetch_add_explicit(&checkpoint->references, 1, memory_order_relaxed);
  return checkpoint;
}

void checkpoint_release(Checkpoint *checkpoint) {
  if (!checkpoint || atomic_fetch_sub(&checkpoint->references, 1) > 1) return;
  dictionaries_release(checkpoint->dictionaries);
  free(checkpoint->tables);
  free(checkpoint);
}

static int checkpoint_new(Checkpoint **checkpoint) {
  *checkpoint = memory_zeroed(1, sizeof **checkpoint);
  if (!*checkpoint) return FAIL_NO_MEMORY();
  atomic_init(&(*checkpoint)->references, 1);
  return COPPICE_OK;
}

static int reserve_tables(Checkpoint *checkpoint, size_t count) {
  return array_reserve(&checkpoint->tables, &checkpoint->table_capacity, count, sizeof(TableState));
}

int checkpoint_copy(const Checkpoint *original, Checkpoint **copy) {
  Checkpoint *made = NULL;
  TRY(checkpoint_new(&made));
  int status = reserve_tables(made, original->table_count);
  if (status != COPPICE_OK) {
    checkpoint_release(made);
    return status;
  }
  made->head = original->head;
  made->live_bytes = original->live_bytes;
  made->dictionaries = dictionaries_retain(original->dictionaries);
  made->table_count = original->table_count;
  for (size_t i = 0; i < made->table_count; i++) made->tables[i] = original->tables[i];
  *copy = made;
  return COPPICE_OK;
}

static size_t table_position(const Checkpoint *checkpoint, coppice_table table) {
  size_t position = 0;
  for (size_t span = checkpoint->table_count; span > 0;) {
    size_t half = span / 2;
    bool is_before = checkpoint->tables[position + half].table < table;
    position += is_before ? half + 1 : 0;
    span = is_before ? span - half - 1 : half;
  }
  return position;
}

TableState *checkpoint_find_table(const Checkpoint *checkpoint, coppice_table table) {
  size_t position = table_position(checkpoint, table);
  bool found = position < checkpoint->table_count && checkpoint->tables[position].table == table;
  return found ? &checkpoint->tables[position] : NULL;
}

int checkpoint_add_table(Checkpoint *checkpoint, coppice_table table, TableState **state) {
  *state = checkpoint_find_table(checkpoint, table);
  if (*state) return COPPICE_OK;
  TRY(reserve_tables(checkpoint, checkpoint->table_count + 1));
  size_t position = table_position(checkpoint, table);
  *state = &checkpoint->tables[position];
  memmove(*state + 1, *state, (checkpoint->table_count++ - position) * sizeof(TableState));
  **state = (TableState){.table = table};
  return COPPICE_OK;
}

void checkpoint_remove_table(Checkpoint *checkpoint, TableState *state) {
  size_t position = (size_t)(state - checkpoint->tables);
  memmove(state, state + 1, (--checkpoint->table_count - position) * sizeof(TableState));
}

/* ---- Writing ---- */

static int put_fields(Buffer *out, const uint64_t *fields, size_t count) {
  for (size_t i = 0; i < count; i++) TRY(buffer_append_varint(out, fields[i]));
  return COPPICE_OK;
}

static int encode_head(const CheckpointHead *head, Buffer *out) {
  const Commit *covered = &head->covered;
  uint64_t fields[HEAD_FIELDS] = {head->number,    head->previous, head->horizon,
                                  head->resume,    head->chain,    covered->address,
                                  covered->parent, covered->seq,   (uint64_t)covered->time_ms,
                                  covered->tag};
  return put_fields(out, fields, HEAD_FIELDS);
}

int checkpoint_encode_tables(const Checkpoint *checkpoint, Buffer *out) {
  TRY(buffer_append_varint(out, checkpoint->table_count));
  for (size_t i = 0; i < checkpoint->table_count; i++) {
    const TableState *state = &checkpoint->tables[i];
    const Feed *feed = &state->feed;
    uint64_t fields[TABLE_FIELDS] = {state->table,          state->root.address,
                                     state->root.size,      feed->by_seq.address,
                                     feed->by_seq.size,     feed->tombstones.address,
                                     feed->tombstones.size, feed->purged_seq,
                                     state->rows,           state->debt};
    TRY(put_fields(out, fields, TABLE_FIELDS));
  }
  return COPPICE_OK;
}

static int encode_body(const Checkpoint *checkpoint, const SegmentSet *segments, Buffer *out) {
  TRY(checkpoint_encode_tables(checkpoint, out));
  for (int kind = 0; kind < SEGMENT_KINDS; kind++) {
    const SegmentList *list = &segments->lists[kind];
    TRY(buffer_append_varint(out, list->count));
    for (size_t i = 0; i < list->count; i++) {
      const Segment *segment = &list->items[i];
      /* SEGMENT_ALIVE plus one is 0. */
      uint64_t fields[SEGMENT_FIELDS] = {segment->number - (i ? segment[-1].number : 0),
                                         segment->slot, segment->live_bytes, segment->born,
                                         segment->died + 1};
      TRY(put_fields(out, fields, SEGMENT_FIELDS));
    }
  }
  return COPPICE_OK;
}

int checkpoint_append(Checkpoint *checkpoint, const SegmentSet *segments, Appender *side) {
  Buffer head = {0};
  Buffer body = {0};
  Buffer scratch = {0};
  Record record;
  checkpoint->head.address = side->position;
  checkpoint->slot = side->slot;
  int status = encode_head(&checkpoint->head, &head);
  if (status == COPPICE_OK) status = encode_body(checkpoint, segments, &body);
  if (status == COPPICE_OK) {
    Slice part = buffer_slice(&head);
    status =
        record_append(side, RECORD_CHECKPOINT, &part, 1, buffer_slice(&body), &scratch, &record);
  }
  checkpoint->side_end = side->position;
  buffer_free(&head);
  buffer_free(&body);
  buffer_free(&scratch);
  return status;
}

/* ---- Reading ---- */

static void read_fields(Reader *reader, uint64_t *fields, size_t count) {
  for (size_t i = 0; i < count; i++) fields[i] = read_varint(reader);
}

static int malformed(Log *log, uint64_t address) {
  return log_damaged(log, address, "a malformed checkpoint");
}

static CheckpointHead first_head(const Log *log) {
  return (CheckpointHead){.covered.tag = log->header.salt,
                          .resume = log_segment_start(log, FIRST_COMMIT_SEGMENT),
                          .chain = log->header.salt};
}

static int decode_head(Log *log, const Record *record, CheckpointHead *head) {
  Reader reader = reader_of(record->head);
  uint64_t f[HEAD_FIELDS];
  read_fields(&reader, f, HEAD_FIELDS);
  *head = (CheckpointHead){.number = f[0],
                           .address = record->address,
                           .previous = f[1],
                           .horizon = f[2],
                           .resume = f[3],
                           .chain = f[4],
                           .covered = {f[5], f[6], f[7], (int64_t)f[8], f[9]}};
  bool valid = !reader.failed && head->number > 0 && head->number < ADDRESS_LIMIT &&
               head->horizon <= head->number && head->previous < head->address &&
               head->covered.address < head->resume && head->covered.seq < INT64_MAX &&
               (head->covered.parent == 0 || head->covered.parent < head->covered.address) &&
               log_stream_of(log, head->resume) == COMMIT_STREAM;
  return valid ? COPPICE_OK : malformed(log, record->address);
}

int checkpoint_decode_tables(Log *log, Reader *reader, Checkpoint *checkpoint) {
  checkpoint->table_count = 0;
  uint64_t count = read_varint(reader);
  if (count > reader->left / TABLE_FIELDS) return malformed(log, checkpoint->head.address);
  TRY(reserve_tables(checkpoint, (size_t)count));
  for (size_t i = 0; i < count; i++) {
    uint64_t f[TABLE_FIELDS];
    read_fields(reader, f, TABLE_FIELDS);
    if (!table_is_valid(f[0]) || (i > 0 && f[0] <= checkpoint->tables[i - 1].table)) {
      return malformed(log, checkpoint->head.address);
    }
    checkpoint->tables[checkpoint->table_count++] =
        (TableState){f[0], {f[1], f[2]}, {{f[3], f[4]}, {f[5], f[6]}, f[7]}, f[8], (uint8_t)f[9]};
  }
  return COPPICE_OK;
}

static int decode_segments(Log *log, Reader *reader, Checkpoint *checkpoint, SegmentKind kind,
                           SegmentList *list) {
  uint64_t count = read_varint(reader);
  uint64_t number = 0;
  for (uint64_t i = 0; i < count; i++) {
    uint64_t f[SEGMENT_FIELDS];
    read_fields(reader, f, SEGMENT_FIELDS);
    number += f[0];
    bool in_order = f[0] > 0 && f[0] < ADDRESS_LIMIT &&
                    number < ADDRESS_LIMIT / log->payload_bytes &&
                    segments_stream_of(&log->segments, number) == kind;
    if (reader->failed || (kind != GHOSTS && !in_order) || f[1] >= MAX_SLOTS ||
        f[2] > log->payload_bytes || f[3] >= ADDRESS_LIMIT || f[4] >= ADDRESS_LIMIT) {
      return malformed(log, checkpoint->head.address);
    }
    checkpoint->live_bytes += f[2];
    TRY(segment_list_add(list, (Segment){number, f[3], f[4] - 1, (uint32_t)f[1], (uint32_t)f[2]}));
  }
  return COPPICE_OK;
}

static int decode(Log *log, const Record *record, Checkpoint *checkpoint, SegmentSet *segments) {
  TRY(decode_head(log, record, &checkpoint->head));
  checkpoint->side_end = record->address + record->size;
  Reader reader = reader_of(record->body);
  TRY(checkpoint_decode_tables(log, &reader, checkpoint));
  for (int kind = 0; segments && kind < SEGMENT_KINDS; kind++) {
    TRY(decode_segments(log, &reader, checkpoint, (SegmentKind)kind, &segments->lists[kind]));
  }
  return reader.failed ? malformed(log, record->address) : COPPICE_OK;
}

static int load(Log *log, uint64_t address, Checkpoint *checkpoint, SegmentSet *segments) {
  if (address == 0) {
    checkpoint->head = first_head(log);
    Segment first = {.number = FIRST_COMMIT_SEGMENT, .died = SEGMENT_ALIVE};
    return segments ? segment_list_add(&segments->lists[COMMIT_STREAM], first) : COPPICE_OK;
  }
  Scanner scanner = {.log = log, .position = address};
  Record record;
  int status = scanner_next(&scanner, &record);
  if (status == COPPICE_NOT_FOUND || (status == COPPICE_OK && record.kind != RECORD_CHECKPOINT)) {
    status = log_damaged(log, address, "a checkpoint fails its checksum");
  }
  if (status == COPPICE_OK) status = decode(log, &record, checkpoint, segments);
  scanner_free(&scanner);
  return status;
}

int checkpoint_read(Log *log, uint64_t address, Checkpoint **checkpoint, SegmentSet *segments) {
  Checkpoint *loaded = NULL;
  TRY(checkpoint_new(&loaded));
  int status = load(log, address, loaded, segments);
  if (status == COPPICE_OK) {
    *checkpoint = loaded;
  } else {
    checkpoint_release(loaded);
    if (segments) segment_set_free(segments);
  }
  return status;
}

int checkpoint_read_head(Log *log, uint64_t address, CheckpointHead *head) {
  if (address == 0) {
    *head = first_head(log);
    return COPPICE_OK;
  }
  Buffer bytes = {0};
  Record record;
  int status = record_read_head(log, address, RECORD_CHECKPOINT, &bytes, &record);
  if (status == COPPICE_OK) status = decode_head(log, &record, head);
  buffer_free(&bytes);
  return status;
}
