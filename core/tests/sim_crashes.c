#include "tests/sim_crashes.h"

#include "tests/index_model_parts.h"

void sim_crashes_add(SimCrashes *crashes) {
  SimCrash *crash = malloc(sizeof *crash);
  if (!crash) abort();
  *crash = (SimCrash){.disk = sim_disk_copy(crashes->disk),
                      .change = crashes->changes,
                      .seed = draw(&crashes->random),
                      .progress = crashes->progress};
  *crashes->end = crash;
  crashes->end = &crash->next;
}

static void at_change(void *context) {
  SimCrashes *crashes = context;
  crashes->changes++;
  if (draw_below(&crashes->random, crashes->one_in) == 0) sim_crashes_add(crashes);
}

void sim_crashes_watch(SimCrashes *crashes, SimDisk *disk, unsigned one_in, uint64_t seed) {
  *crashes = (SimCrashes){.disk = disk, .one_in = one_in, .random = seed, .end = &crashes->first};
  sim.at_change = at_change;
  sim.context = crashes;
}

size_t sim_crashes_recover(SimCrashes *crashes, unsigned cuts, SimRecovery recover, void *context) {
  size_t count = 0;
  while (crashes->first) {
    SimCrash *crash = crashes->first;
    crashes->first = crash->next;
    for (unsigned i = 0; i <= cuts; i++, count++) {
      SimCrash own = *crash;
      own.seed += i;
      if (i < cuts) {
        own.disk = sim_disk_copy(crash->disk);
        sim_disk_cut_power(own.disk, own.seed);
      }
      sim_start(own.disk, own.seed);
      recover(context, &own, i < cuts);
      assert_int_equal(sim_stop(), 0);
      sim_disk_free(own.disk);
    }
    free(crash);
  }
  sim_disk_free(crashes->disk);
  return count;
}
