/* Holds one document at a time for a cursor. Small ones come in one read, and through the cache
 * when they are asked for again; documents that follow each other in the log are read ahead. */
#ifndef COPPICE_LOG_DOCUMENT_READER_H
#define COPPICE_LOG_DOCUMENT_READER_H

#include "log/log_reader.h"

/* Starts zeroed. */
typedef struct DocumentReader {
  Document document;
  Record record;
  const uint8_t *bytes; /* the whole record, or NULL if only its head has been read */
  Block *cached;
  Window window;
} DocumentReader;

typedef enum DocumentUse {
  DOCUMENT_LOOKUP,   /* committed, so it may be cached */
  DOCUMENT_UNCACHED, /* its address may yet be given to another */
  DOCUMENT_SCAN      /* may be read ahead, until window_restart */
} DocumentUse;

/* Reads and verifies the head. */
int document_reader_load(DocumentReader *reader, LogReader *source, Extent extent, DocumentUse use);
/* Reads and verifies the rest, after which `record.body` is set. The key and meta stay put. */
int document_reader_finish(DocumentReader *reader, LogReader *source, Buffer *spare);

void document_reader_free(DocumentReader *reader);

#endif
