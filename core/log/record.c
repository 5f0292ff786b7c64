#include "log/record.h"

#include "log/alignment.h"
#include "util/hash.h"

enum { FIRST_READ_BYTES = 512 };

static uint32_t head_check(const Log *log, const uint8_t *bytes, const Record *record) {
  Slice covered = slice_of(bytes + RECORD_CHECK_BYTES, record->head_check_end - RECORD_CHECK_BYTES);
  return (uint32_t)hash_bytes(covered, log->header.salt + record->address);
}

/* Seeded with the head's check too, so that a body passes only behind its own head. */
static uint32_t body_check(const Log *log, Slice body, const Record *record) {
  uint64_t seed = (log->header.salt + record->address) ^ (uint64_t)record->head_check << 32;
  return (uint32_t)hash_bytes(body, seed);
}

static void set_kind(Record *record, uint8_t kind) {
  record->short_kind = kind >= RECORD_SHORT_DOCUMENT ? kind : 0;
  record->kind = record->short_kind ? RECORD_DOCUMENT : kind;
}

static bool has_body_check(const Record *record) {
  return record->body_size > 0 && !record->short_kind;
}

static void set_sizes(Record *record, size_t head_offset, size_t head_size, uint64_t body_size) {
  record->head_offset = head_offset;
  record->body_offset = head_offset + head_size;
  record->body_size = body_size;
  record->size =
      record->body_offset + body_size + (has_body_check(record) ? RECORD_CHECK_BYTES : 0);
  record->head_check_end = record->short_kind ? (size_t)record->size : record->body_offset;
}

bool record_parse_prefix(Slice bytes, uint64_t address, Record *record) {
  Reader reader = reader_of(bytes);
  *record = (Record){.address = address};
  record->head_check = read_u32(&reader);
  set_kind(record, read_u8(&reader));
  uint64_t head_size = read_varint(&reader);
  uint64_t body_size = read_varint(&reader);
  if (reader.failed || record->kind < RECORD_DOCUMENT || record->kind > RECORD_ROLLBACK ||
      head_size > RECORD_MAX_HEAD_BYTES || body_size > COPPICE_MAX_BODY_BYTES) {
    return false;
  }
  set_sizes(record, bytes.size - reader.left, (size_t)head_size, body_size);
  return !record->short_kind || record->size <= RECORD_MAX_SHORT_BYTES;
}

bool record_verify_head(const Log *log, const uint8_t *bytes, Record *record) {
  record->head = slice_of(bytes + record->head_offset, record->body_offset - record->head_offset);
  return head_check(log, bytes, record) == record->head_check;
}

bool record_verify_body(const Log *log, const uint8_t *bytes, Record *record) {
  record->head.data = bytes + record->head_offset;
  record->body = slice_of(bytes + record->body_offset, (size_t)record->body_size);
  if (!has_body_check(record)) return true;
  record->body_check = load_u32(record->body.data + record->body.size);
  return body_check(log, record->body, record) == record->body_check;
}

static int bad_checksum(Log *log, uint64_t address) {
  return log_damaged(log, address, "a record fails its checksum");
}

int record_verify(Log *log, Slice bytes, uint64_t address, RecordKind kind, Record *record) {
  bool valid = record_parse_prefix(bytes, address, record) && record->kind == kind &&
               record->size == bytes.size && record_verify_head(log, bytes.data, record) &&
               record_verify_body(log, bytes.data, record);
  return valid ? COPPICE_OK : bad_checksum(log, address);
}

static int read_until(Log *log, uint64_t address, Buffer *bytes, uint64_t size) {
  size_t have = bytes->size;
  if (size <= have) return COPPICE_OK;
  TRY(log_check_extent(log, (Extent){address, size}));
  TRY(buffer_reserve(bytes, (size_t)size - have));
  TRY(log_read(log, address + have, bytes->data + have, (size_t)size - have));
  bytes->size = (size_t)size;
  return COPPICE_OK;
}

int record_read_head(Log *log, uint64_t address, RecordKind kind, Buffer *bytes, Record *record) {
  bytes->size = 0;
  TRY(buffer_reserve(bytes, FIRST_READ_BYTES));
  TRY(log_read_some(log, address, bytes->data, FIRST_READ_BYTES, &bytes->size));
  if (!record_parse_prefix(buffer_slice(bytes), address, record) || record->kind != kind) {
    return bad_checksum(log, address);
  }
  TRY(read_until(log, address, bytes, record->head_check_end));
  return record_verify_head(log, bytes->data, record) ? COPPICE_OK : bad_checksum(log, address);
}

int record_read_body(Log *log, Buffer *bytes, Record *record) {
  TRY(read_until(log, record->address, bytes, record->size));
  return record_verify_body(log, bytes->data, record) ? COPPICE_OK
                                                      : bad_checksum(log, record->address);
}

static int add_parts(Appender *appender, Slice start, Slice body, const Record *record) {
  TRY(appender_add(appender, start));
  if (!has_body_check(record)) return COPPICE_OK;
  uint8_t check[RECORD_CHECK_BYTES];
  put_u32(check, record->body_check);
  TRY(appender_add(appender, body));
  return appender_add(appender, slice_of(check, sizeof check));
}

/* Puts all that the first check covers into `scratch`, and leaves the checks to seal_and_add. */
static int lay_out(RecordKind kind, const Slice *head_parts, size_t part_count, Slice body,
                   Buffer *scratch, Record *record) {
  size_t head_size = 0;
  for (size_t i = 0; i < part_count; i++) head_size += head_parts[i].size;
  *record = (Record){0};
  set_kind(record, (uint8_t)kind);
  Slice short_body = record->short_kind ? body : (Slice){0};
  TRY(buffer_resize(scratch, RECORD_MAX_PREFIX_BYTES + head_size + short_body.size));
  uint8_t *start = scratch->data;
  start[RECORD_CHECK_BYTES] = (uint8_t)kind;
  uint8_t *at = put_varint(put_varint(start + RECORD_CHECK_BYTES + 1, head_size), body.size);
  set_sizes(record, (size_t)(at - start), head_size, body.size);
  for (size_t i = 0; i < part_count; i++) at = put_slice(at, head_parts[i]);
  put_slice(at, short_body);
  ASSERT(!record->short_kind || record->size <= RECORD_MAX_SHORT_BYTES);
  return COPPICE_OK;
}

static int seal_and_add(Appender *appender, uint8_t *start, Slice body, Record *record) {
  record->address = appender->position;
  record->head_check = head_check(appender->log, start, record);
  put_u32(start, record->head_check);
  if (has_body_check(record)) record->body_check = body_check(appender->log, body, record);
  int status = add_parts(appender, slice_of(start, record->head_check_end), body, record);
  if (status != COPPICE_OK) (void)appender_seek(appender, record->address - record->padding.size);
  return status;
}

/* The size of a head takes one byte or two, so heads alone would miss one length of padding. */
static int append_padding(Appender *appender, size_t size, Padding *padding) {
  enum { MAX_SMALL_HEAD_BYTES = 127, ONE_BYTE_BODY_BYTES = 1 + RECORD_CHECK_BYTES };
  size_t head_size = size - MIN_PADDING_BYTES;
  size_t body_size = head_size == MAX_SMALL_HEAD_BYTES + 1;
  if (head_size > MAX_SMALL_HEAD_BYTES) head_size -= body_size ? ONE_BYTE_BODY_BYTES : 1;
  uint8_t *bytes = memory_zeroed(size, 1);
  if (!bytes) return FAIL_NO_MEMORY();
  bytes[RECORD_CHECK_BYTES] = RECORD_PADDING;
  uint8_t *head = put_varint(put_varint(bytes + RECORD_CHECK_BYTES + 1, head_size), body_size);
  Record record = {.kind = RECORD_PADDING};
  set_sizes(&record, (size_t)(head - bytes), head_size, body_size);
  ASSERT(record.size == size);
  int status = seal_and_add(appender, bytes, slice_of(head + head_size, body_size), &record);
  if (status == COPPICE_OK)
    *padding = (Padding){(uint32_t)size, record.head_check, record.body_check};
  free(bytes);
  return status;
}

int record_align(Appender *appender, uint64_t size, Padding *padding) {
  *padding = (Padding){0};
  if (!appender->aligns || log_format(appender->log) == FORMAT_1) return COPPICE_OK;
  uint64_t gap = alignment_gap(appender->log, (Extent){appender->position, size});
  return gap ? append_padding(appender, (size_t)gap, padding) : COPPICE_OK;
}

int record_append(Appender *appender, RecordKind kind, const Slice *head_parts, size_t part_count,
                  Slice body, Buffer *scratch, Record *record) {
  if (appender->position == 0) TRY(appender_start_segment(appender));
  TRY(lay_out(kind, head_parts, part_count, body, scratch, record));
  if (appender->aligns && kind != RECORD_COMMIT && kind != RECORD_CHECKPOINT &&
      kind != RECORD_PADDING) {
    TRY(record_align(appender, record->size, &record->padding));
  }
  return seal_and_add(appender, scratch->data, body, record);
}

static uint64_t chain_checks(uint64_t chain, uint32_t of_head, uint32_t of_body) {
  uint8_t checks[8];
  put_u32(put_u32(checks, of_head), of_body);
  return hash_bytes(slice_of(checks, sizeof checks), chain);
}

uint64_t padding_chain(uint64_t chain, Padding padding) {
  return padding.size ? chain_checks(chain, padding.head_check, padding.body_check) : chain;
}

uint64_t record_chain(uint64_t chain, const Record *record) {
  return chain_checks(padding_chain(chain, record->padding), record->head_check,
                      record->body_check);
}
