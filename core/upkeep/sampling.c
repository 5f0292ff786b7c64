#include "upkeep/sampling.h"

#include "log/document_reader.h"

enum {
  /* A long body has enough in itself to compress by, and only its start gains from a dictionary. */
  MAX_SAMPLED_RECORD_BYTES = 64 << 10,
  MAX_SAMPLE_BYTES = 8 << 10,
  PAGE_BYTES = 2 << 10,
  /* An index can only be stepped through. */
  MAX_INDEX_STEPS = 200 * 1000
};

typedef struct Sampler {
  const SampledRows *rows;
  LogReader *reader;
  Samples *samples;
  IndexCursor *cursor;
  uint64_t position; /* of `row` */
  IndexRow row;
  DocumentReader document;
  Buffer spare, plain;
} Sampler;

/* Only forwards. NOT_FOUND past the end. */
static int go_to(Sampler *sampler, uint64_t position) {
  const SampledRows *rows = sampler->rows;
  if (rows->batch) {
    if (position >= rows->batch->count) return COPPICE_NOT_FOUND;
    sampler->position = position;
    rows->batch->row(rows->batch, (size_t)position, &sampler->row);
    return COPPICE_OK;
  }
  if (position >= MAX_INDEX_STEPS) return COPPICE_NOT_FOUND;
  if (!sampler->cursor) {
    TRY(rows->engine->cursor_new(&sampler->cursor));
    TRY(rows->engine->seek(sampler->cursor, rows->index, NULL, FORWARD, &sampler->row));
  }
  for (; sampler->position < position; sampler->position++) {
    TRY(rows->engine->step(sampler->cursor, &sampler->row));
  }
  return COPPICE_OK;
}

static int append_document(Sampler *sampler) {
  DocumentReader *document = &sampler->document;
  if (sampler->row.document.size > MAX_SAMPLED_RECORD_BYTES) return COPPICE_OK;
  Slice body;
  TRY(document_reader_load(document, sampler->reader, sampler->row.document, DOCUMENT_UNCACHED));
  TRY(document_reader_finish(document, sampler->reader, &sampler->spare));
  TRY(log_reader_body(sampler->reader, &document->record, document->document.codec, &sampler->plain,
                      &body));
  return buffer_append(&sampler->samples->bytes,
                       slice_until(body, min_size(body.size, MAX_SAMPLE_BYTES)));
}

static int append_page(Sampler *sampler) {
  Buffer *bytes = &sampler->samples->bytes;
  const IndexRow *row = &sampler->row;
  for (size_t end = bytes->size + PAGE_BYTES; !row->document.address;) {
    TRY(buffer_append(bytes, slice_until(row->key, min_size(row->key.size, PAGE_BYTES))));
    TRY(buffer_append(bytes, row->meta));
    TRY(buffer_append(bytes, row->body));
    if (bytes->size >= end) break;
    TRY(go_to(sampler, sampler->position + 1));
  }
  return COPPICE_OK;
}

static int take_sample(Sampler *sampler) {
  if (sampler->row.deleted) return COPPICE_OK;
  size_t start = sampler->samples->bytes.size;
  int status = sampler->row.document.address ? append_document(sampler) : append_page(sampler);
  if (status != COPPICE_OK && status != COPPICE_NOT_FOUND && status != COPPICE_CORRUPT)
    return status;
  TRY(samples_close(sampler->samples, start));
  return status == COPPICE_CORRUPT && sampler->row.document.address ? COPPICE_OK : status;
}

static int take_samples(Sampler *sampler, size_t bytes) {
  const Samples *samples = sampler->samples;
  const Batch *batch = sampler->rows->batch;
  uint64_t count = batch ? batch->count : min_u64(sampler->rows->count, MAX_INDEX_STEPS);
  /* One sample alone cannot show what the rows share. */
  for (uint64_t next = 0; samples->bytes.size < bytes || samples->count < 2;) {
    TRY(go_to(sampler, next));
    TRY(take_sample(sampler));
    /* The stride follows the sizes seen so far, so that the last sample is near the last row. */
    uint64_t mean_bytes = samples->count ? samples->bytes.size / samples->count : 1;
    uint64_t wanted = (bytes - min_size(bytes, samples->bytes.size)) / mean_bytes + 2;
    next = max_u64(sampler->position + 1, next + (count - min_u64(count, next)) / wanted);
  }
  return COPPICE_OK;
}

int sample_rows(const SampledRows *rows, LogReader *reader, size_t bytes, Samples *samples) {
  Sampler sampler = {.rows = rows, .reader = reader, .samples = samples};
  int status = take_samples(&sampler, bytes);
  if (sampler.cursor) rows->engine->cursor_free(sampler.cursor);
  document_reader_free(&sampler.document);
  buffer_free(&sampler.spare);
  buffer_free(&sampler.plain);
  return status == COPPICE_CORRUPT ? COPPICE_OK : ok_at_end(status);
}
