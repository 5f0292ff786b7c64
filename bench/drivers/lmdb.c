/* LMDB, through its C API. */
#include <lmdb.h>
#include <stdlib.h>

#include "driver.h"

typedef struct Lmdb {
  MDB_env *env;
  bool owns_env;
  MDB_dbi table;
  MDB_txn *txn;
} Lmdb;

/* Whether the call found a row. */
static bool check(int status) {
  if (status != MDB_SUCCESS && status != MDB_NOTFOUND) die("LMDB: %s", mdb_strerror(status));
  return status == MDB_SUCCESS;
}

static MDB_val to_val(Bytes bytes) {
  return (MDB_val){bytes.size, (void *)bytes.data};
}

static Bytes to_bytes(MDB_val val) {
  return (Bytes){val.mv_data, val.mv_size};
}

static void lmdb_begin_write(void *handle) {
  Lmdb *lmdb = handle;
  check(mdb_txn_begin(lmdb->env, NULL, 0, &lmdb->txn));
}

static void lmdb_begin_read(void *handle) {
  Lmdb *lmdb = handle;
  check(mdb_txn_begin(lmdb->env, NULL, MDB_RDONLY, &lmdb->txn));
}

static void lmdb_commit(void *handle) {
  check(mdb_txn_commit(((Lmdb *)handle)->txn));
}

static void *lmdb_open(const Setup *setup, void *parent) {
  if (setup->direct_io) die("LMDB has no direct I/O");
  Lmdb *lmdb = allocate(1, sizeof *lmdb);
  if (parent) {
    const Lmdb *shared = parent;
    lmdb->env = shared->env;
    lmdb->table = shared->table;
    return lmdb;
  }
  lmdb->owns_env = true;
  check(mdb_env_create(&lmdb->env));
  check(mdb_env_set_mapsize(lmdb->env, (size_t)256 * 1024 * MIB));
  check(mdb_env_open(lmdb->env, setup->folder, 0, 0644));
  lmdb_begin_read(lmdb);
  check(mdb_dbi_open(lmdb->txn, NULL, 0, &lmdb->table));
  lmdb_commit(lmdb);
  return lmdb;
}

static void lmdb_close(void *handle) {
  Lmdb *lmdb = handle;
  if (lmdb->owns_env) mdb_env_close(lmdb->env);
  free(lmdb);
}

static void lmdb_put(void *handle, Bytes key, Bytes value) {
  Lmdb *lmdb = handle;
  MDB_val key_val = to_val(key), value_val = to_val(value);
  check(mdb_put(lmdb->txn, lmdb->table, &key_val, &value_val, 0));
}

static void lmdb_get(void *handle, Bytes key, RowVisitor visit, void *context) {
  Lmdb *lmdb = handle;
  MDB_val key_val = to_val(key), value;
  if (check(mdb_get(lmdb->txn, lmdb->table, &key_val, &value))) {
    visit(context, key, to_bytes(value));
  }
}

static void lmdb_scan(void *handle, const Bytes *first, RowVisitor visit, void *context) {
  Lmdb *lmdb = handle;
  MDB_cursor *cursor;
  check(mdb_cursor_open(lmdb->txn, lmdb->table, &cursor));
  MDB_val key = first ? to_val(*first) : (MDB_val){0}, value;
  MDB_cursor_op move = first ? MDB_SET_RANGE : MDB_FIRST;
  while (check(mdb_cursor_get(cursor, &key, &value, move)) &&
         visit(context, to_bytes(key), to_bytes(value))) {
    move = MDB_NEXT;
  }
  mdb_cursor_close(cursor);
}

const Driver lmdb_driver = {
    .open = lmdb_open,
    .close = lmdb_close,
    .begin_write = lmdb_begin_write,
    .put = lmdb_put,
    .commit = lmdb_commit,
    .begin_read = lmdb_begin_read,
    .get = lmdb_get,
    .scan = lmdb_scan,
    .end_read = lmdb_commit,
};
