/* The driver for LevelDB and for RocksDB, whose C API is LevelDB's under another prefix.
 * Before including it, define API(name) to add the prefix and DRIVER as the driver's name; after,
 * define the two functions that it declares. */
#include <stdlib.h>

#include "driver.h"

typedef struct Store {
  API(t) * db;
  API(cache_t) * cache; /* NULL in a handle that shares its parent's `db` */
  API(writeoptions_t) * writing;
  API(readoptions_t) * reading;
  API(writebatch_t) * batch;
  const API(snapshot_t) * snapshot;
  API(iterator_t) * iterator; /* serves every scan of a read transaction */
} Store;

static void tune(API(options_t) * options, API(cache_t) * cache, const Setup *setup);
static void store_get(void *handle, Bytes key, RowVisitor visit, void *context);

static void check(const char *error) {
  if (error) die("%s", error);
}

static void open_database(Store *store, const Setup *setup) {
  API(options_t) *options = API(options_create)();
  store->cache = API(cache_create_lru)(CACHE_BYTES);
  API(options_set_create_if_missing)(options, setup->create);
  API(options_set_compression)(options, API(snappy_compression));
  API(options_set_write_buffer_size)(options, WRITE_BUFFER_BYTES);
  tune(options, store->cache, setup);
  char *error = NULL;
  store->db = API(open)(options, setup->folder, &error);
  check(error);
  API(options_destroy)(options);
}

static void *store_open(const Setup *setup, void *parent) {
  Store *store = allocate(1, sizeof *store);
  if (parent) {
    store->db = ((Store *)parent)->db;
  } else {
    open_database(store, setup);
  }
  store->writing = API(writeoptions_create)();
  API(writeoptions_set_sync)(store->writing, 1);
  store->reading = API(readoptions_create)();
  store->batch = API(writebatch_create)();
  return store;
}

static void store_close(void *handle) {
  Store *store = handle;
  API(writebatch_destroy)(store->batch);
  API(readoptions_destroy)(store->reading);
  API(writeoptions_destroy)(store->writing);
  if (store->cache) {
    API(close)(store->db);
    API(cache_destroy)(store->cache);
  }
  free(store);
}

static void store_begin_write(void *handle) {
  API(writebatch_clear)(((Store *)handle)->batch);
}

static void store_put(void *handle, Bytes key, Bytes value) {
  API(writebatch_put)(((Store *)handle)->batch, key.data, key.size, value.data, value.size);
}

static void store_commit(void *handle) {
  Store *store = handle;
  char *error = NULL;
  API(write)(store->db, store->writing, store->batch, &error);
  check(error);
}

static void store_begin_read(void *handle) {
  Store *store = handle;
  store->snapshot = API(create_snapshot)(store->db);
  API(readoptions_set_snapshot)(store->reading, store->snapshot);
}

static void store_scan(void *handle, const Bytes *first, RowVisitor visit, void *context) {
  Store *store = handle;
  if (!store->iterator) store->iterator = API(create_iterator)(store->db, store->reading);
  API(iterator_t) *iterator = store->iterator;
  if (first) {
    API(iter_seek)(iterator, first->data, first->size);
  } else {
    API(iter_seek_to_first)(iterator);
  }
  for (; API(iter_valid)(iterator); API(iter_next)(iterator)) {
    Bytes key, value;
    key.data = API(iter_key)(iterator, &key.size);
    value.data = API(iter_value)(iterator, &value.size);
    if (!visit(context, key, value)) return;
  }
  char *error = NULL;
  API(iter_get_error)(iterator, &error);
  check(error);
}

static void store_end_read(void *handle) {
  Store *store = handle;
  if (store->iterator) API(iter_destroy)(store->iterator);
  store->iterator = NULL;
  API(release_snapshot)(store->db, store->snapshot);
}

static void store_compact(void *handle) {
  API(compact_range)(((Store *)handle)->db, NULL, 0, NULL, 0);
}

const Driver DRIVER = {
    .open = store_open,
    .close = store_close,
    .begin_write = store_begin_write,
    .put = store_put,
    .commit = store_commit,
    .begin_read = store_begin_read,
    .get = store_get,
    .scan = store_scan,
    .end_read = store_end_read,
    .compact = store_compact,
};
