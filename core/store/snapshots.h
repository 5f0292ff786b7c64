/* Named snapshots: rows of the catalog that keep a checkpoint's segments. */
#ifndef COPPICE_STORE_SNAPSHOTS_H
#define COPPICE_STORE_SNAPSHOTS_H

#include "store/store.h"

typedef struct Snapshot {
  uint64_t checkpoint, checkpoint_address;
  Commit commit; /* without `parent` and `tag` */
} Snapshot;

typedef struct Numbers {
  uint64_t *items;
  size_t count, capacity;
} Numbers;

/* Adds the number unless it is there. */
int numbers_add(Numbers *numbers, uint64_t number);
bool numbers_have(const Numbers *numbers, uint64_t number);
void numbers_free(Numbers *numbers);

int snapshot_find(coppice_txn *txn, const char *name, Snapshot *snapshot);
/* The newest snapshot of a commit that ends at `seq`. NOT_FOUND sets no message. */
int snapshot_find_by_seq(coppice_txn *txn, uint64_t seq, Snapshot *snapshot);

/* The checkpoints that snapshots keep. A drop counts only once a checkpoint covers it, since a
 * host may take it back until then. */
int snapshots_in_use(coppice_txn *txn, Numbers *checkpoints);

#endif
