/* Every sample of a run, and their medians. */
#ifndef COPPICE_BENCH_RESULTS_H
#define COPPICE_BENCH_RESULTS_H

#include <stdio.h>

#include "experiments.h"

/* The samples of one contender in one phase of one experiment. */
typedef struct Series {
  const Experiment *experiment;
  const Contender *contender;
  const Phase *phase;
  uint32_t rows;
  Sample *samples;
  size_t count;
} Series;

typedef struct Results {
  Series *series; /* in the order of their first samples */
  size_t count;
} Results;

/* `which` names the series, and has no samples. */
void results_add(Results *results, Series which, Sample sample);
void results_free(Results *results);

/* NULL if it was not run. */
const Series *find_series(const Results *results, const char *experiment, const char *contender,
                          const char *phase);

/* NaN for a NULL series, or a metric that it lacks. */
double median_of(const Series *series, Metric metric);

/* An experiment's medians, with a column for each contender. */
void print_table(const Results *results, const Experiment *experiment);

/* A line for each metric of each series, under a line of headings. */
void write_figures(const Results *results, FILE *file);

#endif
