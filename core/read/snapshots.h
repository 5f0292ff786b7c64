/* Named snapshots: rows of the catalog that keep a checkpoint's segments. */
#ifndef COPPICE_READ_SNAPSHOTS_H
#define COPPICE_READ_SNAPSHOTS_H

#include "read/view_reader.h"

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

/* A checkpoint that snapshots keep, and the last commit that any of them reads on top of it. */
typedef struct SnapshotUse {
  uint64_t checkpoint, last_commit;
} SnapshotUse;

typedef struct SnapshotUses {
  SnapshotUse *items; /* one for each checkpoint, in ascending order; the caller frees them */
  size_t count, capacity;
} SnapshotUses;

/* Fills a zeroed list. A drop counts only once a checkpoint covers it, since a host may take it
 * back until then. */
int snapshots_in_use(ViewReader *reader, SnapshotUses *uses);

/* The position of the first use of that checkpoint or a later one; or the count. */
size_t snapshot_uses_from(const SnapshotUses *uses, uint64_t checkpoint);

#endif
