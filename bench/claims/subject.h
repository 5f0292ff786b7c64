/* An index under study, filled with the benchmark's small rows a batch at a time. */
#ifndef COPPICE_BENCH_CLAIMS_SUBJECT_H
#define COPPICE_BENCH_CLAIMS_SUBJECT_H

#include "../dataset.h"
#include "block_file.h"

typedef struct Study {
  const char *folder, *extension;
  uint32_t rows;
  size_t buffer_bytes;
} Study;

typedef struct Subject {
  const Engine *engine;
  Dataset dataset;
  BlockFile file;
  Index index;
  double seconds; /* in the engine, and flushing */
  uint64_t largest_merge_bytes, spare_bytes;
  RowHolder holder;
  IndexCursor *cursor;
} Subject;

/* Applies each batch, and tidies until nothing is left to do. */
void subject_load(Subject *subject, const Study *study, const Engine *engine, KeyPattern pattern);
void subject_free(Subject *subject);

/* Both check what they read. A row past those loaded must be absent. */
void subject_get(Subject *subject, uint32_t row);
void subject_seek(Subject *subject, uint32_t row);

int64_t subject_shape(Subject *subject, const char *name);

#endif
