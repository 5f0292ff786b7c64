/* What a store's catalog asks of upkeep, as a plain value. */
#ifndef COPPICE_READ_POLICY_H
#define COPPICE_READ_POLICY_H

#include "state/state.h"
#include "util/numbers.h"

typedef struct FileSettings {
  int64_t auto_compact, stale_percent, history_seconds, tombstone_seconds;
} FileSettings;

typedef struct Policy {
  FileSettings settings;
  Numbers snapshots; /* the checkpoints that named snapshots need */
} Policy;

/* As of the last commit. That may be undecided, but a setting can take effect a moment early. */
int policy_read(StoreState *state, Policy *policy);
void policy_free(Policy *policy);

/* Whether that policy's snapshots need the checkpoint. If one that does is known by its `name`,
 * which may be NULL, the others are not read. */
int policy_keeps_checkpoint(StoreState *state, uint64_t number, const char *name, bool *keeps);

#endif
