/* The calls on a handle that need no transaction. */
#include "api/private.h"

const char *coppice_version(void) {
  return PACKAGE_VERSION;
}

void coppice_allow_mapping(coppice_db *db, uint64_t bytes) {
  db->context.mapped_bytes = bytes;
}

void coppice_set_interrupt(coppice_db *db, int (*interrupted)(void *context), void *context) {
  db->context.interrupt = (coppice_progress){interrupted, context};
}

int coppice_is_read_only(const coppice_db *db) {
  return db->read_only;
}

int coppice_has_writer(coppice_db *db) {
  if (db_use_own_store(db) != COPPICE_OK) return 0;
  Locks *locks = state_locks(db->store->state);
  return locks_writer_is_here(locks) || locks_writer_is_elsewhere(locks);
}

int coppice_flush(coppice_db *db) {
  if (db->read_only) return COPPICE_OK;
  TRY(db_use_own_store(db));
  StoreState *state = db->store->state;
  TRY(state_require_usable(state));
  TRY(state_flush(state));
  return guard_check_name(&state_log(state)->guard, true, 0);
}
