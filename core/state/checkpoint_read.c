/* Reads a checkpoint of either format. */
#include "log/scanner.h"
#include "state/checkpoint_layout.h"

typedef struct Reading {
  Log *log;
  Checkpoint *checkpoint;
  SegmentSet *segments; /* or NULL */
  UnreadLists *unread;  /* or NULL */
  bool wants_only_lists;
  SegmentKind kind; /* of the list that is being read */
  Buffer dictionaries;
} Reading;

static void read_fields(Reader *reader, uint64_t *fields, size_t count) {
  for (size_t i = 0; i < count; i++) fields[i] = read_varint(reader);
}

static int malformed(Log *log, uint64_t address) {
  return log_damaged(log, address, "a malformed checkpoint");
}

static int refuse(const Reading *reading) {
  return malformed(reading->log, reading->checkpoint->head.address);
}

/* ---- The head ---- */

static CheckpointHead first_head(const Log *log) {
  return (CheckpointHead){.covered.tag = log->header.salt,
                          .resume = log_segment_start(log, FIRST_COMMIT_SEGMENT),
                          .chain = log->header.salt,
                          .format = FORMAT_1};
}

static int decode_head(Log *log, const Record *record, CheckpointHead *head) {
  Reader reader = reader_of(record->head);
  uint64_t f[HEAD_FIELDS];
  read_fields(&reader, f, HEAD_FIELDS);
  uint64_t format = reader.left ? read_varint(&reader) : FORMAT_1;
  *head = (CheckpointHead){.number = f[0],
                           .address = record->address,
                           .previous = f[1],
                           .horizon = f[2],
                           .resume = f[3],
                           .chain = f[4],
                           .covered = {f[5], f[6], f[7], (int64_t)f[8], f[9]},
                           .format = format == FORMAT_2 ? FORMAT_2 : FORMAT_1};
  bool valid = !reader.failed && format == head->format && head->number > 0 &&
               head->number < ADDRESS_LIMIT && head->horizon <= head->number &&
               head->previous < head->address && head->covered.address < head->resume &&
               head->covered.seq < INT64_MAX &&
               (head->covered.parent == 0 || head->covered.parent < head->covered.address) &&
               log_stream_of(log, head->resume) == COMMIT_STREAM;
  return valid ? COPPICE_OK : malformed(log, record->address);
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

/* ---- Tables and segments ---- */

static int add_table(Reading *reading, coppice_table table, const uint64_t *fields) {
  Checkpoint *checkpoint = reading->checkpoint;
  size_t count = checkpoint->table_count;
  if (!table_is_valid(table) || (count > 0 && table <= checkpoint->tables[count - 1].table)) {
    return refuse(reading);
  }
  TableState *state = NULL;
  TRY(checkpoint_add_table(checkpoint, table, &state));
  *state = table_from_fields(table, fields);
  return COPPICE_OK;
}

static int add_segment(Reading *reading, uint64_t number, const uint64_t *f) {
  const Log *log = reading->log;
  SegmentList *list = &reading->segments->lists[reading->kind];
  bool in_order = number > (list->count ? list->items[list->count - 1].number : 0) &&
                  number < ADDRESS_LIMIT / log->payload_bytes &&
                  segments_stream_of(&log->segments, number) == reading->kind;
  if ((reading->kind != GHOSTS && !in_order) || f[0] >= MAX_SLOTS || f[1] > log->payload_bytes ||
      f[2] >= ADDRESS_LIMIT || f[3] >= ADDRESS_LIMIT) {
    return refuse(reading);
  }
  return segment_list_add(list, segment_from_fields(reading->kind == GHOSTS ? 0 : number, f));
}

/* ---- Format 1 ---- */

static int read_whole_list(Reading *reading, Reader *reader) {
  uint64_t number = 0;
  for (uint64_t left = read_varint(reader); left > 0; left--) {
    uint64_t fields[SEGMENT_FIELDS];
    number += read_varint(reader);
    read_fields(reader, fields, SEGMENT_FIELDS);
    TRY(reader->failed ? refuse(reading) : add_segment(reading, number, fields));
    reading->checkpoint->live_bytes += segment_from_fields(number, fields).live_bytes;
  }
  return COPPICE_OK;
}

static int read_tables(Reading *reading, Reader *reader, size_t field_count) {
  for (uint64_t left = read_varint(reader); left > 0; left--) {
    uint64_t fields[TABLE_FIELDS] = {0};
    coppice_table table = read_varint(reader);
    read_fields(reader, fields, field_count);
    TRY(reader->failed ? refuse(reading) : add_table(reading, table, fields));
  }
  return COPPICE_OK;
}

int checkpoint_decode_tables(Log *log, Reader *reader, Checkpoint *checkpoint) {
  checkpoint->table_count = 0;
  return read_tables(&(Reading){.log = log, .checkpoint = checkpoint}, reader, TABLE_FIELDS);
}

static int read_whole_lists(Reading *reading, Slice body) {
  Reader reader = reader_of(body);
  TRY(read_tables(reading, &reader, FORMAT_1_TABLE_FIELDS));
  for (int kind = 0; reading->segments && kind < SEGMENT_KINDS; kind++) {
    reading->kind = (SegmentKind)kind;
    TRY(read_whole_list(reading, &reader));
  }
  return reader.failed ? refuse(reading) : COPPICE_OK;
}

/* ---- Format 2 ---- */

static int read_value(const Reading *reading, Slice value, uint64_t *fields, size_t count) {
  Reader reader = reader_of(value);
  for (size_t i = 0; i < count; i++) fields[i] = reader.left ? read_varint(&reader) : 0;
  return reader.failed ? refuse(reading) : COPPICE_OK;
}

static int visit_table(void *reading, uint64_t table, Slice value) {
  uint64_t fields[TABLE_FIELDS];
  TRY(read_value(reading, value, fields, TABLE_FIELDS));
  return add_table(reading, table, fields);
}

static int visit_dictionaries(void *context, uint64_t key, Slice value) {
  (void)key;
  return buffer_append(&((Reading *)context)->dictionaries, value);
}

static int visit_segment(void *reading, uint64_t number, Slice value) {
  uint64_t fields[SEGMENT_FIELDS];
  TRY(read_value(reading, value, fields, SEGMENT_FIELDS));
  return add_segment(reading, number, fields);
}

static int visit_stream_end(void *context, uint64_t number, Slice value) {
  Reading *reading = context;
  reading->kind = segments_stream_of(&reading->log->segments, number);
  bool is_listed = segment_list_find(&reading->segments->lists[reading->kind], number) != NULL;
  return is_listed ? COPPICE_OK : visit_segment(reading, number, value);
}

static int read_list(Reading *reading, Slice top, int (*visit)(void *, uint64_t, Slice)) {
  Checkpoint *checkpoint = reading->checkpoint;
  ListReader reader = {.log = reading->log,
                       .address = checkpoint->head.address,
                       .visit = visit,
                       .context = reading,
                       .pages = reading->segments ? &checkpoint->pages : NULL,
                       .may_have_moved = true};
  return paged_list_read(&reader, top);
}

static int read_dictionaries(Reading *reading, Slice top) {
  TRY(read_list(reading, top, visit_dictionaries));
  if (reading->dictionaries.size == 0) return COPPICE_OK;
  int status =
      dictionaries_decode(buffer_slice(&reading->dictionaries), &reading->checkpoint->dictionaries);
  return status == COPPICE_CORRUPT ? refuse(reading) : status;
}

typedef struct Sections {
  uint64_t live_bytes, segment_count;
  Slice tops[SECTION_LIMIT];
} Sections;

/* A section with an unknown tag is passed over: one that matters comes with a feature bit. */
static bool split_sections(Slice body, Sections *sections) {
  Reader reader = reader_of(body);
  *sections = (Sections){.live_bytes = read_varint(&reader)};
  sections->segment_count = read_varint(&reader);
  while (reader.left > 0 && !reader.failed) {
    uint64_t tag = read_varint(&reader);
    Slice top = read_sized(&reader);
    if (tag < SECTION_LIMIT) sections->tops[tag] = top;
  }
  return !reader.failed && sections->live_bytes < ADDRESS_LIMIT &&
         sections->segment_count <= MAX_SLOTS;
}

static int leave_lists_unread(Reading *reading, const Sections *sections) {
  TRY(read_list(reading, sections->tops[SECTION_STREAM_ENDS], visit_stream_end));
  const CheckpointHead *head = &reading->checkpoint->head;
  UnreadLists *unread = reading->unread;
  *unread = (UnreadLists){.checkpoint = head->number,
                          .address = head->address,
                          .count = (size_t)max_u64(sections->segment_count, GHOSTS + 1) - GHOSTS};
  for (int kind = 0; kind < GHOSTS; kind++) {
    const SegmentList *ends = &reading->segments->lists[kind];
    if (ends->count == 0) return refuse(reading);
    unread->last[kind] = ends->items[0].number;
    TRY(buffer_assign(&unread->tops[kind], sections->tops[SECTION_SEGMENTS + kind]));
  }
  return COPPICE_OK;
}

static int read_sections(Reading *reading, Slice body) {
  Sections sections;
  if (!split_sections(body, &sections)) return refuse(reading);
  const Slice *tops = sections.tops;
  if (reading->wants_only_lists) return leave_lists_unread(reading, &sections);
  reading->checkpoint->live_bytes = sections.live_bytes;
  TRY(read_list(reading, tops[SECTION_TABLES], visit_table));
  TRY(read_dictionaries(reading, tops[SECTION_DICTIONARIES]));
  if (!reading->segments) return COPPICE_OK;
  for (int kind = 0; reading->unread && kind < SEGMENT_KINDS; kind++) {
    if (paged_list_has_pages(tops[SECTION_SEGMENTS + kind])) {
      return leave_lists_unread(reading, &sections);
    }
  }
  for (int kind = 0; kind < SEGMENT_KINDS; kind++) {
    reading->kind = (SegmentKind)kind;
    TRY(read_list(reading, tops[SECTION_SEGMENTS + kind], visit_segment));
  }
  return read_list(reading, tops[SECTION_STREAM_ENDS], visit_stream_end);
}

/* ---- The record ---- */

static int decode(Reading *reading, const Record *record) {
  Checkpoint *checkpoint = reading->checkpoint;
  TRY(decode_head(reading->log, record, &checkpoint->head));
  checkpoint->side_end = record->address + record->size;
  return checkpoint->head.format == FORMAT_1 ? read_whole_lists(reading, record->body)
                                             : read_sections(reading, record->body);
}

static int load(Reading *reading, uint64_t address) {
  Log *log = reading->log;
  if (address == 0) {
    reading->checkpoint->head = first_head(log);
    Segment first = {.number = FIRST_COMMIT_SEGMENT, .died = SEGMENT_ALIVE};
    SegmentSet *segments = reading->segments;
    return segments ? segment_list_add(&segments->lists[COMMIT_STREAM], first) : COPPICE_OK;
  }
  Scanner scanner = {.log = log, .position = address};
  Record record;
  int status = scanner_next(&scanner, &record);
  if (status == COPPICE_NOT_FOUND || (status == COPPICE_OK && record.kind != RECORD_CHECKPOINT)) {
    status = log_damaged(log, address, "a checkpoint fails its checksum");
  }
  if (status == COPPICE_OK) status = decode(reading, &record);
  scanner_free(&scanner);
  return status;
}

static int read_checkpoint(Reading *reading, uint64_t address, Checkpoint **checkpoint) {
  TRY(checkpoint_new(&reading->checkpoint));
  int status = load(reading, address);
  buffer_free(&reading->dictionaries);
  if (status == COPPICE_OK) {
    *checkpoint = reading->checkpoint;
  } else {
    checkpoint_release(reading->checkpoint);
    if (reading->segments) segment_set_free(reading->segments);
  }
  return status;
}

int checkpoint_read(Log *log, uint64_t address, Checkpoint **checkpoint, SegmentSet *segments) {
  return read_checkpoint(&(Reading){.log = log, .segments = segments}, address, checkpoint);
}

int checkpoint_read_lazily(Log *log, uint64_t address, Checkpoint **checkpoint,
                           SegmentSet *segments, UnreadLists *unread) {
  *unread = (UnreadLists){0};
  Reading reading = {.log = log, .segments = segments, .unread = unread};
  int status = read_checkpoint(&reading, address, checkpoint);
  if (status != COPPICE_OK) unread_lists_free(unread);
  return status;
}

int checkpoint_read_lists(Log *log, uint64_t address, UnreadLists *unread) {
  Checkpoint *checkpoint = NULL;
  SegmentSet ends = {0};
  Reading reading = {.log = log, .segments = &ends, .unread = unread, .wants_only_lists = true};
  int status = read_checkpoint(&reading, address, &checkpoint);
  if (status != COPPICE_OK) unread_lists_free(unread);
  checkpoint_release(checkpoint);
  segment_set_free(&ends);
  return status;
}

void unread_lists_free(UnreadLists *unread) {
  for (int kind = 0; kind < GHOSTS; kind++) buffer_free(&unread->tops[kind]);
  *unread = (UnreadLists){0};
}

int checkpoint_locate(Log *log, Anchor anchor) {
  uint64_t number = log_segment_of(log, anchor.address);
  Segment known;
  if (segments_find(&log->segments, number, &known) && known.slot == anchor.slot) return COPPICE_OK;
  uint64_t labelled = 0;
  if (anchor.slot < MAX_SLOTS) TRY(log_read_label(log, anchor.slot, &labelled));
  if (labelled != number || log_stream_of(log, anchor.address) != SIDE_STREAM) {
    return FAIL(COPPICE_CORRUPT, "%s is damaged at offset %llu: its checkpoint is missing",
                os_path(log->file), (unsigned long long)log_slot_offset(log, anchor.slot));
  }
  return segments_adopt(&log->segments, (Segment){number, 0, SEGMENT_ALIVE, anchor.slot, 0});
}
