/* Closing handles. */
#include "api/private.h"

int db_release_store(coppice_db *db) {
  Store *store = db->store;
  int status = COPPICE_OK;
  if (store && !state_is_orphaned(store->state) && store_remove_handle(store)) {
    status = store_shut_down(store, &db->context.host);
    store_free(store);
  }
  db->store = NULL;
  return status;
}

void db_drop_spare(coppice_db *db) {
  if (db->spare) txn_free(db->spare->inner);
  free(db->spare);
  db->spare = NULL;
}

int db_release(coppice_db *db) {
  ASSERT(db->references > 0);
  if (--db->references > 0) return COPPICE_OK;
  db_drop_spare(db);
  int status = db_release_store(db);
  free(db);
  return status;
}

int coppice_close(coppice_db *db) {
  if (!db) return COPPICE_OK;
  /* The rest happens when its last transaction ends, and by then the host may be gone. */
  if (db->references > 1) db->context.host.is_gone = true;
  return db_release(db);
}
