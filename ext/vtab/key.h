/* Keys, encoded so that memcmp gives SQLite's order. docs/format-rows.md has the layout. */
#ifndef COPPICE_EXT_VTAB_KEY_H
#define COPPICE_EXT_VTAB_KEY_H

#include "vtab/definition.h"
#include "vtab/scratch.h"

/* No key starts with this byte. */
enum { KEY_UNUSED_BYTE = 0 };

/* Appends one part. Values that compare equal give the same bytes. `value` is not NULL. */
int key_append_part(Scratch *key, const KeyPart *part, const Value *value);

/* Whether decoding would give an equal value and not this very one, as 1 for 1.0 or 'a' for 'A'. */
bool key_loses_spelling(const KeyPart *part, const Value *value);

/* Turns a key that ends with `part` into the first one past all that have those values. */
int key_step_past(Scratch *key, const KeyPart *part);

/* Fills the key's columns in `values`, which point into `key` and `text`. SQLITE_CORRUPT if it is
 * no key of this table. */
int key_decode(const Definition *definition, coppice_bytes key, Scratch *text, Value *values);

#endif
