/* Takes samples of what a table compresses, evenly over its rows: the bodies of documents, and runs
 * of the small rows that share a page. */
#ifndef COPPICE_UPKEEP_SAMPLING_H
#define COPPICE_UPKEEP_SAMPLING_H

#include "codec/training.h"
#include "log/log_reader.h"

/* Rows in key order: those of `batch`, or if that is NULL the first `count` of an index. */
typedef struct SampledRows {
  const Batch *batch;
  const Engine *engine;
  const Index *index;
  uint64_t count;
} SampledRows;

/* Adds about `bytes` to `samples`, or all that there is. It passes over damaged rows. */
int sample_rows(const SampledRows *rows, LogReader *reader, size_t bytes, Samples *samples);

#endif
