/* The two acts after which a commit cannot be taken back: freezing its tail, and anchoring its
 * checkpoint. A host that lost the commit in a power cut could then no longer be followed, so each
 * first makes the host durable. */
#include "state/publishing.h"
#include "txn/private.h"

int host_flush(const Host *host, const StoreState *state) {
  if (!host->flush) return COPPICE_OK;
  int status = host->is_gone ? COPPICE_INVALID : host->flush(host->context);
  if (status == COPPICE_OK) return COPPICE_OK;
  return FAIL(status, "cannot flush the database that %s belongs to", state_path(state));
}

int writer_freeze(Writer *writer, const Host *host) {
  TRY(host_flush(host, writer->state));
  TRY(state_freeze(writer->state));
  upkeep_note_frozen(writer->upkeep);
  return COPPICE_OK;
}

int writer_anchor_checkpoint(Writer *writer, const Host *host) {
  uint64_t number = 0;
  if (state_is_anchored(writer->state, &number)) return state_secure_anchor(writer->state, number);
  TRY(host_flush(host, writer->state));
  return state_anchor_checkpoint(writer->state);
}
