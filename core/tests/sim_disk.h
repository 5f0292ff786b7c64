/* A simulated machine under the OS layer: one folder of files in memory, with locks, a clock and
 * randomness. All that it does follows from a seed, so a failure replays.
 *
 * A file has the bytes that reads see and the bytes that are durable. At a power cut each write
 * since the file's last flush is kept, dropped, torn, zeroed or garbled, on its own and in the
 * bytes that it changes; each resize is kept or dropped; and so is each change to the folder since
 * its last flush. A failed flush deals with the writes in the same way, and then calls them clean.
 */
#ifndef COPPICE_TESTS_SIM_DISK_H
#define COPPICE_TESTS_SIM_DISK_H

#include "os/calls.h"
#include "util/bytes.h"

typedef struct SimDisk SimDisk;

typedef enum SimCall {
  SIM_ALLOCATE,
  SIM_READ,
  SIM_WRITE, /* and resize */
  SIM_FLUSH,
  SIM_THREAD,
  SIM_OTHER, /* open, examine, lock, map, remove, random */
  SIM_CALL_KINDS
} SimCall;

extern const char *const sim_call_names[SIM_CALL_KINDS];

typedef enum SimFault {
  FAULT_ONCE,
  FAULT_FOR_GOOD,
  FAULT_FULL_DISK /* from that write on, no file can grow */
} SimFault;

static inline SimFault sim_last_fault(SimCall call) {
  return call == SIM_WRITE ? FAULT_FULL_DISK : FAULT_FOR_GOOD;
}

typedef struct SimControls {
  /* Files opened under different numbers look unrelated, as they do to two processes. */
  unsigned process;
  bool is_traced;      /* each write, resize and flush is printed */
  bool shields_tester; /* only the calls of other threads fail or count */
  bool choppy;         /* transfers are short, and calls are interrupted */
  /* Called after each write and before each flush, where a cut has the most to work on. */
  void (*at_change)(void *context);
  void *context;
  /* Called as the test's own thread starts to sleep. */
  void (*at_sleep)(void *context);
  void *sleep_context;
} SimControls;

extern SimControls sim;

SimDisk *sim_disk_new(void);
/* What a process that is killed now leaves behind. */
SimDisk *sim_disk_copy(const SimDisk *disk);
void sim_disk_free(SimDisk *disk);
void sim_disk_cut_power(SimDisk *disk, uint64_t seed);

/* Writes to files that are made under names with this ending reach the disk whole and in order. */
void sim_disk_spare(SimDisk *disk, const char *name_ending);

/* The folder's names, in no order; NULL past the last. */
const char *sim_disk_path(const SimDisk *disk, size_t index);
/* A file's bytes, until the disk next changes; empty if there is no such file. */
Slice sim_disk_read(const SimDisk *disk, const char *path);
/* Makes or replaces a file, durably. */
void sim_disk_write(SimDisk *disk, const char *path, Slice bytes);

/* Puts the disk under the OS layer, and resets the controls. */
void sim_start(SimDisk *disk, uint64_t seed);
/* Returns how many descriptors were left open. */
size_t sim_stop(void);

/* Fails the Nth call of that kind from now, counting from 1. */
void sim_fail(SimCall call, uint64_t nth, SimFault fault);
/* While it is shielded, this thread's calls neither fail nor count. */
void sim_shield(bool shielded);
/* Ends the failures, and tells whether there was one. */
bool sim_heal(void);
/* Whether the caller is a thread other than the one that called sim_start. */
bool sim_is_in_background(void);
/* Calls of that kind since sim_start. */
uint64_t sim_count(SimCall call);

#endif
