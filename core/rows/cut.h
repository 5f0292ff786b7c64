/* Cutting a run at a row. The parts take over its pages by reference: only the page that holds
 * the row is written again, with a directory and a filter for each part. */
#ifndef COPPICE_ROWS_CUT_H
#define COPPICE_ROWS_CUT_H

#include "rows/source.h"

/* The source is valid, moves forward, and is not on its run's first row. */

/* Makes a run of the rows before the source's. */
int cut_head(const Source *source, IndexWriter *writer, Run *head);

/* Makes a run of the source's row and those after it, and releases what is left of the old run:
 * its directory, its filter and the page that is cut. */
int cut_tail(const Source *source, IndexWriter *writer, Run *tail);

/* Parts a run into the rows before `at` and the others. A part with no rows is zeroed. */
int run_split(const Index *index, IndexWriter *writer, Run run, SortKey at, Run *head, Run *tail);

#endif
