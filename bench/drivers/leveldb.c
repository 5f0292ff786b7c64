/* LevelDB, through its C API. */
#include <leveldb/c.h>

#define API(name) leveldb_##name
#define DRIVER leveldb_driver
#include "leveldb_family.h"

static void tune(leveldb_options_t *options, leveldb_cache_t *cache, const Setup *setup) {
  static leveldb_filterpolicy_t *bloom; /* must outlive the database */
  if (setup->direct_io) die("LevelDB has no direct I/O");
  if (!bloom) bloom = leveldb_filterpolicy_create_bloom(BLOOM_BITS_PER_KEY);
  leveldb_options_set_filter_policy(options, bloom);
  leveldb_options_set_cache(options, cache);
}

static void store_get(void *handle, Bytes key, RowVisitor visit, void *context) {
  Store *store = handle;
  char *error = NULL;
  size_t size;
  char *value = leveldb_get(store->db, store->reading, key.data, key.size, &size, &error);
  check(error);
  if (value) visit(context, key, (Bytes){value, size});
  leveldb_free(value);
}
