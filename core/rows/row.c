/* A payload is a varint seq and then, inline, the sized meta and the body; for a document, its
 * varint address and size; for a deletion, nothing. */
#include "rows/row.h"

int row_encode(const KeyOrder *order, const IndexRow *from, Buffer *payload, Row *row) {
  RowKind kind = from->document.address ? ROW_DOCUMENT : ROW_INLINE;
  if (from->deleted) kind = ROW_DELETION;
  size_t value_bytes = kind == ROW_INLINE ? from->meta.size + from->body.size : 0;
  payload->size = 0;
  TRY(buffer_reserve(payload, (size_t)3 * VARINT_MAX_BYTES + value_bytes));
  uint8_t *end = put_varint(payload->data, from->seq);
  if (kind == ROW_INLINE) {
    end = put_slice(put_slice(put_varint(end, from->meta.size), from->meta), from->body);
  } else if (kind == ROW_DOCUMENT) {
    end = put_varint(put_varint(end, from->document.address), from->document.size);
  }
  payload->size = (size_t)(end - payload->data);
  *row = (Row){sort_key_of(order, from->key), kind, buffer_slice(payload)};
  return COPPICE_OK;
}

bool row_decode(const Row *row, IndexRow *to) {
  Reader reader = reader_of(row->payload);
  to->key = row->at.key;
  to->seq = read_varint(&reader);
  to->document = (Extent){0};
  to->meta = to->body = (Slice){0};
  to->deleted = row->kind == ROW_DELETION;
  to->key_in_document = false;
  if (row->kind == ROW_INLINE) {
    to->meta = read_sized(&reader);
    to->body = (Slice){reader.at, reader.left};
  } else if (row->kind == ROW_DOCUMENT) {
    to->document.address = read_varint(&reader);
    to->document.size = read_varint(&reader);
    if (!to->document.address || !to->document.size) return false;
  }
  return !reader.failed;
}
