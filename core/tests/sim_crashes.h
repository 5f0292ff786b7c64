/* For tests that crash one piece of work at each of its changes to the simulated disk. */
#ifndef COPPICE_TESTS_SIM_CRASHES_H
#define COPPICE_TESTS_SIM_CRASHES_H

#include "tests/sim_disk.h"

/* The disk as a process leaves it that is killed at some moment. */
typedef struct SimCrash {
  struct SimCrash *next;
  SimDisk *disk;
  uint64_t change, seed;
  size_t progress;
} SimCrash;

typedef struct SimCrashes {
  SimDisk *disk;
  size_t progress; /* the test's own measure, which each crash notes */
  unsigned one_in;
  uint64_t random, changes;
  SimCrash *first, **end;
} SimCrashes;

/* Until sim_stop, one change in `one_in` adds a crash. The work itself carries on. */
void sim_crashes_watch(SimCrashes *crashes, SimDisk *disk, unsigned one_in, uint64_t seed);
void sim_crashes_add(SimCrashes *crashes);

/* Runs while the crash's disk is under the OS layer, and must close what it opens. */
typedef void (*SimRecovery)(void *context, const SimCrash *crash, bool was_cut);

/* Recovers each crash after `cuts` different power cuts, and after a kill. Frees the crashes and
 * the disk that was watched, and returns the number of recoveries. */
size_t sim_crashes_recover(SimCrashes *crashes, unsigned cuts, SimRecovery recover, void *context);

#endif
