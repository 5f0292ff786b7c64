/* On its way to and from SQLite, only flawed text is converted here. */
#include "table/utf16.h"

#include <string.h>

enum { HIGH_SURROGATE = 0xd800, LOW_SURROGATE = 0xdc00, SURROGATE_MASK = 0xfc00, MARK = 0xfeff };

typedef struct TextCopy {
  struct TextCopy *older;
  uint8_t bytes[];
} TextCopy;

static uint32_t unit_at(const uint8_t *units, size_t index) {
  uint16_t unit;
  memcpy(&unit, units + 2 * index, sizeof unit);
  return unit;
}

/* A character, or a lone surrogate. */
static uint32_t take_utf16(const uint8_t *units, size_t count, size_t *index) {
  uint32_t first = unit_at(units, (*index)++);
  if ((first & SURROGATE_MASK) != HIGH_SURROGATE || *index == count) return first;
  uint32_t second = unit_at(units, *index);
  if ((second & SURROGATE_MASK) != LOW_SURROGATE) return first;
  ++*index;
  return 0x10000 + ((first - HIGH_SURROGATE) << 10) + (second - LOW_SURROGATE);
}

static bool is_flawed(uint32_t code) {
  return (code >= HIGH_SURROGATE && code < 0xe000) || code == 0xfffe || code == 0xffff;
}

static uint8_t *put_utf8(uint8_t *at, uint32_t code) {
  static const uint8_t first_bits[] = {0, 0xc0, 0xe0, 0xf0};
  int extra = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
  *at++ = (uint8_t)(first_bits[extra] | code >> (6 * extra));
  while (extra-- > 0) *at++ = (uint8_t)(0x80 | (code >> (6 * extra) & 0x3f));
  return at;
}

int utf16_read(sqlite3_value *source, TextCopies *copies, const uint8_t **data, size_t *size) {
  const uint8_t *units = sqlite3_value_text16(source);
  if (!units) return SQLITE_NOMEM;
  size_t count = (size_t)sqlite3_value_bytes16(source) / 2;
  bool has_flaw = false;
  for (size_t i = 0; i < count && !has_flaw;) has_flaw = is_flawed(take_utf16(units, count, &i));
  if (!has_flaw) {
    *data = sqlite3_value_text(source);
    *size = (size_t)sqlite3_value_bytes(source);
    return *data ? SQLITE_OK : SQLITE_NOMEM;
  }
  TextCopy *copy = sqlite3_malloc64(sizeof *copy + 3 * (sqlite3_uint64)count);
  if (!copy) return SQLITE_NOMEM;
  copy->older = copies->newest;
  copies->newest = copy;
  uint8_t *end = copy->bytes;
  for (size_t i = 0; i < count;) end = put_utf8(end, take_utf16(units, count, &i));
  *data = copy->bytes;
  *size = (size_t)(end - copy->bytes);
  return SQLITE_OK;
}

void utf16_free_copies(TextCopies *copies) {
  while (copies->newest) {
    TextCopy *copy = copies->newest;
    copies->newest = copy->older;
    sqlite3_free(copy);
  }
}

/* Whatever the bytes are, it takes at least one, and four for a code that needs two units. */
static uint32_t take_utf8(const uint8_t *data, size_t size, size_t *index) {
  uint32_t code = data[(*index)++];
  int extra = (code >= 0xc0) + (code >= 0xe0) + (code >= 0xf0);
  if (extra > 0) code &= 0x3fU >> extra;
  for (; extra > 0 && *index < size; extra--) code = code << 6 | (data[(*index)++] & 0x3fU);
  return code;
}

/* Gives the number of units. */
static size_t put_utf16(uint16_t *units, uint32_t code) {
  if (code < 0x10000) {
    units[0] = (uint16_t)code;
    return 1;
  }
  units[0] = (uint16_t)(HIGH_SURROGATE + ((code - 0x10000) >> 10));
  units[1] = (uint16_t)(LOW_SURROGATE + (code & 0x3ff));
  return 2;
}

int utf16_append(Scratch *units, const uint8_t *data, size_t size, int encoding) {
  RETURN_IF_FAILED(scratch_reserve(units, 2 * size));
  int first_shift = encoding == SQLITE_UTF16BE ? 8 : 0;
  for (size_t i = 0; i < size;) {
    uint16_t pair[2];
    size_t count = put_utf16(pair, take_utf8(data, size, &i));
    for (size_t j = 0; j < count; j++) {
      units->data[units->size++] = (uint8_t)(pair[j] >> first_shift);
      units->data[units->size++] = (uint8_t)(pair[j] >> (8 - first_shift));
    }
  }
  return SQLITE_OK;
}

bool utf16_return_flawed(const uint8_t *data, size_t size, sqlite3_context *context) {
  bool has_flaw = false;
  for (size_t i = 0; i < size && !has_flaw;) has_flaw = is_flawed(take_utf8(data, size, &i));
  if (!has_flaw) return false;
  uint16_t *units = sqlite3_malloc64(2 * ((sqlite3_uint64)size + 1));
  if (!units) {
    sqlite3_result_error_nomem(context);
    return true;
  }
  /* SQLite strips a leading byte order mark, so it gets one that is not the text's own. */
  size_t count = 0;
  units[count++] = MARK;
  for (size_t i = 0; i < size;) count += put_utf16(units + count, take_utf8(data, size, &i));
  sqlite3_result_text64(context, (const char *)units, 2 * count, sqlite3_free, SQLITE_UTF16);
  return true;
}
