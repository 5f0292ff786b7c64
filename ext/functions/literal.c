/* SQL for values. quote() will not do: it cuts text at a NUL, and rounds some reals. */
#include "functions/literal.h"

#include <math.h>
#include <string.h>

#include "functions/traits.h"

int literal_writer_open(LiteralWriter *writer, sqlite3 *db, char **error) {
  RETURN_IF_FAILED(traits_encoding(db, &writer->encoding, error));
  int rc = sqlite3_prepare_v2(db, "SELECT CAST(? AS REAL)", -1, &writer->parser, NULL);
  return status_from_host(db, rc, error);
}

void literal_writer_close(LiteralWriter *writer) {
  sqlite3_finalize(writer->parser);
}

/* ---- Reals --------------------------------------------------------------------------------- */

static bool parses_as(LiteralWriter *writer, const char *text, double value) {
  bool is_same = sqlite3_bind_text(writer->parser, 1, text, -1, SQLITE_TRANSIENT) == SQLITE_OK &&
                 sqlite3_step(writer->parser) == SQLITE_ROW &&
                 sqlite3_column_double(writer->parser, 0) == value;
  (void)sqlite3_reset(writer->parser);
  return is_same;
}

/* The significand, times or over powers of two. No step rounds. */
static void append_binary_real(sqlite3_str *out, double value) {
  enum { FRACTION_BITS = 52, EXPONENT_BIAS = 1075, STEP_BITS = 62 };
  uint64_t bits;
  memcpy(&bits, &value, sizeof bits);
  int biased = (int)(bits >> FRACTION_BITS & 0x7ff);
  uint64_t significand = (bits & ((1ull << FRACTION_BITS) - 1)) | (uint64_t)(biased > 0)
                                                                      << FRACTION_BITS;
  int exponent = (biased > 0 ? biased : 1) - EXPONENT_BIAS;
  sqlite3_str_appendf(out, "CAST(%s%llu AS REAL)", value < 0 ? "-" : "",
                      (unsigned long long)significand);
  for (int left = exponent < 0 ? -exponent : exponent; left > 0; left -= STEP_BITS) {
    sqlite3_str_appendf(out, "%c%llu", exponent < 0 ? '/' : '*',
                        1ull << (left < STEP_BITS ? left : STEP_BITS));
  }
}

static void append_real(LiteralWriter *writer, sqlite3_str *out, double value) {
  if (isinf(value) || value == 0) {
    sqlite3_str_appendf(out, "%s%s", signbit(value) ? "-" : "", value == 0 ? "0.0" : "9e999");
    return;
  }
  char text[40];
  for (int digits = 15; digits <= 17; digits++) {
    sqlite3_snprintf(sizeof text, text, "%!.*g", digits, value);
    if (parses_as(writer, text, value)) {
      sqlite3_str_appendall(out, text);
      return;
    }
  }
  append_binary_real(out, value);
}

/* ---- Blobs and text ------------------------------------------------------------------------ */

static void append_hex(sqlite3_str *out, const uint8_t *bytes, size_t size) {
  static const char digits[] = "0123456789abcdef";
  char text[512];
  sqlite3_str_appendall(out, "x'");
  for (size_t done = 0; done < size;) {
    int length = 0;
    for (; done < size && length < (int)sizeof text; done++) {
      text[length++] = digits[bytes[done] >> 4];
      text[length++] = digits[bytes[done] & 15];
    }
    sqlite3_str_append(out, text, length);
  }
  sqlite3_str_appendall(out, "'");
}

static bool is_valid_utf8(const uint8_t *text, size_t size) {
  static const uint32_t smallest[] = {0, 0x80, 0x800, 0x10000};
  for (size_t i = 0; i < size;) {
    uint32_t code = text[i++];
    if (code < 0x80) continue;
    size_t extra = code >= 0xf0 ? 3 : code >= 0xe0 ? 2 : 1;
    if (code < 0xc0 || code >= 0xf8 || extra > size - i) return false;
    code &= 0x3fu >> extra;
    for (size_t end = i + extra; i < end; i++) {
      if ((text[i] & 0xc0) != 0x80) return false;
      code = code << 6 | (text[i] & 0x3fu);
    }
    if (code < smallest[extra] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000))
      return false;
  }
  return true;
}

/* What a line of SQL cannot carry, and last the backslash, which stands in for those. */
static const struct {
  uint8_t byte;
  char letter;
} ESCAPES[] = {{'\n', 'n'}, {'\r', 'r'}, {'\0', '0'}, {'\\', 's'}};

enum { ESCAPE_COUNT = sizeof ESCAPES / sizeof *ESCAPES };

static void append_quoted(sqlite3_str *out, const uint8_t *text, size_t size, bool escapes) {
  size_t start = 0;
  sqlite3_str_appendall(out, "'");
  for (size_t i = 0; i < size; i++) {
    char pair[2] = {'\'', text[i] == '\'' ? '\'' : '\0'};
    for (size_t e = 0; escapes && e < ESCAPE_COUNT; e++) {
      if (text[i] != ESCAPES[e].byte) continue;
      pair[0] = '\\';
      pair[1] = ESCAPES[e].letter;
    }
    if (!pair[1]) continue;
    sqlite3_str_append(out, (const char *)text + start, (int)(i - start));
    sqlite3_str_append(out, pair, 2);
    start = i + 1;
  }
  sqlite3_str_append(out, (const char *)text + start, (int)(size - start));
  sqlite3_str_appendall(out, "'");
}

static void append_text(sqlite3_str *out, const uint8_t *text, size_t size) {
  bool is_used[ESCAPE_COUNT];
  bool escapes = false;
  for (size_t e = 0; e < ESCAPE_COUNT; e++) {
    is_used[e] = (escapes || ESCAPES[e].byte != '\\') && memchr(text, ESCAPES[e].byte, size);
    escapes |= is_used[e];
    if (is_used[e]) sqlite3_str_appendall(out, "replace(");
  }
  append_quoted(out, text, size, escapes);
  for (size_t e = 0; e < ESCAPE_COUNT; e++) {
    if (is_used[e])
      sqlite3_str_appendf(out, ",'\\%c',char(%d))", ESCAPES[e].letter, ESCAPES[e].byte);
  }
}

/* Whether the text would come back from UTF-8 as it is. SQLite replaces lone surrogates, U+FFFE
 * and U+FFFF on the way, and may take U+FEFF for a byte-order mark. */
static bool survives_utf8(const uint16_t *units, size_t count) {
  for (size_t i = 0; i < count; i++) {
    bool is_pair =
        (units[i] & 0xfc00) == 0xd800 && i + 1 < count && (units[i + 1] & 0xfc00) == 0xdc00;
    if (is_pair) {
      i++;
    } else if ((units[i] & 0xf800) == 0xd800 || units[i] >= 0xfffe || units[i] == 0xfeff) {
      return false;
    }
  }
  return true;
}

static void append_utf16_bytes(sqlite3_str *out, const uint16_t *units, size_t count,
                               int encoding) {
  sqlite3_str_appendall(out, "CAST(x'");
  for (size_t i = 0; i < count; i++) {
    unsigned unit = units[i];
    sqlite3_str_appendf(out, "%04x",
                        encoding == SQLITE_UTF16BE ? unit : (unit & 0xff) << 8 | unit >> 8);
  }
  sqlite3_str_appendall(out, "' AS TEXT)");
}

static int append_text_column(LiteralWriter *writer, sqlite3_str *out, sqlite3_stmt *row,
                              int column) {
  if (writer->encoding != SQLITE_UTF8) {
    const uint16_t *units = sqlite3_column_text16(row, column);
    size_t count = (size_t)sqlite3_column_bytes16(row, column) / 2;
    if (!units) return SQLITE_NOMEM;
    if (!survives_utf8(units, count)) {
      append_utf16_bytes(out, units, count, writer->encoding);
      return SQLITE_OK;
    }
  }
  const uint8_t *text = sqlite3_column_text(row, column);
  size_t size = (size_t)sqlite3_column_bytes(row, column);
  if (!text) return SQLITE_NOMEM;
  if (is_valid_utf8(text, size)) {
    append_text(out, text, size);
    return SQLITE_OK;
  }
  sqlite3_str_appendall(out, "CAST(");
  append_hex(out, text, size);
  sqlite3_str_appendall(out, " AS TEXT)");
  return SQLITE_OK;
}

int literal_append(LiteralWriter *writer, sqlite3_str *out, sqlite3_stmt *row, int column) {
  switch (sqlite3_column_type(row, column)) {
    case SQLITE_INTEGER:
      sqlite3_str_appendf(out, "%lld", sqlite3_column_int64(row, column));
      return SQLITE_OK;
    case SQLITE_FLOAT:
      append_real(writer, out, sqlite3_column_double(row, column));
      return SQLITE_OK;
    case SQLITE_TEXT:
      return append_text_column(writer, out, row, column);
    case SQLITE_BLOB: {
      size_t size = (size_t)sqlite3_column_bytes(row, column);
      const uint8_t *bytes = sqlite3_column_blob(row, column);
      if (size > 0 && !bytes) return SQLITE_NOMEM;
      append_hex(out, bytes, size);
      return SQLITE_OK;
    }
    default:
      sqlite3_str_appendall(out, "NULL");
      return SQLITE_OK;
  }
}
