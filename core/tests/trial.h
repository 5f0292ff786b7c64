/* Trials: seeded workloads on the simulated disk, checked against the list of their own commits.
 * A Subject is a way to reach a store, so the same trials run through coppice.h and through SQL.
 * Failures are cmocka's, and name the plan and the seed. COPPICE_TRACE=1 prints each action. */
#ifndef COPPICE_TESTS_TRIAL_H
#define COPPICE_TESTS_TRIAL_H

#include "coppice.h"
#include "tests/index_model_parts.h"
#include "tests/sim_disk.h"

enum { TRIAL_TABLES = 2, TRIAL_KEYS_MAX = 400, TRIAL_ENGINES = 3 };

/* A row's bytes follow from its version; 0 is no row. */
typedef struct Rows {
  uint32_t exists[TRIAL_TABLES];
  uint32_t versions[TRIAL_TABLES][TRIAL_KEYS_MAX];
} Rows;

typedef struct State {
  Rows rows;
  uint32_t snapshot;     /* a digest of the rows in the named snapshot; 0 if there is none */
  uint32_t host_version; /* what the host keeps beside the store */
} State;

typedef enum Verb {
  DO_OPEN,
  DO_CLOSE,
  DO_BEGIN_READ,
  DO_BEGIN_WRITE,
  DO_END, /* rolls back what is not committed, and never fails */
  DO_COMMIT,
  DO_COMMIT_BUFFERED,
  DO_ABANDON, /* goes as far towards a commit as can be taken back */
  DO_SAVEPOINT,
  DO_ROLLBACK_TO,
  DO_CREATE,
  DO_DROP,
  DO_SET,
  DO_DELETE,
  DO_SET_HOST,
  DO_SNAPSHOT,
  DO_DROP_SNAPSHOT,
  DO_COMPACT, /* outside a transaction */
  DO_FLUSH,   /* likewise: asks for the commits so far to be made durable */
  DO_UPKEEP,  /* one step of it, if any is due, at any moment */
  /* These three fill in `state`, each by its own route. */
  DO_SCAN,
  DO_LOOK_UP,
  DO_READ_FEED,
  DO_CHECK /* CORRUPT if it finds a problem */
} Verb;

typedef struct Action {
  Verb verb;
  size_t table, key;
  uint32_t version;
  State *state;
  bool skips_snapshot;
} Action;

typedef struct Plan Plan;

typedef struct Client {
  const Plan *plan;
  void *handle;         /* the subject's own; NULL while closed */
  bool has_flushed_all; /* the subject promises that the last action left every commit durable */
  char message[1200];
} Client;

/* Returns a coppice_status, and after a failure fills in the client's message. */
typedef int (*Subject)(Client *client, Action action);

struct Plan {
  const char *name;
  Subject subject;
  const void *options; /* the subject's own */
  uint64_t seed;
  coppice_engine engine;
  size_t keys, steps;
  unsigned buffered_percent; /* of commits */
  unsigned large_percent;    /* of batches of rows */
  bool has_host;             /* it keeps `host_version` */
  bool has_two_files;        /* which buffered commits can leave at different points */
  bool may_lose_last_commit; /* as SQLite may, where deleting the journal is the commit */
  bool readers_block;        /* so none stays open across commits */
  bool has_one_client;       /* which keeps its locks, so every role takes turns with it */
  bool never_rolls_back, flushes_on_request;
  bool only_kills;         /* the power stays on */
  bool (*can_crash)(void); /* whether a crash at this moment has to be survived; NULL if always */
  bool only_reads;         /* opening creates nothing */
  bool kills_first;        /* and cuts the power as the next process starts to write */
  const char *spared;      /* see sim_disk_spare */
  unsigned threads;
  bool has_format_2;
  bool fails_in_background; /* and nowhere else */
  bool steps_upkeep;        /* the trial does so between its actions, in place of a thread */
};

Slice trial_key(size_t key);
/* Lasts until the next call. */
Slice trial_body(uint32_t version);
/* Notes a row that was read, and fails the test if its bytes are not those of its version. */
void trial_note_row(Rows *rows, size_t table, Slice key, uint32_t version, Slice body);
/* Of the first table, which is never dropped. */
uint32_t trial_digest(const Rows *rows);

/* Cuts the power, or kills the process, at one in `one_in` of the plan's writes and flushes. Each
 * crash is recovered, checked and written to, with more crashes meanwhile. Returns their number. */
size_t trial_crashes(const Plan *plan, unsigned one_in);

/* How many of all crashes so far came at a call of a background thread, or of a step in its place.
 */
size_t trial_background_crashes(void);

/* Fails each call of one kind in turn, or `runs_max` of them, evenly spread. Returns how many of
 * those runs reported an error. */
size_t trial_faults(const Plan *plan, SimCall call, SimFault fault, size_t runs_max);

/* Fails every call of every kind in turn, in each way. Returns the number of runs. */
size_t trial_every_fault(const Plan *plan);

/* Runs the plan with short transfers and interruptions, and returns the disk and its last state. */
SimDisk *trial_run(const Plan *plan, State *last);

/* The subject that uses coppice.h. With `has_host`, a file of tokens decides its commits. */
#define TRIAL_STORE_PATH "/store"
int store_subject(Client *client, Action action);
typedef struct StoreOptions {
  bool stores_itself; /* each commit also holds a copy of the file */
} StoreOptions;

/* A plan for that subject. Consecutive numbers go through the engines and kinds of commit. */
enum { STORE_PLANS = TRIAL_ENGINES * 4 };
Plan store_plan(size_t number, size_t keys, size_t steps);

#endif
