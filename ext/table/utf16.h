/* Carries the text of a UTF-16 database to UTF-8 and back without loss.
 *
 * SQLite's own conversions join a lone surrogate with whatever follows it, and replace U+FFFE and
 * U+FFFF. A native table converts nothing and so keeps them. Here each of these *flawed* units
 * takes the three bytes that its number would have in UTF-8.
 *
 * 1. Text with no flawed unit has the same bytes as SQLite would give it. */
#ifndef COPPICE_EXT_TABLE_UTF16_H
#define COPPICE_EXT_TABLE_UTF16_H

#include <stdbool.h>

#include "table/scratch.h"

/* Owns the texts that utf16_read had to make. A zeroed one is empty. */
typedef struct TextCopies {
  struct TextCopy *newest;
} TextCopies;

/* The bytes belong to `source` or to `copies`. */
int utf16_read(sqlite3_value *source, TextCopies *copies, const uint8_t **data, size_t *size);
void utf16_free_copies(TextCopies *copies);

/* Appends the text as a database of that encoding holds it. */
int utf16_append(Scratch *units, const uint8_t *data, size_t size, int encoding);

/* If the text is flawed, makes it the result and gives true. */
bool utf16_return_flawed(const uint8_t *data, size_t size, sqlite3_context *context);

#endif
