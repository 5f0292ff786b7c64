#include "results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

const Series *find_series(const Results *results, const char *experiment, const char *contender,
                          const char *phase) {
  for (size_t i = 0; i < results->count; i++) {
    const Series *series = &results->series[i];
    if (strcmp(series->experiment->name, experiment) == 0 &&
        strcmp(series->contender->name, contender) == 0 &&
        strcmp(series->phase->name, phase) == 0) {
      return series;
    }
  }
  return NULL;
}

void results_add(Results *results, Series which, Sample sample) {
  Series *series = (Series *)find_series(results, which.experiment->name, which.contender->name,
                                         which.phase->name);
  if (!series) {
    results->series = reallocate(results->series, results->count + 1, sizeof *series);
    series = &results->series[results->count++];
    *series = which;
  }
  series->samples = reallocate(series->samples, series->count + 1, sizeof sample);
  series->samples[series->count++] = sample;
}

void results_free(Results *results) {
  for (size_t i = 0; i < results->count; i++) free(results->series[i].samples);
  free(results->series);
}

static double percentile_of(const Series *series, Metric metric, double fraction) {
  if (!series) return NAN;
  double *values = allocate(series->count, sizeof *values);
  for (size_t i = 0; i < series->count; i++) values[i] = series->samples[i].metrics[metric];
  double value = percentile(values, series->count, fraction);
  free(values);
  return value;
}

double median_of(const Series *series, Metric metric) {
  return percentile_of(series, metric, 0.5);
}

/* The experiment's first series with that contender, or with that phase. */
static const Series *first_with(const Results *results, const Experiment *experiment,
                                const Contender *contender, const Phase *phase) {
  for (size_t i = 0; i < results->count; i++) {
    const Series *series = &results->series[i];
    if (series->experiment != experiment) continue;
    if (series->contender == contender || series->phase == phase) return series;
  }
  return NULL;
}

static int column_width(const Contender *contender) {
  return (int)fmax((double)strlen(contender->name) + 2, 9);
}

static void print_row(const Results *results, const Experiment *experiment, const Phase *phase,
                      Metric metric) {
  printf("%-11s%-14s", phase->name, METRIC_NAMES[metric].label);
  for (const Contender *contender = CONTENDERS; contender->name; contender++) {
    if (!first_with(results, experiment, contender, NULL)) continue;
    const Series *series = find_series(results, experiment->name, contender->name, phase->name);
    double value = median_of(series, metric) * METRIC_NAMES[metric].scale;
    if (isnan(value)) {
      printf("%*s", column_width(contender), "-");
    } else {
      printf("%*.*f", column_width(contender), (value < 100) + (value < 10), value);
    }
  }
  putchar('\n');
}

void print_table(const Results *results, const Experiment *experiment) {
  printf("%25s", "");
  for (const Contender *contender = CONTENDERS; contender->name; contender++) {
    if (first_with(results, experiment, contender, NULL)) {
      printf("%*s", column_width(contender), contender->name);
    }
  }
  putchar('\n');
  for (size_t i = 0; i < results->count; i++) {
    const Phase *phase = results->series[i].phase;
    if (first_with(results, experiment, NULL, phase) != &results->series[i]) continue;
    for (Metric metric = 0; metric < METRIC_COUNT; metric++) {
      if (phase->shown >> metric & 1) print_row(results, experiment, phase, metric);
    }
  }
}

void write_figures(const Results *results, FILE *file) {
  fputs("experiment\trows\tcontender\tphase\tmetric\tmedian\tleast\tmost\tsamples\n", file);
  for (size_t i = 0; i < results->count; i++) {
    const Series *series = &results->series[i];
    for (Metric metric = 0; metric < METRIC_COUNT; metric++) {
      double median = median_of(series, metric);
      if (isnan(median)) continue;
      fprintf(file, "%s\t%u\t%s\t%s\t%s\t%.6g\t%.6g\t%.6g\t%zu\n", series->experiment->name,
              series->rows, series->contender->name, series->phase->name, METRIC_NAMES[metric].id,
              median, percentile_of(series, metric, 0), percentile_of(series, metric, 1),
              series->count);
    }
  }
}
