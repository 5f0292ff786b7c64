#include "read/sizes.h"

#include "read/private.h"
#include "util/progress.h"

/* A stored body says how long it is, so it need not be expanded. */
static int measure_body(Cursor *cursor, uint64_t *bytes) {
  *bytes = cursor->inline_body.size;
  if (cursor->has_body) return COPPICE_OK;
  DocumentReader *reader = cursor->row_document;
  LogReader *source = &cursor->reader->log;
  *bytes = reader->record.body_size;
  if (reader->document.codec == CODEC_NONE) return COPPICE_OK;
  StoredBody stored;
  TRY(document_reader_finish(reader, source, &cursor->spare));
  if (!codec_parse(reader->document.codec, reader->record.body, &stored)) {
    return log_damaged(source->log, reader->record.address, "a malformed document");
  }
  *bytes = stored.plain_size;
  return COPPICE_OK;
}

/* Runs until NOT_FOUND. */
static int add_rows(Cursor *cursor, const coppice_progress *progress, uint64_t *bytes) {
  const coppice_row *row = NULL;
  uint64_t steps = 0;
  TRY(cursor_seek(cursor, COPPICE_FIRST, (Slice){0}, &row));
  for (;;) {
    uint64_t body_bytes = 0;
    TRY(measure_body(cursor, &body_bytes));
    *bytes += row->key.size + row->meta.size + body_bytes;
    TRY(poll_progress(progress, &steps));
    TRY(cursor_step(cursor, FORWARD, &row));
  }
}

int table_raw_bytes(ViewReader *reader, coppice_table table, const coppice_progress *progress,
                    uint64_t *bytes) {
  Cursor cursor;
  cursor_init(&cursor, reader, table);
  *bytes = 0;
  int status = add_rows(&cursor, progress, bytes);
  cursor_destroy(&cursor);
  return ok_at_end(status);
}
