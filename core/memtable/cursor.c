/* Walks a table's runs side by side, and turns each founder into the version that is visible. */
#include "memtable/private.h"
#include "memtable/runs.h"

enum { PREFETCH_AHEAD = 4 };

/* What is left of one run. */
typedef struct Lane {
  Run *run;
  size_t at; /* past either end, it is not below the run's count */
} Lane;

struct MemtableCursor {
  RunSet *set;
  KeyOrder order;
  Sorter sorter;
  Ref last;
  size_t stride; /* 1, or -1 as it wraps */
  size_t lane_count;
  Lane lanes[RUNS_MAX]; /* the one whose key comes next is last */
};

int memtable_cursor_new(MemtableCursor **cursor) {
  *cursor = memory_zeroed(1, sizeof **cursor);
  return *cursor ? COPPICE_OK : FAIL_NO_MEMORY();
}

void memtable_cursor_free(MemtableCursor *cursor) {
  if (cursor) run_set_release(cursor->set);
  free(cursor);
}

static bool comes_sooner(const MemtableCursor *cursor, const Lane *a, const Lane *b) {
  SortItem left = a->run->items[a->at];
  SortItem right = b->run->items[b->at];
  /* Ranks that leave out different prefixes say nothing about each other. */
  if (a->run->prefix_bytes || b->run->prefix_bytes) left.rank = right.rank;
  return item_precedes(&cursor->sorter, left, right) == (cursor->stride == 1);
}

/* Moves past keys that are newer than the limit, and files the lane unless it has ended. */
static void file_lane(MemtableCursor *cursor, Lane lane) {
  Run *run = lane.run;
  size_t passed = 0;
  for (; lane.at < run->count && run->items[lane.at].ref > cursor->last; passed++) {
    lane.at += cursor->stride;
  }
  /* Keys that were rolled back stay beyond every reader's limit until the next commit. */
  if (passed > 0 &&
      versions_are_extinct(cursor->sorter.arena, run->items[lane.at - cursor->stride].ref)) {
    run->extinct_passed += passed;
  }
  if (lane.at >= run->count) return;
  size_t place = cursor->lane_count++;
  for (; place > 0 && comes_sooner(cursor, &cursor->lanes[place - 1], &lane); place--) {
    cursor->lanes[place] = cursor->lanes[place - 1];
  }
  cursor->lanes[place] = lane;
}

const MemtableEntry *memtable_step(MemtableCursor *cursor) {
  const Arena *arena = cursor->sorter.arena;
  while (cursor->lane_count > 0) {
    Lane lane = cursor->lanes[--cursor->lane_count];
    Ref founder = lane.run->items[lane.at].ref;
    size_t ahead = lane.at + PREFETCH_AHEAD * cursor->stride;
    if (ahead < lane.run->count) __builtin_prefetch(arena_entry(arena, lane.run->items[ahead].ref));
    file_lane(cursor, (Lane){lane.run, lane.at + cursor->stride});
    Ref version = versions_find(arena, founder, cursor->last);
    if (version) return arena_entry(arena, version);
    if (versions_are_extinct(arena, founder)) lane.run->extinct_passed++;
  }
  return NULL;
}

int memtable_seek(MemtableCursor *cursor, Memtable *memtable, size_t limit, coppice_table table,
                  const KeyOrder *order, const Slice *key, Direction direction,
                  const MemtableEntry **entry) {
  *entry = NULL;
  cursor->lane_count = 0;
  MemtableTable *home = memtable_table(memtable, table);
  size_t visible =
      home ? list_count_up_to(&home->entries, memtable_last_below(memtable, limit)) : 0;
  if (visible == 0) {
    run_set_release(cursor->set);
    cursor->set = NULL;
    return COPPICE_OK;
  }
  cursor->order = *order;
  cursor->sorter = (Sorter){&memtable->arena, &cursor->order};
  cursor->last = list_at(&home->entries, visible - 1);
  cursor->stride = direction == FORWARD ? 1 : SIZE_MAX;
  TRY(run_set_refresh(&cursor->set, &cursor->sorter, home, cursor->last));
  bool backward = direction == BACKWARD;
  for (size_t i = 0; i < cursor->set->count; i++) {
    Run *run = cursor->set->runs[i];
    size_t before = backward ? run->count : 0;
    if (key) before = run_count_before(run, &cursor->sorter, *key, backward);
    file_lane(cursor, (Lane){run, before - backward});
  }
  *entry = memtable_step(cursor);
  return COPPICE_OK;
}
