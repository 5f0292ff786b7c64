/* How a builder stores the bodies that it writes and moves. */
#include "log/dictionary_record.h"
#include "log/document_reader.h"
#include "read/catalog.h"
#include "upkeep/builder_private.h"
#include "upkeep/compression.h"

/* It uses the reader's buffers, in which the caller may have a record, so it takes its own. */
static int read_setting(CheckpointBuilder *builder, const TableState *catalog, coppice_table table,
                        coppice_compression *compression) {
  LogReader reader;
  log_reader_init(&reader, builder->log);
  reader.appenders[SIDE_STREAM] = builder->side;
  CatalogKey key;
  catalog_options_key(table, &key);
  Slice wanted = slice_of(key.bytes, key.size);
  Index index;
  IndexRow row;
  RowHolder holder = {0};
  DocumentReader document = {0};
  int status = state_index(builder->upkeep->state, CATALOG_TABLE, catalog, &reader, &index);
  if (status == COPPICE_OK)
    status = table_engine(CATALOG_TABLE)->get(&index, wanted, &holder, &row);
  if (status == COPPICE_OK) {
    status = document_reader_load(&document, &reader, row.document, DOCUMENT_UNCACHED);
  }
  if (status == COPPICE_OK && slice_equal(document.document.key, wanted)) {
    status = catalog_decode_compression(builder->log, document.document.meta, compression);
  }
  document_reader_free(&document);
  block_release(holder.block);
  buffer_free(&holder.bytes);
  log_reader_free(&reader);
  return ok_at_end(status);
}

int builder_compression(CheckpointBuilder *builder, coppice_table table,
                        coppice_compression *compression) {
  *compression = table_first_compression(table);
  if (table == CATALOG_TABLE || log_format(builder->log) == FORMAT_1) return COPPICE_OK;
  const TableState *catalog = checkpoint_find_table(builder->built.checkpoint, CATALOG_TABLE);
  if (!catalog) return COPPICE_OK;
  KnownCompression *known = &builder->known_compression;
  if (known->table != table || known->catalog_root != catalog->root.address) {
    TRY(read_setting(builder, catalog, table, compression));
    *known = (KnownCompression){table, catalog->root.address, *compression};
  }
  *compression = known->compression;
  return COPPICE_OK;
}

int builder_encoding(CheckpointBuilder *builder, coppice_table table, Encoding *encoding) {
  coppice_compression compression;
  TRY(builder_compression(builder, table, &compression));
  return dictionary_choose(builder->log, builder->built.checkpoint->dictionaries, table,
                           compression, encoding);
}

static bool is_stored_as(Encoding encoding, Codec codec, Slice bytes) {
  StoredBody stored;
  return codec == encoding.codec && codec_parse(codec, bytes, &stored) &&
         stored.dictionary == (encoding.dictionary ? dictionary_number(encoding.dictionary) : 0);
}

int builder_append_recoded(CheckpointBuilder *builder, const Record *old, Record *moved) {
  Document document;
  Encoding encoding;
  TRY(document_decode(builder->log, old, &document));
  TRY(builder_encoding(builder, document.table, &encoding));
  Slice body = old->body;
  if (log_format(builder->log) != FORMAT_1 && !is_stored_as(encoding, document.codec, body)) {
    builder->reader.dictionaries = builder->built.checkpoint->dictionaries;
    TRY(log_reader_body(&builder->reader, old, document.codec, &builder->plain, &body));
    TRY(codec_compress(encoding, &body, &builder->recoded, &document.codec));
  }
  return document_append(builder->side, &document, body, &builder->scratch.head, moved);
}
