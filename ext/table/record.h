/* A row's meta and body: runs of values. docs/format-rows.md has the layout.
 *
 * 1. Decoding gives back the very values that were encoded, and never reads past a record.
 * 2. A record of any version of the table decodes into the columns that it has now. */
#ifndef COPPICE_EXT_TABLE_RECORD_H
#define COPPICE_EXT_TABLE_RECORD_H

#include "table/definition.h"
#include "table/scratch.h"

/* Replaces `record` with the columns of SECTION_META or SECTION_BODY. The meta ends with the
 * spellings that the key loses. */
int record_encode(const Definition *definition, Section section, const Value *values,
                  Scratch *record);

/* Fills those columns of `values`, which point into `record`. Decode the meta after the key, whose
 * spellings it restores. SQLITE_CORRUPT if it is no record of this table. */
int record_decode(const Definition *definition, Section section, coppice_bytes record,
                  Value *values);

/* Decodes a row's key, and its meta unless it is a deletion. */
int record_decode_head(const Definition *definition, const coppice_row *row, Scratch *text,
                       Value *values);

/* Single values, for other runs of them. Taking one is false if `record` starts with none. */
int record_append_value(Scratch *record, const Value *value);
bool record_take_value(coppice_bytes *record, Value *value);

/* Gives a failure to decode a row of table `name` its message. */
static inline int record_explain(int code, const char *name, char **error) {
  if (code != SQLITE_CORRUPT) return code;
  return REFUSE(error, SQLITE_CORRUPT_VTAB,
                "coppice: a row of table %s does not fit its definition", name);
}

#endif
