/* A stretch of the commit stream that no checkpoint covers: its commits, and their rows in a
 * memtable. The caller keeps other threads away from the Tail; its memtable looks after itself. */
#ifndef COPPICE_STATE_TAIL_H
#define COPPICE_STATE_TAIL_H

#include "log/document.h"
#include "memtable/memtable.h"
#include "state/checkpoint.h"

typedef struct TailCommit {
  Commit commit;
  size_t rows; /* the memtable's limit for a reader of this commit */
  uint64_t host_tag, checkpoint;
  uint32_t checkpoint_slot;
  bool hosted;
} TailCommit;

typedef struct Tail {
  Memtable *memtable;  /* NULL: there is no such tail */
  uint64_t serial;     /* no other memtable in the process has had it */
  TailCommit *commits; /* each the parent of the next; the first precedes the stretch */
  size_t count, capacity;
  uint64_t start, end;
  uint64_t chain;            /* the running checksum at `end` */
  uint64_t last_record;      /* the last commit in the stream, whether it counts or not */
  uint64_t durable, settled; /* the highest that any of its commits reports */
  bool has_leftovers;        /* the last replay found documents after `end` that have no commit */
} Tail;

/* A commit's time may be ahead of the clock by this much; beyond it, the clock was set back. */
enum { CLOCK_NUDGE_MS = 1000 };

/* A commit is sought by one of these. All rise, but for the time when the clock is set back. */
typedef enum GoalKind { GOAL_ADDRESS, GOAL_SEQ, GOAL_TIME } GoalKind;
typedef struct Goal {
  GoalKind kind;
  int64_t at_most;
  uint64_t max_address;
} Goal;

bool goal_admits(const Goal *goal, const Commit *commit);

uint64_t tail_new_serial(void);
int tail_init(Tail *tail, Commit base, uint64_t start, uint64_t chain);
void tail_free(Tail *tail);

static inline TailCommit *tail_last(const Tail *tail) {
  return &tail->commits[tail->count - 1];
}

/* The last commit that the goal admits, or NULL. */
TailCommit *tail_search(const Tail *tail, const Goal *goal);
TailCommit *tail_find(const Tail *tail, uint64_t address);

/* A time by which all its commits had been made, even if the clock was wrong for some. */
int64_t tail_latest_time_ms(const Tail *tail, int64_t now_ms);

/* The commits that lie before an address and are dated between two times. */
typedef struct Period {
  uint64_t before_address;
  int64_t after_ms, until_ms;
} Period;

bool period_holds(const Period *period, const Commit *commit);
bool tail_has_commit_in(const Tail *tail, const Period *period);

/* Forgets the commits after `kept`, and cancels their rows. */
void tail_cut_after(Tail *tail, const TailCommit *kept);

/* Makes room, so that tail_push cannot fail. */
int tail_reserve(Tail *tail);
/* Adds a commit whose parent is in the tail, and whose rows are those added so far. */
void tail_push(Tail *tail, const CommitRecord *record);

/* Whether the memtable holds this row's meta and body, for its engine to take inline. */
bool row_is_inline(const Document *document, size_t body_size);
int add_document_row(Memtable *memtable, const Document *document, Slice body, bool is_inline,
                     Extent record);

/* Reads whole commits from `end` on, until it reaches `until` or the end of the log. */
int tail_replay(Tail *tail, Log *log, uint64_t until);

size_t tail_memory_bytes(const Tail *tail);

#endif
