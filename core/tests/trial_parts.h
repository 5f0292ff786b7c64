/* What the files of the trials share. */
#ifndef COPPICE_TESTS_TRIAL_PARTS_H
#define COPPICE_TESTS_TRIAL_PARTS_H

#include "tests/trial.h"

enum { FIRST_WRITER, SECOND_WRITER, READER, CLIENTS };

/* Places in a history. What is read must lie between one of the first two and the last. */
typedef struct CommitWindow {
  size_t durable; /* after a power cut */
  size_t visible; /* otherwise */
  size_t count;
} CommitWindow;

typedef struct Trial {
  const Plan *plan;
  uint64_t random;
  uint32_t last_version;
  State *history; /* every state that a commit has tried to make */
  CommitWindow window;
  bool follows_cut, files_may_differ; /* until the first read */

  Client clients[CLIENTS];
  unsigned processes[CLIENTS];
  bool reader_is_open;
  State readers_state;

  bool expects_failures;
  bool expects_late_failures; /* of upkeep, which the next writer reports */
  bool is_traced, is_in_upkeep;
  unsigned actions_per_upkeep_step;
  size_t failures;
  char story[200]; /* how this trial came about */
} Trial;

/* Starts the simulation. `history` is copied; NULL stands for an empty disk. */
void trial_start(Trial *trial, const Plan *plan, SimDisk *disk, uint64_t seed, const State *history,
                 CommitWindow window);
/* Closes everything and stops the simulation. The caller frees `history`. */
void trial_stop(Trial *trial);

void trial_step(Trial *trial);
/* Commits one small transaction. */
bool trial_commit(Trial *trial);
/* Reads the store by every route and checks it. */
void trial_verify(Trial *trial);
void trial_close_clients(Trial *trial);

#endif
