/* Named snapshots: rows of the catalog that keep a checkpoint's segments. */
#ifndef COPPICE_READ_SNAPSHOTS_H
#define COPPICE_READ_SNAPSHOTS_H

#include "read/view_reader.h"
#include "util/numbers.h"

typedef struct Snapshot {
  uint64_t checkpoint, checkpoint_address;
  Commit commit; /* without `parent` and `tag` */
} Snapshot;

/* The numbers in the catalog row of a snapshot of this view. */
enum { SNAPSHOT_FIELDS = 5 };
void snapshot_fields_of(const View *view, uint64_t fields[SNAPSHOT_FIELDS]);

int snapshot_find(ViewReader *reader, const char *name, Snapshot *snapshot);
/* The newest snapshot of a commit that ends at `seq`. NOT_FOUND sets no message. */
int snapshot_find_by_seq(ViewReader *reader, uint64_t seq, Snapshot *snapshot);
int snapshots_list(ViewReader *reader, coppice_point_visitor visit, void *context);

/* The checkpoints that snapshots keep. A drop counts only once a checkpoint covers it, since a
 * host may take it back until then. */
int snapshots_in_use(ViewReader *reader, Numbers *checkpoints);

#endif
