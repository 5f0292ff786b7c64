/* A checkpoint: every table's on-disk indexes as of one commit, and the table of segments.
 * It lies in the side stream. Once shared it does not change, but for the tables' `debt`
 * and its `pages`, which are for upkeep alone. */
#ifndef COPPICE_STATE_CHECKPOINT_H
#define COPPICE_STATE_CHECKPOINT_H

#include "log/commit_record.h"
#include "log/dictionaries.h"
#include "log/paged_list.h"
#include "state/table.h"

typedef struct CheckpointHead {
  uint64_t number;
  uint64_t address;  /* of its record; 0 for checkpoint 0, the empty store */
  uint64_t previous; /* the address of the one before */
  uint64_t horizon;  /* the oldest checkpoint from which all history is kept */
  Commit covered;    /* the last commit that the indexes hold */
  uint64_t resume;   /* where the commit stream goes on */
  uint64_t chain;    /* that stream's running checksum there */
  Format format;     /* of its record's body */
} CheckpointHead;

typedef struct Checkpoint {
  atomic_size_t references;
  CheckpointHead head;
  uint32_t slot;     /* of the segment in which its record starts */
  uint64_t side_end; /* where the side stream goes on */
  uint64_t live_bytes;
  TableState *tables; /* in order of id */
  size_t table_count, table_capacity;
  Dictionaries *dictionaries; /* retained; always NULL in format 1 */
  ListPages pages;            /* of its lists, if its segments were read or written with it */
} Checkpoint;

/* How much of the commit stream a checkpoint holds; see CheckpointHead. */
typedef struct Coverage {
  Commit covered;
  uint64_t resume, chain;
} Coverage;

Checkpoint *checkpoint_retain(Checkpoint *checkpoint);
void checkpoint_release(Checkpoint *checkpoint); /* accepts NULL */
int checkpoint_copy(const Checkpoint *original, Checkpoint **copy);

TableState *checkpoint_find_table(const Checkpoint *checkpoint, coppice_table table);
/* Finds the table, or adds it as empty. Earlier pointers to tables go stale. */
int checkpoint_add_table(Checkpoint *checkpoint, coppice_table table, TableState **state);
void checkpoint_remove_table(Checkpoint *checkpoint, TableState *state);

/* The tables alone, for a builder's own use. Decoding replaces those that it has. */
int checkpoint_encode_tables(const Checkpoint *checkpoint, Buffer *out);
int checkpoint_decode_tables(Log *log, Reader *reader, Checkpoint *checkpoint);

/* Address 0 gives checkpoint 0. `segments` may be NULL. */
int checkpoint_read(Log *log, uint64_t address, Checkpoint **checkpoint, SegmentSet *segments);
/* Enters the segment in which the anchor's checkpoint starts in the log's table. */
int checkpoint_locate(Log *log, Anchor anchor);
int checkpoint_read_head(Log *log, uint64_t address, CheckpointHead *head);

/* The lists of the two streams, as far as a checkpoint's own record has them. */
typedef struct UnreadLists {
  uint64_t checkpoint, address; /* of that checkpoint */
  Buffer tops[GHOSTS];          /* see paged_list.h */
  uint64_t last[GHOSTS];        /* no segment with a higher number is in the list */
  size_t count;                 /* of the segments and ghosts that were not read; 0: all were */
} UnreadLists;

/* Reads no page of the lists of segments. If they have pages, `segments` gets only those in which
 * the streams end. */
int checkpoint_read_lazily(Log *log, uint64_t address, Checkpoint **checkpoint,
                           SegmentSet *segments, UnreadLists *unread);
/* The same for the lists alone, which it leaves unread even if they have no pages. */
int checkpoint_read_lists(Log *log, uint64_t address, UnreadLists *unread);
void unread_lists_free(UnreadLists *unread);

/* Writing takes two steps, since a commit must know the address of its checkpoint before the head
 * can be made. The first writes the pages that `previous` lacks, makes the record's body, and sets
 * `head.address` and `slot`. It may keep alive some of `segments` that were to die. */
int checkpoint_make_body(Checkpoint *checkpoint, const Checkpoint *previous, SegmentSet *segments,
                         Appender *side, Buffer *body);
/* The second follows at once, and sets `side_end`. */
int checkpoint_append(Checkpoint *checkpoint, Slice body, Appender *side);

/* What it takes to write all of it again. */
uint64_t checkpoint_full_bytes(const Checkpoint *checkpoint);

#endif
