#include "log/document_reader.h"

enum { WHOLE_READ_BYTES = 16 << 10, MAX_AHEAD_BYTES = 128 << 10, NEARBY_BYTES = 8 << 10 };

/* Documents are cached under addresses that no block has, so neither is taken for the other. */
static uint64_t cache_key(Extent extent) {
  return extent.address + ADDRESS_LIMIT;
}

static int take(DocumentReader *reader, Log *log, const uint8_t *bytes, Extent extent) {
  Record *record = &reader->record;
  if (!record_parse_prefix(slice_of(bytes, (size_t)extent.size), extent.address, record) ||
      record->kind != RECORD_DOCUMENT || record->size != extent.size ||
      !record_verify_head(log, bytes, record)) {
    return log_damaged(log, extent.address, "a document fails its checksum");
  }
  reader->bytes = bytes;
  return document_decode(log, record, &reader->document);
}

static int fill_window(DocumentReader *reader, LogReader *source, Extent extent, DocumentUse use) {
  Log *log = source->log;
  Buffer *window = &reader->window;
  bool follows = use == DOCUMENT_SCAN && window->size > 0 &&
                 extent.address >= reader->window_address &&
                 extent.address <= reader->window_address + window->size + NEARBY_BYTES;
  size_t size = (size_t)extent.size;
  reader->ahead_bytes = follows ? min_size(reader->ahead_bytes * 2 + 4 * size, MAX_AHEAD_BYTES) : 0;
  size_t wanted = size + reader->ahead_bytes;
  window->size = 0;
  TRY(log_reader_expose(source, (Extent){extent.address, wanted}));
  TRY(buffer_reserve(window, wanted));
  size_t got = size;
  if (!log_reader_copy_mapped(source, extent, window->data)) {
    TRY(log_read_some(log, extent.address, window->data, wanted, &got));
  }
  if (got < size) return log_damaged(log, extent.address + got, "part of the log is missing");
  window->size = got;
  reader->window_address = extent.address;
  return COPPICE_OK;
}

static void offer_to_cache(const DocumentReader *reader, Log *log, Extent extent) {
  if (!cache_admits(log->cache_owner, cache_key(extent))) return;
  Record record = reader->record;
  if (!record_verify_body(log, reader->bytes, &record)) return;
  uint8_t *data = NULL;
  Block *block = block_new((size_t)extent.size, &data);
  if (!block) return;
  memcpy(data, reader->bytes, (size_t)extent.size);
  cache_add(log->cache_owner, cache_key(extent), block, BLOCK_DATA);
  block_release(block);
}

static int load_head_only(DocumentReader *reader, LogReader *source, Extent extent) {
  Log *log = source->log;
  reader->window_address = ADDRESS_LIMIT;
  TRY(log_reader_expose(source, extent));
  TRY(record_read_head(log, extent.address, RECORD_DOCUMENT, &reader->window, &reader->record));
  if (reader->record.size != extent.size) {
    return log_damaged(log, extent.address, "a document has the wrong size");
  }
  return document_decode(log, &reader->record, &reader->document);
}

int document_reader_load(DocumentReader *reader, LogReader *source, Extent extent,
                         DocumentUse use) {
  Log *log = source->log;
  block_release(reader->cached);
  reader->cached = NULL;
  reader->bytes = NULL;
  if (extent.size > WHOLE_READ_BYTES) return load_head_only(reader, source, extent);

  /* A mapping is as quick as the cache. */
  if (use == DOCUMENT_LOOKUP && source->mapped_bytes && !os_is_direct(log->file))
    use = DOCUMENT_UNCACHED;
  if (use == DOCUMENT_LOOKUP) reader->cached = cache_find(log->cache_owner, cache_key(extent));
  if (reader->cached && block_slice(reader->cached).size == extent.size) {
    return take(reader, log, block_slice(reader->cached).data, extent);
  }
  bool is_in_window = use == DOCUMENT_SCAN && reader->window.size > 0 &&
                      extent.address >= reader->window_address &&
                      extent.address + extent.size <= reader->window_address + reader->window.size;
  if (!is_in_window) TRY(fill_window(reader, source, extent, use));
  TRY(take(reader, log, reader->window.data + (extent.address - reader->window_address), extent));
  if (use == DOCUMENT_LOOKUP && !reader->cached) offer_to_cache(reader, log, extent);
  return COPPICE_OK;
}

int document_reader_finish(DocumentReader *reader, LogReader *source, Buffer *spare) {
  Record *record = &reader->record;
  if (!reader->bytes) {
    TRY(buffer_assign(spare, buffer_slice(&reader->window)));
    return record_read_body(source->log, spare, record);
  }
  if (record_verify_body(source->log, reader->bytes, record)) return COPPICE_OK;
  return log_damaged(source->log, record->address, "a document fails its checksum");
}

void document_reader_restart(DocumentReader *reader) {
  reader->window.size = 0;
  reader->ahead_bytes = 0;
}

void document_reader_free(DocumentReader *reader) {
  block_release(reader->cached);
  buffer_free(&reader->window);
  *reader = (DocumentReader){0};
}
