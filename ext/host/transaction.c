/* Keeps the store's transaction in step with SQLite's.
 *
 * A write opens with one savepoint of its own, so SQLite's savepoint n is the store's
 * first_savepoint + 1 + n. That also serves level -1, a SAVEPOINT outside BEGIN.
 *
 *   beside a plain database   xSync: prepare, and put the token in the host
 *                             SQLite commits the host, and that decides
 *                             xCommit or xRollback: tell the store
 *   under the VFS             the VFS commits pages and rows together
 */
#include "host/link_parts.h"

static Link *link_of(sqlite3_vtab *vtab) {
  return ((LinkedVtab *)vtab)->link;
}

static coppice_txn *open_transaction(const Link *link) {
  return link->vfs ? vfs_transaction(link->vfs) : link->txn;
}

static size_t store_level(const Link *link, int level) {
  return link->write.first_savepoint + (size_t)(level + 1);
}

static void end_if_idle(Link *link) {
  if (link->readers > 0 || link->write.is_open) return;
  coppice_end(link->txn);
  link->txn = NULL;
}

void link_add_reader(Link *link) {
  link->readers++;
}

void link_remove_reader(Link *link) {
  link->readers--;
  end_if_idle(link);
}

int link_current(Link *link, coppice_txn **txn, char **error) {
  if (!link->vfs && !link->txn) RETURN_IF_FAILED(sidecar_begin_read(link, error));
  *txn = open_transaction(link);
  return SQLITE_OK;
}

int link_reader(Link *link, coppice_txn **txn, char **error) {
  RETURN_IF_FAILED(link_current(link, txn, error));
  return *txn ? SQLITE_OK : sidecar_refuse_unnamed(link, error);
}

/* SQLite announces only the newest savepoint to a table that joins late. Nothing was written
 * under the older ones, so they all mark this moment. */
static int take_savepoints(Link *link, char **error) {
  coppice_txn *txn = open_transaction(link);
  if (!txn) return SQLITE_OK;
  while (coppice_savepoint_count(txn) < store_level(link, link->savepoint_depth)) {
    RETURN_IF_FAILED(status_from_core(coppice_savepoint(txn), error));
  }
  return SQLITE_OK;
}

static void undo_write(Link *link) {
  coppice_txn *txn = open_transaction(link);
  if (!txn || !coppice_is_writer(txn)) return;
  size_t first = link->write.first_savepoint;
  if (!link->vfs) {
    coppice_rollback(txn);
  } else if (coppice_savepoint_count(txn) > first) {
    /* If this fails, the transaction refuses all but the rollback that the VFS gives it. */
    (void)coppice_rollback_to(txn, first);
    coppice_release(txn, first);
  }
}

static void close_write(Link *link) {
  link->write = (LinkWrite){0};
  link->host.is_known = false;
  end_if_idle(link);
}

int link_begin_write(Link *link, bool may_create, char **error) {
  if (link->write.is_open) return SQLITE_OK;
  if (link->store_path || link->vfs) {
    sqlite3_int64 level;
    RETURN_IF_FAILED(query_run(link->db, &level, error, "PRAGMA \"%w\".synchronous", link->schema));
    link->synchronous = (int)level;
  }
  if (!link->vfs) RETURN_IF_FAILED(sidecar_begin_write(link, may_create, error));
  coppice_txn *txn = open_transaction(link);
  if (!txn || !coppice_is_writer(txn)) {
    return REFUSE(error, SQLITE_READONLY, "attempt to write a readonly database");
  }
  link->write = (LinkWrite){.is_open = true, .first_savepoint = coppice_savepoint_count(txn)};
  link->epoch++;
  int code = take_savepoints(link, error);
  if (code == SQLITE_OK && link->host.is_present) code = host_spoil_lost_commit(link, error);
  if (code != SQLITE_OK) {
    undo_write(link);
    close_write(link);
  }
  return code;
}

int link_writer(Link *link, coppice_txn **txn, char **error) {
  RETURN_IF_FAILED(link_begin_write(link, false, error));
  link->write.is_unsynced = true;
  return link_reader(link, txn, error);
}

int linked_begin(sqlite3_vtab *vtab) {
  return link_begin_write(link_of(vtab), false, &vtab->zErrMsg);
}

/* Whether SQLite flushes the commit that it is about to make. */
static int host_will_flush(Link *link, bool *will_flush, char **error) {
  *will_flush = link->store_path && link->synchronous != SYNCHRONOUS_OFF;
  if (!*will_flush || link->synchronous >= SYNCHRONOUS_FULL) return SQLITE_OK;
  bool is_wal = false;
  RETURN_IF_FAILED(host_is_in_wal_mode(link, &is_wal, error));
  *will_flush = !is_wal;
  return SQLITE_OK;
}

static int prepare_commit(Link *link, char **error) {
  LinkWrite *write = &link->write;
  bool is_durable;
  RETURN_IF_FAILED(host_will_flush(link, &is_durable, error));
  coppice_durability durability = is_durable ? COPPICE_DURABLE : COPPICE_BUFFERED;
  sidecar_mark_undecided(link);
  RETURN_IF_FAILED(status_from_core(coppice_prepare(link->txn, durability, &write->token), error));
  RETURN_IF_FAILED(host_put_token(link->db, link->schema, &write->token, error));
  if (is_durable) host_prepare_wal(link);
  write->is_prepared = true;
  return SQLITE_OK;
}

static int prepare_vfs_commit(Link *link, char **error) {
  if (link->synchronous != SYNCHRONOUS_OFF) vfs_want_flush(link->vfs);
  int writers = 0;
  const char *schema;
  for (int i = 0; (schema = sqlite3_db_name(link->db, i)); i++) {
    writers += sqlite3_txn_state(link->db, schema) == SQLITE_TXN_WRITE;
  }
  /* In a commit over several databases, SQLite reports a file's failure only if it wrote a page. */
  return writers > 1 && catalog_exists(link->db, link->schema) ? catalog_touch(link, error)
                                                               : SQLITE_OK;
}

/* It may run again, after a COMMIT that found the host busy. */
int linked_sync(sqlite3_vtab *vtab) {
  Link *link = link_of(vtab);
  LinkWrite *write = &link->write;
  if (!write->is_unsynced && !write->tables_changed) return SQLITE_OK;
  write->is_prepared = false;
  if (write->tables_changed) {
    /* ROLLBACK TO can take the schema's first table, and the catalog with it, unannounced. */
    if (!link->vfs && !catalog_exists(link->db, link->schema)) return SQLITE_OK;
    RETURN_IF_FAILED(catalog_apply(link, open_transaction(link), &vtab->zErrMsg));
  }
  RETURN_IF_FAILED((link->vfs ? prepare_vfs_commit : prepare_commit)(link, &vtab->zErrMsg));
  write->is_unsynced = false;
  return SQLITE_OK;
}

/* The host has committed, so a failure here loses nothing: the next transaction starts from its
 * token, and so tells the store the same. */
static void confirm_commit(Link *link) {
  sidecar_mark_decided(link);
  if (coppice_commit(link->txn, COPPICE_BUFFERED) == COPPICE_OK) {
    link->txn_token = link->write.token;
    return;
  }
  coppice_end(link->txn);
  link->txn = NULL;
}

static int finish(Link *link, bool is_committed) {
  link->savepoint_depth = 0;
  if (!link->write.is_open) return SQLITE_OK;
  if (link->vfs) {
    if (!is_committed) undo_write(link);
    vfs_transaction_ended(link->vfs, is_committed);
  } else if (is_committed && link->write.is_prepared) {
    confirm_commit(link);
  } else {
    undo_write(link);
  }
  close_write(link);
  return SQLITE_OK;
}

int linked_commit(sqlite3_vtab *vtab) {
  return finish(link_of(vtab), true);
}

int linked_rollback(sqlite3_vtab *vtab) {
  return finish(link_of(vtab), false);
}

int linked_savepoint(sqlite3_vtab *vtab, int level) {
  Link *link = link_of(vtab);
  if (level < link->savepoint_depth) return SQLITE_OK;
  int old_depth = link->savepoint_depth;
  link->savepoint_depth = level + 1;
  int code = link->write.is_open ? take_savepoints(link, &vtab->zErrMsg) : SQLITE_OK;
  if (code != SQLITE_OK) linked_release(vtab, old_depth);
  return code;
}

int linked_release(sqlite3_vtab *vtab, int level) {
  Link *link = link_of(vtab);
  if (level < 0) level = 0;
  if (level >= link->savepoint_depth) return SQLITE_OK;
  link->savepoint_depth = level;
  coppice_txn *txn = link->write.is_open ? open_transaction(link) : NULL;
  if (txn) coppice_release(txn, store_level(link, level));
  return SQLITE_OK;
}

int linked_rollback_to(sqlite3_vtab *vtab, int level) {
  Link *link = link_of(vtab);
  if (level >= link->savepoint_depth) return SQLITE_OK;
  link->savepoint_depth = level + 1;
  coppice_txn *txn = link->write.is_open ? open_transaction(link) : NULL;
  if (!txn) return SQLITE_OK;
  link->epoch++;
  link->write.is_unsynced = true;
  return status_from_core(coppice_rollback_to(txn, store_level(link, level)), &vtab->zErrMsg);
}
