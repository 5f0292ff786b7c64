#include "log/document.h"

enum { FORM_DELETED = 0xff };

void scratch_free(Scratch *scratch) {
  buffer_free(&scratch->head);
  buffer_free(&scratch->body);
}

int document_append(Appender *appender, const Document *document, Slice stored, Buffer *scratch,
                    Record *record) {
  uint8_t fields[3 * VARINT_MAX_BYTES + 1];
  uint8_t *at = put_varint(put_varint(fields, document->table), document->seq);
  *at++ = document->deleted ? FORM_DELETED : (uint8_t)document->codec;
  at = put_varint(at, document->key.size);
  Slice parts[] = {{fields, (size_t)(at - fields)}, document->key, document->meta};
  return record_append(appender, RECORD_DOCUMENT, parts, 3, stored, scratch, record);
}

int document_decode(Log *log, const Record *record, Document *document) {
  Reader reader = reader_of(record->head);
  document->table = read_varint(&reader);
  document->seq = read_varint(&reader);
  uint8_t form = read_u8(&reader);
  document->deleted = form == FORM_DELETED;
  document->codec = document->deleted ? CODEC_NONE : (Codec)form;
  document->key = read_sized(&reader);
  document->meta = read_slice(&reader, reader.left);
  if (reader.failed || document->key.size > COPPICE_MAX_KEY_BYTES ||
      document->meta.size > COPPICE_MAX_META_BYTES) {
    return log_damaged(log, record->address, "a malformed document");
  }
  return COPPICE_OK;
}
