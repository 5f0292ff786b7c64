/* A row's meta and body: runs of values. docs/format-rows.md has the layout. */
#ifndef COPPICE_EXT_VTAB_RECORD_H
#define COPPICE_EXT_VTAB_RECORD_H

#include "vtab/definition.h"
#include "vtab/scratch.h"

/* Replaces `record` with the columns of SECTION_META or SECTION_BODY. The meta ends with the
 * spellings that the key loses. */
int record_encode(const Definition *definition, Section section, const Value *values,
                  Scratch *record);

/* Fills those columns of `values`, which point into `record`. Decode the meta after the key, whose
 * spellings it restores. SQLITE_CORRUPT if it is no record of this table. */
int record_decode(const Definition *definition, Section section, coppice_bytes record,
                  Value *values);

#endif
