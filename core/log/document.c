#include "log/document.h"

enum { FORM_DELETED = 0xff, MAX_FIELD_BYTES = 3 * VARINT_MAX_BYTES + 1 };
enum { SHORT_FORM_MASK = 7, SHORT_DELETED = 7, SHORT_HAS_META = 8, SHORT_TABLE_IS_PACKED = 16 };
/* The check, the kind, and two sizes that a short record's limit keeps to two bytes each. */
enum { MAX_SHORT_PREFIX_BYTES = RECORD_CHECK_BYTES + 1 + 2 + 2 };

/* Bits 5 to 15 of a table's id hold its chunk size and comparator, which few tables choose. */
enum {
  LOW_BITS = 5,
  LOW_MASK = 0x1f,
  NUMBER_SHIFT = 16,
  MIDDLE_MASK = 0xffe0,
  USUAL_MIDDLE = 0x100
};

static uint64_t pack_table(coppice_table table) {
  return table >> NUMBER_SHIFT << LOW_BITS | (table & LOW_MASK);
}

static coppice_table unpack_table(uint64_t packed) {
  return packed >> LOW_BITS << NUMBER_SHIFT | USUAL_MIDDLE | (packed & LOW_MASK);
}

void scratch_free(Scratch *scratch) {
  buffer_free(&scratch->head);
  buffer_free(&scratch->body);
}

/* These two write what precedes the key. */
static Slice put_long_fields(uint8_t *fields, const Document *document) {
  uint8_t *at = put_varint(put_varint(fields, document->table), document->seq);
  *at++ = document->deleted ? FORM_DELETED : (uint8_t)document->codec;
  return slice_of(fields, (size_t)(put_varint(at, document->key.size) - fields));
}

static Slice put_short_fields(uint8_t *fields, const Document *document, RecordKind *kind) {
  bool is_packed = (document->table & MIDDLE_MASK) == USUAL_MIDDLE;
  unsigned flags = document->deleted ? SHORT_DELETED : (unsigned)document->codec;
  if (is_packed) flags |= SHORT_TABLE_IS_PACKED;
  if (document->meta.size) flags |= SHORT_HAS_META;
  *kind = (RecordKind)(RECORD_SHORT_DOCUMENT | flags);
  uint8_t *at = put_varint(fields, is_packed ? pack_table(document->table) : document->table);
  at = put_varint(at, document->seq);
  if (document->meta.size) at = put_varint(at, document->key.size);
  return slice_of(fields, (size_t)(at - fields));
}

int document_append(Appender *appender, const Document *document, Slice stored, Buffer *scratch,
                    Record *record) {
  uint8_t fields[MAX_FIELD_BYTES];
  RecordKind kind = RECORD_DOCUMENT;
  Slice parts[] = {put_short_fields(fields, document, &kind), document->key, document->meta};
  uint64_t head_size = parts[0].size + document->key.size + document->meta.size;
  if (log_format(appender->log) == FORMAT_1 ||
      MAX_SHORT_PREFIX_BYTES + head_size + stored.size > RECORD_MAX_SHORT_BYTES) {
    kind = RECORD_DOCUMENT;
    parts[0] = put_long_fields(fields, document);
  }
  return record_append(appender, kind, parts, 3, stored, scratch, record);
}

static void read_long_head(Reader *reader, Document *document) {
  uint8_t form = read_u8(reader);
  document->deleted = form == FORM_DELETED;
  document->codec = document->deleted ? CODEC_NONE : (Codec)form;
  document->key = read_sized(reader);
}

static void read_short_head(Reader *reader, uint8_t kind, Document *document) {
  if (kind & SHORT_TABLE_IS_PACKED) document->table = unpack_table(document->table);
  document->deleted = (kind & SHORT_FORM_MASK) == SHORT_DELETED;
  document->codec = document->deleted ? CODEC_NONE : (Codec)(kind & SHORT_FORM_MASK);
  document->key = kind & SHORT_HAS_META ? read_sized(reader) : read_slice(reader, reader->left);
}

int document_decode(Log *log, const Record *record, Document *document) {
  Reader reader = reader_of(record->head);
  document->table = read_varint(&reader);
  document->seq = read_varint(&reader);
  if (record->short_kind) {
    read_short_head(&reader, record->short_kind, document);
  } else {
    read_long_head(&reader, document);
  }
  document->meta = read_slice(&reader, reader.left);
  if (reader.failed || document->key.size > COPPICE_MAX_KEY_BYTES ||
      document->meta.size > COPPICE_MAX_META_BYTES) {
    return log_damaged(log, record->address, "a malformed document");
  }
  return COPPICE_OK;
}
