/* RocksDB, through its C API. */
#include <rocksdb/c.h>

#define API(name) rocksdb_##name
#define DRIVER rocksdb_driver
#include "leveldb_family.h"

static void tune(rocksdb_options_t *options, rocksdb_cache_t *cache, const Setup *setup) {
  rocksdb_block_based_table_options_t *tables = rocksdb_block_based_options_create();
  rocksdb_block_based_options_set_block_cache(tables, cache);
  rocksdb_block_based_options_set_filter_policy(
      tables, rocksdb_filterpolicy_create_bloom_full(BLOOM_BITS_PER_KEY));
  rocksdb_options_set_block_based_table_factory(options, tables);
  rocksdb_block_based_options_destroy(tables);
  rocksdb_options_set_use_direct_reads(options, setup->direct_io);
  rocksdb_options_set_use_direct_io_for_flush_and_compaction(options, setup->direct_io);
}

static void store_get(void *handle, Bytes key, RowVisitor visit, void *context) {
  Store *store = handle;
  char *error = NULL;
  rocksdb_pinnableslice_t *pinned =
      rocksdb_get_pinned(store->db, store->reading, key.data, key.size, &error);
  check(error);
  if (!pinned) return;
  Bytes value;
  value.data = rocksdb_pinnableslice_value(pinned, &value.size);
  visit(context, key, value);
  rocksdb_pinnableslice_destroy(pinned);
}
