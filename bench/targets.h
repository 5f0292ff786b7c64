/* What Coppice sets out to reach, beside what was measured. */
#ifndef COPPICE_BENCH_TARGETS_H
#define COPPICE_BENCH_TARGETS_H

#include "results.h"

/* Prints those that the results bear on. */
void print_ratios(const Results *results);

#endif
