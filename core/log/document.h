/* One version of a row, as a record. Its head is
 *
 *   | table | seq | form 1 | key size | key | meta |
 *
 * where form is the body's codec, or 0xff for a deletion. A short document has its form in its
 * kind, and leaves out what most rows have in common:
 *
 *   kind:  | 1 1 1 | table is packed | has meta | form 3 |
 *   head:  | table | seq | key size, if it has meta | key | meta | */
#ifndef COPPICE_LOG_DOCUMENT_H
#define COPPICE_LOG_DOCUMENT_H

#include "codec/codec.h"
#include "log/record.h"

typedef struct Document {
  coppice_table table;
  uint64_t seq;
  bool deleted;
  Codec codec;
  Slice key, meta;
} Document;

/* Buffers that a writer of records reuses. */
typedef struct Scratch {
  Buffer head, body;
} Scratch;

void scratch_free(Scratch *scratch);

/* `stored` is the body as `document->codec` stores it. */
int document_append(Appender *appender, const Document *document, Slice stored, Buffer *scratch,
                    Record *record);

/* From a record with a verified head. */
int document_decode(Log *log, const Record *record, Document *document);

#endif
