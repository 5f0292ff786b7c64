/* Each prints a table of figures beside those of a paper. */
#ifndef COPPICE_BENCH_CLAIMS_STUDIES_H
#define COPPICE_BENCH_CLAIMS_STUDIES_H

#include "subject.h"

void study_lsm(const Study *study);
void study_wbtree(const Study *study);
void study_records(const Study *study);

/* `paper` is what the paper has to say of the figure, and may be empty. */
void print_figure(const char *label, double value, const char *paper);

#endif
