#include "targets.h"

#include <math.h>
#include <string.h>

/* The best of `subjects` over the best of `peers`. The floor of a SIZE is the most that it may be.
 * A goal of 0 is none. */
typedef struct Ratio {
  const char *experiment, *subjects, *peers, *phase;
  Metric metric;
  double floor, goal;
} Ratio;

#define SQLITE "sqlite sqlite-norowid"
#define ENGINES "hbtrie lsm wbtree"

static const Ratio RATIOS[] = {
    {"documents", "hbtrie", SQLITE, "load", RATE, 5, 10},
    {"documents", "hbtrie", SQLITE, "update", RATE, 5, 15},
    {"documents", "hbtrie", SQLITE, "commit1", RATE, 0.7, 1.5},
    {"documents", "hbtrie", SQLITE, "get", RATE, 1.1, 2},
    {"documents", "hbtrie", SQLITE, "scan100", RATE, 0.7, 1.5},
    {"documents", "hbtrie", SQLITE, "load", SIZE, 0.6, 0},
    {"documents", "hbtrie", "rocksdb leveldb", "load", RATE, 1.5, 3},
    {"documents", "hbtrie", "rocksdb leveldb", "update", RATE, 1.5, 3},
    {"documents", "hbtrie", "rocksdb leveldb", "get", RATE, 2, 4},
    {"documents", "vfs-hbtrie", SQLITE, "commit1", RATE, 1.3, 2},
    {"documents", "vfs-native", SQLITE, "load", RATE, 0.8, 2},
    {"documents", "vfs-native", SQLITE, "commit1", RATE, 1, 2},
    {"documents", "vfs-native", SQLITE, "get", RATE, 0.4, 1},
    {"documents", "vfs-native", SQLITE, "load", SIZE, 0.75, 0},
    {"small", "lsm", "rocksdb", "load", RATE, 2, 5},
    {"small", "lsm", "rocksdb", "update", RATE, 1.5, 5},
    {"small", "lsm", "rocksdb", "get", RATE, 1.5, 4},
    {"small", "lsm", "rocksdb", "scan100", RATE, 0.8, 2},
    {"small", "wbtree", "leveldb", "load", RATE, 1.5, 4},
    {"small", "wbtree", "leveldb", "get", RATE, 1, 3},
    {"integers", ENGINES, SQLITE, "bulk", RATE, 0.6, 1},
    {"integers", ENGINES, SQLITE, "get", RATE, 0.6, 1},
    {"integers", ENGINES, SQLITE, "full-scan", RATE, 0.6, 1},
    {"one-transaction", ENGINES, SQLITE, "bulk", RATE, 0.6, 1},
    {"one-transaction", ENGINES, SQLITE, "full-scan", RATE, 0.6, 1},
};

static bool beats(Metric metric, double value, double other) {
  return metric == SIZE ? value < other : value > other;
}

static const Series *best_of(const Results *results, const Ratio *ratio, const char *contenders) {
  const Series *best = NULL;
  Metric metric = ratio->metric;
  for (char name[WORD_BYTES]; next_word(&contenders, name);) {
    const Series *series = find_series(results, ratio->experiment, name, ratio->phase);
    if (!best || beats(metric, median_of(series, metric), median_of(best, metric))) best = series;
  }
  return best;
}

void print_ratios(const Results *results) {
  bool first = true;
  for (const Ratio *ratio = RATIOS; ratio < RATIOS + COUNT_OF(RATIOS); ratio++) {
    const Series *subject = best_of(results, ratio, ratio->subjects);
    const Series *peer = best_of(results, ratio, ratio->peers);
    if (!subject || !peer) continue;
    if (first) printf("\n%-56s%8s%7s%7s\n", "Ratios", "measured", "floor", "goal");
    first = false;
    double value = median_of(subject, ratio->metric) / median_of(peer, ratio->metric);
    printf("%-16s%-11s/ %-15s%-12s%8.2f%7g", ratio->experiment, subject->contender->name,
           peer->contender->name, ratio->metric == SIZE ? "size at most" : ratio->phase, value,
           ratio->floor);
    printf(ratio->goal > 0 ? "%7g" : "       ", ratio->goal);
    bool at_goal = ratio->goal > 0 && !beats(ratio->metric, ratio->goal, value);
    puts(beats(ratio->metric, ratio->floor, value) ? "  MISSED" : at_goal ? "  goal" : "  floor");
  }
}

typedef struct Bound {
  const char *what;
  double value, limit; /* NaN where the bound does not apply */
} Bound;

static bool is_phase(const Series *series, const char *names) {
  return has_word(names, series->phase->name);
}

static Bound memory_bound(const Results *results, const Series *series) {
  (void)results;
  /* A native table also fills SQLite's own cache. */
  double host_cache = series->contender->table_options ? 0 : CACHE_BYTES;
  double limit =
      host_cache + CACHE_BYTES + 2.0 * WRITE_BUFFER_BYTES + 32 * MIB + 2.0 * series->rows;
  return (Bound){"memory MB", median_of(series, MEMORY) / 1e6, limit / 1e6};
}

static Bound opening_bound(const Results *results, const Series *series) {
  (void)results;
  double limit = is_phase(series, "open") ? 1 : is_phase(series, "recover") ? 256 : NAN;
  return (Bound){"read MB", median_of(series, READ) / 1e6, limit * MIB / 1e6};
}

static Bound stall_bound(const Results *results, const Series *series) {
  (void)results;
  return (Bound){"p99.9 / p50", median_of(series, COMMIT_P999) / median_of(series, COMMIT_P50),
                 is_phase(series, "update churn") ? 20 : NAN};
}

/* A fresh load stands for the live data. */
static Bound space_bound(const Results *results, const Series *series) {
  const char *experiment = series->experiment->name;
  double fresh = median_of(find_series(results, experiment, series->contender->name, "load"), SIZE);
  double limit = is_phase(series, "update churn") ? 2 * fresh + 32 * MIB
                 : is_phase(series, "compact")    ? 1.15 * fresh
                                                  : NAN;
  return (Bound){"size MB", median_of(series, SIZE) / 1e6, limit / 1e6};
}

static Bound scaling_bound(const Results *results, const Series *series) {
  const char *name = series->experiment->name, *suffix = strstr(name, "-10x");
  char base[WORD_BYTES];
  snprintf(base, sizeof base, "%.*s", suffix ? (int)(suffix - name) : 0, name);
  const Series *smaller = find_series(results, base, series->contender->name, series->phase->name);
  return (Bound){"times slower", median_of(smaller, RATE) / median_of(series, RATE),
                 is_phase(series, "load get") ? 2 : NAN};
}

typedef Bound (*BoundOf)(const Results *results, const Series *series);

/* Prints every series that breaks the bound, or else the one that comes nearest. */
static void print_bound(const Results *results, BoundOf bound_of, bool *first) {
  double worst_share = -1;
  for (int printing = 0; printing <= 1; printing++) {
    for (size_t i = 0; i < results->count; i++) {
      const Series *series = &results->series[i];
      if (!is_coppice(series->contender)) continue;
      Bound bound = bound_of(results, series);
      double share = bound.value / bound.limit;
      if (!printing) worst_share = fmax(worst_share, share);
      if (!printing || !(share > 1 || share >= worst_share)) continue;
      if (*first)
        printf("\n%-56s%8s%9s\n", "Bounds: those broken, or the nearest", "measured", "at most");
      *first = false;
      printf("%-16s%-13s%-13s%-14s%8.2f%9.2f  %s\n", series->experiment->name,
             series->contender->name, series->phase->name, bound.what, bound.value, bound.limit,
             share > 1 ? "MISSED" : "kept");
    }
  }
}

void print_bounds(const Results *results) {
  static const BoundOf BOUNDS[] = {memory_bound, opening_bound, stall_bound, space_bound,
                                   scaling_bound};
  bool first = true;
  for (size_t i = 0; i < COUNT_OF(BOUNDS); i++) print_bound(results, BOUNDS[i], &first);
}
