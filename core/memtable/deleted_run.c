/* Puts the places that a scan passes, and the known ranges that it meets, together into ranges. */
#include "memtable/private.h"

enum {
  STEPS_BEFORE_RANGE = 4, /* a shorter run is quicker to walk than to jump */
  STEPS_PER_JUMP = 8,     /* about what a jump, or a look for one, costs */
  YOUNG_WEIGHT = 64,
  WEIGHT_PER_AGE = 2 /* age is a distance between Refs, of which an entry takes six or more */
};

void deleted_run_restart(DeletedRun *run, Memtable *memtable, size_t limit, const ScanOrder *order,
                         Direction direction) {
  run->memtable = memtable;
  run->limit = limit;
  run->cancel_count = memtable->cancel_count;
  run->order = *order;
  run->direction = direction;
  run->steps = run->next_look = run->weight = 0;
}

void deleted_run_free(DeletedRun *run) {
  buffer_free(&run->start);
  buffer_free(&run->end);
}

/* NULL if entries have been cancelled since the seek: the scan may have seen some of them. */
static RangeSet *set_of(const DeletedRun *run) {
  Memtable *memtable = run->memtable;
  ASSERT_HELD(&memtable->cancelling);
  if (memtable->cancel_count != run->cancel_count) return NULL;
  return deleted_ranges_at(&memtable->deleted, &memtable->arena, &memtable->entries, run->limit);
}

static void record_in(const DeletedRun *run, RangeSet *set) {
  bool forward = run->direction == FORWARD;
  Slice start = buffer_slice(&run->start);
  Slice end = buffer_slice(&run->end);
  range_set_add(set, (DeletedRange){run->order, forward ? start : end, forward ? end : start,
                                    run->needs, run->weight});
}

static bool is_worth_recording(const DeletedRun *run) {
  return run->weight > 0 && run->gain >= STEPS_PER_JUMP;
}

static void record(const DeletedRun *run) {
  if (!is_worth_recording(run)) return;
  mutex_lock(&run->memtable->cancelling);
  RangeSet *set = set_of(run);
  if (set) record_in(run, set);
  mutex_unlock(&run->memtable->cancelling);
}

/* Whether the open range may grow by that much.
 *
 * A rollback takes away each range that needs one of its entries. Suppose that a worker deletes
 * the head of a queue, seeks the next job, and rolls back. Had that deletion joined the range of
 * all earlier jobs, the next seek would walk them all again. So a range that needs a young entry
 * stays light, and a rollback costs later scans a small multiple of what it cancels. Entries that
 * lie far deeper than any rollback has reached are taken to be safe. */
static bool may_join(const DeletedRun *run, Ref needs, uint64_t weight) {
  Ref newest = needs > run->needs ? needs : run->needs;
  uint64_t age = memtable_last_below(run->memtable, run->limit) - newest;
  return newest == 0 || age / 2 >= run->memtable->deepest_cancel ||
         run->weight + weight <= YOUNG_WEIGHT + WEIGHT_PER_AGE * age;
}

static void join(DeletedRun *run, Slice end, Ref needs, uint64_t weight) {
  if (needs > run->needs) run->needs = needs;
  run->weight = buffer_assign(&run->end, end) == COPPICE_OK ? run->weight + weight : 0;
}

/* Leaves the range with no weight, for a join to open it. */
static bool start_range(DeletedRun *run, Slice start) {
  run->needs = 0;
  run->weight = run->gain = 0;
  return buffer_assign(&run->start, start) == COPPICE_OK;
}

static void take_place(DeletedRun *run, Slice place, Ref needs) {
  if (run->weight == 0) {
    if (!start_range(run, place)) return;
  } else if (!may_join(run, needs, 1)) {
    record(run);
    if (!start_range(run, buffer_slice(&run->end))) return;
  }
  join(run, place, needs, 1);
  run->gain++;
}

/* Carries the open range on through the known one, if any, that goes on from its end. */
static bool take_known_range(DeletedRun *run, RangeSet *set) {
  const ScanOrder *order = &run->order;
  bool forward = run->direction == FORWARD;
  const DeletedRange *known = range_set_find(set, order, buffer_slice(&run->end), run->direction);
  if (!known) return false;
  Slice entrance = forward ? known->low : known->high;
  bool adds_nothing =
      key_compare(&order->keys, entrance, buffer_slice(&run->start)) * run->direction <= 0;
  if (!adds_nothing && may_join(run, known->needs, known->weight)) {
    run->gain += STEPS_PER_JUMP;
  } else {
    if (!adds_nothing && is_worth_recording(run)) {
      record_in(run, set);
      /* A full set may have forgotten the known range to make room. */
      known = range_set_find(set, order, buffer_slice(&run->end), run->direction);
      if (!known) return false;
    }
    if (!start_range(run, forward ? known->low : known->high)) return false;
  }
  join(run, forward ? known->high : known->low, known->needs, known->weight);
  return run->weight > 0;
}

bool deleted_run_pass(DeletedRun *run, Slice place, Slice key, Slice *landing) {
  if (++run->steps < STEPS_BEFORE_RANGE) return false;
  Memtable *memtable = run->memtable;
  take_place(run, place, memtable_find_ref(memtable, run->limit, run->order.table, key));
  if (run->weight == 0 || run->steps < run->next_look) return false;
  mutex_lock(&memtable->cancelling);
  RangeSet *set = set_of(run);
  bool jumps = set && take_known_range(run, set);
  mutex_unlock(&memtable->cancelling);
  /* Neighbouring ranges share a bound, so the next one may start at the landing. */
  run->next_look = run->steps + (jumps ? 1 : STEPS_PER_JUMP);
  *landing = buffer_slice(&run->end);
  return jumps;
}

void deleted_run_finish(DeletedRun *run) {
  record(run);
  run->steps = run->next_look = run->weight = 0;
}
