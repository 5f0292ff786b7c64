/* The inside of a CheckpointBuilder, which is the IndexWriter that the engines are given. */
#ifndef COPPICE_UPKEEP_BUILDER_PRIVATE_H
#define COPPICE_UPKEEP_BUILDER_PRIVATE_H

#include "upkeep/builder.h"
#include "upkeep/private.h"
#include "upkeep/usage_delta.h"

/* An engine this far behind is served before the writer. */
enum { URGENT_DEBT = 2 };

struct BuilderMark {
  Checkpoint *checkpoint;
  UsageDelta usage; /* since the current checkpoint */
};

struct CheckpointBuilder {
  IndexWriter writer;
  Upkeep *upkeep;
  Log *log;
  Appender *side;
  BuilderMark built;
  LogReader reader;
  Pass pass;
  Scratch scratch;
  uint64_t side_start;
  int deferred_error; /* from a callback that cannot return one */

  TableState *table; /* that is being changed */
  Index index;
  uint64_t *dropped_seqs;
  size_t dropped_count, dropped_capacity;

  const SegmentSet *victims; /* whose records must move */
  uint64_t budget_bytes;     /* 0: no limit */
  const coppice_progress *progress;
  unsigned polls;
  bool paused;
  bool drops_history; /* all that may go, however little it frees */
};

/* Every change to a table lies between these two. */
int builder_enter_table(CheckpointBuilder *builder, TableState *table);
int builder_leave_table(CheckpointBuilder *builder);

/* One piece of an engine's deferred work. */
int builder_tidy(CheckpointBuilder *builder, TableState *table, bool thorough);
/* Purges tombstones up to that time, and moves every table out of `victims`, until it pauses. */
int builder_relocate(CheckpointBuilder *builder, const SegmentSet *victims, int64_t purge_time_ms);

#endif
