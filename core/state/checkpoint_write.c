/* Writes a checkpoint, in the file's format. */
#include "log/alignment.h"
#include "state/checkpoint_layout.h"

enum { TABLES_PER_PAGE_BITS = 4, DICTIONARY_PIECE_BYTES = 48 };

static int put_fields(Buffer *out, const uint64_t *fields, size_t count) {
  for (size_t i = 0; i < count; i++) TRY(buffer_append_varint(out, fields[i]));
  return COPPICE_OK;
}

/* ---- Format 1 ---- */

static int list_tables(const Checkpoint *checkpoint, size_t field_count, Buffer *out) {
  TRY(buffer_append_varint(out, checkpoint->table_count));
  for (size_t i = 0; i < checkpoint->table_count; i++) {
    uint64_t fields[1 + TABLE_FIELDS] = {checkpoint->tables[i].table};
    table_to_fields(&checkpoint->tables[i], fields + 1);
    TRY(put_fields(out, fields, 1 + field_count));
  }
  return COPPICE_OK;
}

int checkpoint_encode_tables(const Checkpoint *checkpoint, Buffer *out) {
  return list_tables(checkpoint, TABLE_FIELDS, out);
}

static int list_everything(const Checkpoint *checkpoint, const SegmentSet *segments, Buffer *out) {
  TRY(list_tables(checkpoint, FORMAT_1_TABLE_FIELDS, out));
  for (int kind = 0; kind < SEGMENT_KINDS; kind++) {
    const SegmentList *list = &segments->lists[kind];
    TRY(buffer_append_varint(out, list->count));
    for (size_t i = 0; i < list->count; i++) {
      const Segment *segment = &list->items[i];
      uint64_t fields[1 + SEGMENT_FIELDS] = {segment->number - (i ? segment[-1].number : 0)};
      segment_to_fields(segment, fields + 1);
      TRY(put_fields(out, fields, 1 + SEGMENT_FIELDS));
    }
  }
  return COPPICE_OK;
}

/* ---- Format 2 ---- */

typedef struct Sections {
  ListWriter lists;
  ListEntries entries; /* of the next section */
  Buffer top;
  Buffer *body;
} Sections;

static int put_section(Sections *sections, unsigned tag) {
  if (sections->top.size == 0) return COPPICE_OK;
  TRY(buffer_append_varint(sections->body, tag));
  TRY(buffer_append_varint(sections->body, sections->top.size));
  return buffer_append(sections->body, buffer_slice(&sections->top));
}

static int put_paged_section(Sections *sections, unsigned tag, unsigned leaf_bits) {
  TRY(paged_list_write(&sections->lists, &sections->entries, leaf_bits, &sections->top));
  return put_section(sections, tag);
}

static int put_tables(Sections *sections, const Checkpoint *checkpoint) {
  for (size_t i = 0; i < checkpoint->table_count; i++) {
    uint64_t fields[TABLE_FIELDS];
    table_to_fields(&checkpoint->tables[i], fields);
    TRY(list_entries_add_numbers(&sections->entries, checkpoint->tables[i].table, fields,
                                 TABLE_FIELDS));
  }
  return put_paged_section(sections, SECTION_TABLES, TABLE_NUMBER_SHIFT + TABLES_PER_PAGE_BITS);
}

static int put_dictionaries(Sections *sections, const Dictionaries *dictionaries) {
  sections->top.size = 0;
  TRY(dictionaries_encode(dictionaries, &sections->top));
  Slice bytes = buffer_slice(&sections->top);
  for (size_t done = 0; done < bytes.size; done += DICTIONARY_PIECE_BYTES) {
    Slice piece = slice_of(bytes.data + done, min_size(bytes.size - done, DICTIONARY_PIECE_BYTES));
    TRY(list_entries_add(&sections->entries, sections->entries.count + 1, piece));
  }
  return put_paged_section(sections, SECTION_DICTIONARIES, LIST_FANOUT_BITS);
}

static int add_segment(Sections *sections, uint64_t key, const Segment *segment) {
  uint64_t fields[SEGMENT_FIELDS];
  segment_to_fields(segment, fields);
  return list_entries_add_numbers(&sections->entries, key, fields, SEGMENT_FIELDS);
}

static int put_segments(Sections *sections, SegmentKind kind, const SegmentList *list) {
  for (size_t i = 0; i < list->count; i++) {
    TRY(add_segment(sections, kind == GHOSTS ? i + 1 : list->items[i].number, &list->items[i]));
  }
  return put_paged_section(sections, SECTION_SEGMENTS + (unsigned)kind, LIST_FANOUT_BITS);
}

/* The last segment of each list, and then those that the pages have begun since it was made. */
static int put_stream_ends(Sections *sections, const SegmentSet *segments) {
  Appender *side = sections->lists.side;
  for (int kind = 0; kind < GHOSTS; kind++) {
    const SegmentList *list = &segments->lists[kind];
    ASSERT(list->count > 0);
    const Segment *last = &list->items[list->count - 1];
    TRY(add_segment(sections, last->number, last));
  }
  Segment later;
  while (segments_find(&side->log->segments, sections->entries.last_key + 1, &later)) {
    TRY(add_segment(sections, later.number, &later));
  }
  TRY(paged_list_write_whole(&sections->entries, &sections->top));
  return put_section(sections, SECTION_STREAM_ENDS);
}

/* The padding may begin a segment, so it comes before the streams' ends are listed. The record's
 * size is not known by then: one that may be longer than a block starts a block. */
static int align_record(Sections *sections) {
  enum { MAX_REST_BYTES = 512 };
  Padding padding;
  uint64_t size = min_u64(sections->body->size + MAX_REST_BYTES, FILE_BLOCK_BYTES);
  return record_align(sections->lists.side, size, &padding);
}

static int put_sections(Sections *sections, const Checkpoint *checkpoint,
                        const SegmentSet *segments) {
  uint64_t totals[] = {checkpoint->live_bytes, 0};
  for (int kind = 0; kind < SEGMENT_KINDS; kind++) totals[1] += segments->lists[kind].count;
  TRY(put_fields(sections->body, totals, 2));
  TRY(put_tables(sections, checkpoint));
  TRY(put_dictionaries(sections, checkpoint->dictionaries));
  for (int kind = 0; kind < SEGMENT_KINDS; kind++) {
    TRY(put_segments(sections, (SegmentKind)kind, &segments->lists[kind]));
  }
  TRY(align_record(sections));
  return put_stream_ends(sections, segments);
}

static int write_sections(Checkpoint *checkpoint, const Checkpoint *previous, SegmentSet *segments,
                          Appender *side, Buffer *body) {
  Sections sections = {.body = body};
  int status = list_writer_start(&sections.lists, side, &previous->pages,
                                 &segments->lists[SIDE_STREAM], checkpoint->head.number);
  if (status == COPPICE_OK) status = put_sections(&sections, checkpoint, segments);
  list_pages_free(&checkpoint->pages);
  checkpoint->pages = sections.lists.pages;
  sections.lists.pages = (ListPages){0};
  list_writer_free(&sections.lists);
  buffer_free(&sections.entries.bytes);
  buffer_free(&sections.top);
  return status;
}

/* ---- The record ---- */

int checkpoint_make_body(Checkpoint *checkpoint, const Checkpoint *previous, SegmentSet *segments,
                         Appender *side, Buffer *body) {
  checkpoint->head.format = (Format)max_u64(log_format(side->log), previous->head.format);
  ASSERT(checkpoint->head.format >= FORMAT_2 || !checkpoint->dictionaries);
  TRY(checkpoint->head.format == FORMAT_1
          ? list_everything(checkpoint, segments, body)
          : write_sections(checkpoint, previous, segments, side, body));
  checkpoint->head.address = side->position;
  checkpoint->slot = side->slot;
  return COPPICE_OK;
}

int checkpoint_append(Checkpoint *checkpoint, Slice body, Appender *side) {
  const CheckpointHead *head = &checkpoint->head;
  const Commit *covered = &head->covered;
  ASSERT(head->address == side->position);
  uint64_t fields[HEAD_FIELDS + 1] = {head->number,    head->previous, head->horizon,
                                      head->resume,    head->chain,    covered->address,
                                      covered->parent, covered->seq,   (uint64_t)covered->time_ms,
                                      covered->tag,    head->format};
  Buffer encoded = {0};
  Buffer scratch = {0};
  Record record;
  int status = put_fields(&encoded, fields, HEAD_FIELDS + (head->format != FORMAT_1));
  if (status == COPPICE_OK) {
    Slice part = buffer_slice(&encoded);
    status = record_append(side, RECORD_CHECKPOINT, &part, 1, body, &scratch, &record);
  }
  checkpoint->side_end = side->position;
  buffer_free(&encoded);
  buffer_free(&scratch);
  return status;
}
