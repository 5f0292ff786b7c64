/* The limits on memory, space, stalls and growth that Coppice keeps at any size. */
#ifndef COPPICE_BENCH_BOUNDS_H
#define COPPICE_BENCH_BOUNDS_H

#include "results.h"

/* For each bound, prints every series that breaks it, or else the one that comes nearest. The
 * limits are those of the default settings. */
void print_bounds(const Results *results);

#endif
