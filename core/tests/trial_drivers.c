/* Runs trials through crashes and failing calls. */
#include <inttypes.h>
#include <stdio.h>

#include "tests/trial_parts.h"

enum { CRASH_DEPTH_MAX = 2, STEPS_AFTER_CRASH = 3, STEPS_WHILE_FAILING = 4 };

static const CommitWindow empty_window = {.count = 1};

/* A copy of the disk at a crash. The trial itself carries on. */
typedef struct Crash {
  struct Crash *next;
  SimDisk *disk;
  CommitWindow window;
  uint64_t change, seed;
} Crash;

typedef struct Crashes {
  Trial *trial;
  SimDisk *disk;
  uint64_t random, changes;
  unsigned one_in;
  bool thins_out; /* each crash makes the next one rarer */
  Crash *first, **end;
} Crashes;

static size_t background_crashes;

size_t trial_background_crashes(void) {
  return background_crashes;
}

static bool is_in_background(const Crashes *crashes) {
  return crashes->trial->is_in_upkeep || sim_is_in_background();
}

static void add_crash(Crashes *crashes) {
  Crash *crash = malloc(sizeof *crash);
  if (!crash) abort();
  *crash = (Crash){NULL, sim_disk_copy(crashes->disk), crashes->trial->window, crashes->changes,
                   draw(&crashes->random)};
  *crashes->end = crash;
  crashes->end = &crash->next;
  background_crashes += is_in_background(crashes);
}

static void at_change(void *context) {
  Crashes *crashes = context;
  crashes->changes++;
  const Plan *plan = crashes->trial->plan;
  /* Background work makes few of the changes, and the hardest. */
  unsigned one_in = is_in_background(crashes) ? crashes->one_in / 6 + 1 : crashes->one_in;
  if (draw_below(&crashes->random, one_in) != 0) return;
  if (plan->can_crash && !plan->can_crash()) return;
  add_crash(crashes);
  if (crashes->thins_out) crashes->one_in *= 4;
}

static void watch(Crashes *crashes, Trial *trial, SimDisk *disk, unsigned one_in) {
  *crashes = (Crashes){trial, disk, ~trial->random, 0, one_in, false, NULL, &crashes->first};
  sim.at_change = one_in ? at_change : NULL;
  sim.context = crashes;
}

static size_t recover_all(Crashes *crashes, unsigned depth);

/* What one recovery shows is never lost after that. A commit that it lacks may yet come back,
 * whole, at a second cut: a transaction that is tried again can write the very bytes it lacked. */
static size_t recover(const Trial *before, const Crash *crash, unsigned depth) {
  const Plan *plan = before->plan;
  uint64_t random = crash->seed;
  /* SQLite itself does not survive a kill while it recovers and then a cut. A WAL host has a
   * rollback journal too while it is being made, which is before any commit of ours. */
  bool makes_host = plan->has_two_files && crash->window.count == empty_window.count;
  bool may_recover_journal = depth == 1 && (plan->readers_block || makes_host);
  bool cuts_power = draw_below(&random, 6) > 0 || may_recover_journal;
  bool is_first_kill = plan->kills_first && depth == 0;
  cuts_power = plan->kills_first ? !is_first_kill : cuts_power && !plan->only_kills;
  CommitWindow window = crash->window;
  if (cuts_power) sim_disk_cut_power(crash->disk, draw(&random));
  if (cuts_power) window.visible = window.durable;

  Trial trial;
  Crashes crashes;
  trial_start(&trial, plan, crash->disk, draw(&random), before->history, window);
  (void)snprintf(trial.story, sizeof trial.story, "%.150s, %s at change %" PRIu64, before->story,
                 cuts_power ? "cut" : "kill", crash->change);
  bool was_buffered = plan->has_two_files && plan->buffered_percent > 0;
  trial.files_may_differ = was_buffered && cuts_power;
  trial.follows_cut = cuts_power;
  bool goes_on = depth < CRASH_DEPTH_MAX && draw_below(&random, cuts_power ? 6 : 2) == 0;
  goes_on &= !plan->kills_first;
  watch(&crashes, &trial, crash->disk, is_first_kill ? 1 : goes_on ? 3 : 0);
  crashes.thins_out = true;
  trial_verify(&trial);
  trial.window.visible = trial.window.count - 1;
  assert_true(trial_commit(&trial));
  for (size_t i = 0; goes_on && i < STEPS_AFTER_CRASH; i++) trial_step(&trial);
  if (draw_below(&random, 2)) trial_close_clients(&trial);
  trial_verify(&trial);
  trial_stop(&trial);
  return 1 + recover_all(&crashes, depth + 1);
}

/* Frees the crashes, and their trial's disk and history. */
static size_t recover_all(Crashes *crashes, unsigned depth) {
  size_t count = 0;
  while (crashes->first) {
    Crash *crash = crashes->first;
    crashes->first = crash->next;
    count += recover(crashes->trial, crash, depth);
    free(crash);
  }
  sim_disk_free(crashes->disk);
  free(crashes->trial->history);
  return count;
}

static SimDisk *start_afresh(Trial *trial, const Plan *plan) {
  SimDisk *disk = sim_disk_new();
  sim_disk_spare(disk, plan->spared);
  trial_start(trial, plan, disk, plan->seed, NULL, empty_window);
  return disk;
}

size_t trial_crashes(const Plan *plan, unsigned one_in) {
  Trial trial;
  Crashes crashes;
  watch(&crashes, &trial, start_afresh(&trial, plan), one_in);
  for (size_t i = 0; i < plan->steps; i++) trial_step(&trial);
  trial_verify(&trial);
  trial_stop(&trial);
  add_crash(&crashes);
  return recover_all(&crashes, 0);
}

SimDisk *trial_run(const Plan *plan, State *last) {
  Trial trial;
  SimDisk *disk = start_afresh(&trial, plan);
  sim.choppy = true;
  for (size_t i = 0; i < plan->steps; i++) trial_step(&trial);
  trial_verify(&trial);
  trial_stop(&trial);
  *last = trial.history[trial.window.count - 1];
  free(trial.history);
  return disk;
}

/* Once the cause is gone, the same connections work again, and what they commit is durable. */
static bool run_with_fault(const Plan *plan, SimCall call, uint64_t nth, SimFault fault) {
  Trial trial;
  Crashes crashes;
  watch(&crashes, &trial, start_afresh(&trial, plan), 0);
  (void)snprintf(trial.story, sizeof trial.story, ", %s %" PRIu64 " fails in way %d",
                 sim_call_names[call], nth, fault);
  crashes.random += nth;
  trial.expects_failures = true;
  sim_fail(call, nth, fault);
  for (size_t i = 0, failing = 0; i < plan->steps && failing < STEPS_WHILE_FAILING; i++) {
    trial_step(&trial);
    failing += sim_count(call) >= nth;
    if (failing != 1) continue;
    add_crash(&crashes);
    /* A commit that was acknowledged in spite of the failure shows to every process at once. */
    if (nth % 2) trial_verify(&trial);
  }
  (void)sim_heal();
  trial.expects_failures = false;
  trial.expects_late_failures = fault != FAULT_FULL_DISK;
  /* Each writer's process may have one such error to report. */
  assert_true(trial_commit(&trial) || trial_commit(&trial) || trial_commit(&trial));
  add_crash(&crashes);
  trial_step(&trial);
  trial_verify(&trial);
  trial_stop(&trial);
  add_crash(&crashes);
  (void)recover_all(&crashes, CRASH_DEPTH_MAX);
  return trial.failures > 0;
}

static uint64_t count_calls(const Plan *plan, SimCall call) {
  Trial trial;
  SimDisk *disk = start_afresh(&trial, plan);
  for (size_t i = 0; i < plan->steps; i++) trial_step(&trial);
  uint64_t count = sim_count(call);
  trial_stop(&trial);
  sim_disk_free(disk);
  free(trial.history);
  return count;
}

size_t trial_faults(const Plan *plan, SimCall call, SimFault fault, size_t runs_max) {
  uint64_t count = count_calls(plan, call);
  uint64_t stride = count / runs_max + 1;
  uint64_t random = plan->seed + fault;
  size_t reported = 0;
  for (uint64_t first = 1; first <= count; first += stride) {
    reported += run_with_fault(plan, call, first + draw_below(&random, stride), fault);
  }
  return reported;
}

size_t trial_every_fault(const Plan *plan) {
  size_t runs = 0;
  for (SimCall call = 0; call < SIM_CALL_KINDS; call++) {
    uint64_t count = count_calls(plan, call);
    for (SimFault fault = 0; fault <= sim_last_fault(call); fault++) {
      for (uint64_t nth = 1; nth <= count; nth++) (void)run_with_fault(plan, call, nth, fault);
      runs += count;
    }
  }
  return runs;
}
