/* How the writer stores each table's bodies. */
#include "log/dictionary_record.h"
#include "read/catalog.h"
#include "txn/private.h"

/* Upkeep learns from rows that are committed. A transaction this large is not worth leaving to
 * Snappy until then, so it spills early, and its own builder has the table looked at. */
enum { BYTES_BEFORE_SPILLING_TO_SAMPLE = 2 << 20 };

static int find_compression(Txn *txn, coppice_table table, coppice_compression *compression) {
  TableCompression *known = &txn->writer->compressions[table_number(table) % KNOWN_TABLES];
  if (known->table != table) {
    TRY(catalog_table_compression(txn->reader, table, compression));
    *known = (TableCompression){table, *compression};
  }
  *compression = known->compression;
  return COPPICE_OK;
}

int txn_choose_encoding(Txn *txn, coppice_table table, size_t body_size, Encoding *encoding) {
  Writer *writer = txn->writer;
  const Dictionaries *dictionaries = txn->view->checkpoint->dictionaries;
  coppice_compression compression = COPPICE_COMPRESS_NONE;
  if (table != CATALOG_TABLE) TRY(find_compression(txn, table, &compression));
  TRY(dictionary_choose(writer->log, dictionaries, table, compression, encoding));
  if (writer->now.writes == 0) writer->unsampled_bytes = writer->sampled_bytes = 0;
  if (!encoding->dictionary && compression_uses_dictionary(compression) &&
      !dictionaries_note(dictionaries, table)) {
    writer->unsampled_bytes += body_size;
  }
  return COPPICE_OK;
}

bool txn_spills_for_dictionary(const Txn *txn) {
  Writer *writer = txn->writer;
  if (writer->builder && upkeep_has_training(writer->upkeep)) return true;
  /* Many small tables may never give a sample, so each attempt waits for twice as much. */
  if (writer->unsampled_bytes < BYTES_BEFORE_SPILLING_TO_SAMPLE + 2 * writer->sampled_bytes) {
    return false;
  }
  writer->sampled_bytes = writer->unsampled_bytes;
  return true;
}
