/* Keys, encoded so that memcmp gives SQLite's order. docs/format-rows.md has the layout.
 *
 * 1. Values that compare equal under SQLite's own collations give the same bytes.
 * 2. No part is NULL, and none but an open-ended one is a prefix of another. */
#ifndef COPPICE_EXT_TABLE_KEY_H
#define COPPICE_EXT_TABLE_KEY_H

#include "table/definition.h"
#include "table/scratch.h"

/* No key starts with this byte. */
enum { KEY_UNUSED_BYTE = 0 };

/* Appends one part. */
int key_append_part(Scratch *key, const KeyPart *part, const Value *value);

/* Replaces `key` with that of the row `values`. */
int key_encode(const Index *index, const Value *values, Scratch *key);

/* Whether decoding would give an equal value and not this very one, as 1 for 1.0 or 'a' for 'A'. */
bool key_loses_spelling(const KeyPart *part, const Value *value);

/* Turns a key that ends with `part` into the first one past all that have those values. */
int key_step_past(Scratch *key, const KeyPart *part);

/* Fills the key's columns in `values`, which point into `key` and `text`. SQLITE_CORRUPT if it is
 * no key of this index. */
int key_decode(const Index *index, coppice_bytes key, Scratch *text, Value *values);

#endif
