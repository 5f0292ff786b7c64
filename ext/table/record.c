/* Each value is a varint that gives its type and size, and then its bytes. */
#include "table/record.h"

#include "table/key.h"

enum {
  HEADER_NULL = 0,
  HEADER_REAL = 1,
  HEADER_INTEGER = 2,  /* plus its size, 0 to 8 */
  HEADER_VERSION = 11, /* only at the start of a record; a varint follows */
  HEADER_STRING = 12,  /* plus twice its size, plus 1 for text */
  LONGEST_HEADER_BYTES = 10,
  LONGEST_RECORD_BYTES = 1400 * 1000 * 1000 /* leaves SQLite's allocator room to grow a buffer */
};

static uint8_t *put_header(uint8_t *at, uint64_t header) {
  while (header > 0x7f) {
    *at++ = (uint8_t)header | 0x80;
    header >>= 7;
  }
  *at = (uint8_t)header;
  return at + 1;
}

static uint8_t *put_little_endian(uint8_t *at, uint64_t bits, int count) {
  for (; count > 0; count--, bits >>= 8) *at++ = (uint8_t)bits;
  return at;
}

static int append_value(Scratch *record, const Value *value) {
  size_t size = value_has_bytes(value) ? value->size : 0;
  if (record->size > 0 && record->size + size > LONGEST_RECORD_BYTES) return SQLITE_TOOBIG;
  RETURN_IF_FAILED(scratch_reserve(record, LONGEST_HEADER_BYTES + size));
  uint8_t *at = record->data + record->size;
  uint64_t bits;
  if (value->type == SQLITE_NULL) {
    *at++ = HEADER_NULL;
  } else if (value->type == SQLITE_FLOAT) {
    memcpy(&bits, &value->real, sizeof bits);
    *at++ = HEADER_REAL;
    at = put_little_endian(at, bits, 8);
  } else if (value->type == SQLITE_INTEGER) {
    bits = value->integer < 0 ? ~((uint64_t)value->integer << 1) : (uint64_t)value->integer << 1;
    int count = bits ? 8 - __builtin_clzll(bits) / 8 : 0;
    *at++ = (uint8_t)(HEADER_INTEGER + count);
    at = put_little_endian(at, bits, count);
  } else {
    at = put_header(at, HEADER_STRING + 2 * (uint64_t)size + (value->type == SQLITE_TEXT));
    memcpy(at, value->data, size);
    at += size;
  }
  record->size = (size_t)(at - record->data);
  return SQLITE_OK;
}

int record_append_value(Scratch *record, const Value *value) {
  return append_value(record, value);
}

OUT_OF_LINE static int append_version(Scratch *record, int64_t version) {
  if (version == 0) return SQLITE_OK;
  RETURN_IF_FAILED(scratch_reserve(record, 1 + LONGEST_HEADER_BYTES));
  uint8_t *at = put_header(put_header(record->data, HEADER_VERSION), (uint64_t)version);
  record->size = (size_t)(at - record->data);
  return SQLITE_OK;
}

int record_encode(const Definition *definition, Section section, const Value *values,
                  Scratch *record) {
  const Index *key = definition_key(definition);
  record->size = 0;
  if (definition->versions) {
    RETURN_IF_FAILED(append_version(record, definition->versions->of_section[section]));
  }
  for (int i = 0; i < definition->column_count; i++) {
    if (definition->columns[i].section == section)
      RETURN_IF_FAILED(append_value(record, &values[i]));
  }
  for (int i = 0; section == SECTION_META && i < key->part_count; i++) {
    const KeyPart *part = &key->parts[i];
    if (!key_loses_spelling(part, &values[part->column])) continue;
    RETURN_IF_FAILED(append_value(record, &(Value){.type = SQLITE_INTEGER, .integer = i}));
    RETURN_IF_FAILED(append_value(record, &values[part->column]));
  }
  return SQLITE_OK;
}

/* Each of these gives the position after what it took, or NULL if that would pass `end`. */

static inline const uint8_t *take_header(const uint8_t *at, const uint8_t *end, uint64_t *header) {
  *header = 0;
  for (int shift = 0; at < end && shift < 7 * LONGEST_HEADER_BYTES; shift += 7) {
    *header |= (uint64_t)(*at & 0x7f) << shift;
    if (*at++ < 0x80) return at;
  }
  return NULL;
}

static inline const uint8_t *take_number(const uint8_t *at, const uint8_t *end, uint64_t header,
                                         Value *value) {
  uint64_t size = header == HEADER_REAL ? 8 : header - HEADER_INTEGER;
  if (size > 8 || size > (size_t)(end - at)) return NULL;
  uint64_t bits = 0;
  for (uint64_t i = size; i > 0; i--) bits = bits << 8 | at[i - 1];
  if (header == HEADER_REAL) {
    value->type = SQLITE_FLOAT;
    memcpy(&value->real, &bits, sizeof bits);
  } else {
    value->type = SQLITE_INTEGER;
    value->integer = (int64_t)(bits & 1 ? ~(bits >> 1) : bits >> 1);
  }
  return at + size;
}

static inline const uint8_t *take_value(const uint8_t *at, const uint8_t *end, Value *value) {
  uint64_t header;
  at = take_header(at, end, &header);
  if (!at || header == HEADER_NULL) {
    value->type = SQLITE_NULL;
    return at;
  }
  if (header < HEADER_STRING) return take_number(at, end, header, value);
  uint64_t size = (header - HEADER_STRING) / 2;
  if (size > (size_t)(end - at) || size > INT32_MAX) return NULL;
  value->type = header & 1 ? SQLITE_TEXT : SQLITE_BLOB;
  value->data = at;
  value->size = (size_t)size;
  return at + size;
}

bool record_take_value(coppice_bytes *record, Value *value) {
  if (record->size == 0) return false;
  const uint8_t *end = (const uint8_t *)record->data + record->size;
  const uint8_t *at = take_value(record->data, end, value);
  if (at) *record = (coppice_bytes){at, (size_t)(end - at)};
  return at != NULL;
}

OUT_OF_LINE static const uint8_t *take_versioned(const Versions *versions, Section section,
                                                 const uint8_t *at, const uint8_t *end,
                                                 Value *values) {
  uint64_t version = 0;
  if (at < end && *at == HEADER_VERSION) at = take_header(at + 1, end, &version);
  if (version > (uint64_t)versions->of_section[section]) return NULL;
  for (size_t i = 0; at && i < versions->count; i++) {
    const StoredColumn *column = &versions->columns[i];
    if (column->section != section) continue;
    Value value = column->fill;
    if ((uint64_t)column->added <= version &&
        (!column->dropped || version < (uint64_t)column->dropped)) {
      at = take_value(at, end, &value);
    }
    if (!column->dropped) values[column->column] = value;
  }
  return at;
}

OUT_OF_LINE static int restore_spellings(const Definition *definition, const uint8_t *at,
                                         const uint8_t *end, Value *values) {
  const Index *key = definition_key(definition);
  while (at && at < end) {
    Value part;
    at = take_value(at, end, &part);
    if (!at || part.type != SQLITE_INTEGER || part.integer < 0 || part.integer >= key->part_count) {
      return SQLITE_CORRUPT;
    }
    at = take_value(at, end, &values[key->parts[part.integer].column]);
  }
  return at ? SQLITE_OK : SQLITE_CORRUPT;
}

int record_decode(const Definition *definition, Section section, coppice_bytes record,
                  Value *values) {
  const uint8_t *at = record.size ? record.data : (const uint8_t *)"";
  const uint8_t *end = at + record.size;
  const Column *columns = definition->columns;
  if (definition->versions) {
    at = take_versioned(definition->versions, section, at, end, values);
  } else {
    for (int i = 0, count = definition->column_count; at && i < count; i++) {
      if (columns[i].section == section) at = take_value(at, end, &values[i]);
    }
  }
  if (!at) return SQLITE_CORRUPT;
  if (at == end) return SQLITE_OK;
  return section == SECTION_META ? restore_spellings(definition, at, end, values) : SQLITE_CORRUPT;
}

int record_decode_head(const Definition *definition, const coppice_row *row, Scratch *text,
                       Value *values) {
  RETURN_IF_FAILED(key_decode(definition_key(definition), row->key, text, values));
  if (row->deleted || (!definition->has_meta && row->meta.size == 0)) return SQLITE_OK;
  return record_decode(definition, SECTION_META, row->meta, values);
}
