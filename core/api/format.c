/* A file's format, and its upgrade. */
#include "api/private.h"

int coppice_format(const coppice_txn *txn) {
  return (int)log_format(state_log(txn->store->state));
}

int coppice_upgrade_format(coppice_txn *txn) {
  return txn_upgrade_format(txn->inner);
}
