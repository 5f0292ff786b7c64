/* Rows to load, all in memory and in random order of their keys. */
#ifndef COPPICE_BENCH_REAL_SOURCES_H
#define COPPICE_BENCH_REAL_SOURCES_H

#include "../support.h"

typedef struct Source {
  const char *columns; /* as in CREATE TABLE; the first is the key `k`, and the last is `v` */
  size_t column_count, row_count;
  char **values; /* as text, row after row */
} Source;

/* The records of apt's package index as JSON, by file name. There are none without that index. */
Source read_packages(size_t max_rows);
/* A web shop's events of about 310 bytes, under random UUIDs. */
Source make_events(size_t rows);
/* Random letters, which no codec of ours shrinks much. */
Source make_noise(size_t rows, size_t value_bytes);
void source_free(Source *source);

static inline char *const *source_row(const Source *source, size_t row) {
  return source->values + row * source->column_count;
}

#endif
