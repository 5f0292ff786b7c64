/* The rows of an experiment. A key follows from its row's number, and a value from that number and
 * the row's version, so any value read can be checked without keeping a copy. */
#ifndef COPPICE_BENCH_DATASET_H
#define COPPICE_BENCH_DATASET_H

#include "support.h"

enum { MAX_KEY_BYTES = 1024, MAX_VALUE_BYTES = 1024 };

/* SKEWED, PREFIXED and TWO_LEVEL are the ForestDB paper's "worst", "small" and "2-level". */
typedef enum KeyPattern {
  KEYS_RANDOM,    /* hex digits */
  KEYS_INTEGER,   /* ascending, as 8 big-endian bytes */
  KEYS_SKEWED,    /* 20 or more nested prefixes with two branches each */
  KEYS_PREFIXED,  /* one of 100 prefixes, then random */
  KEYS_TWO_LEVEL, /* two nested prefixes with 192 branches each, then random */
  KEYS_LISTED     /* the lines that a command prints, shuffled */
} KeyPattern;

typedef struct RowShape {
  KeyPattern pattern;
  size_t key_bytes, value_bytes;
  const char *key_command;
} RowShape;

typedef struct Dataset {
  RowShape shape;
  uint32_t rows;     /* to load */
  uint32_t max_rows; /* after inserts */
  unsigned levels;   /* of skewed keys */
  char **listed_keys;
  char *text; /* that values are cut from */
} Dataset;

/* With listed keys there may be fewer rows than asked for, or none. */
void dataset_open(Dataset *dataset, RowShape shape, uint32_t rows);
void dataset_close(Dataset *dataset);

Bytes make_key(const Dataset *dataset, uint32_t row, char buffer[MAX_KEY_BYTES]);
Bytes make_value(const Dataset *dataset, uint32_t row, uint8_t version,
                 char buffer[MAX_VALUE_BYTES]);

/* Whether `value` is, byte for byte, one that make_value gives; and if so, for which arguments. */
bool identify_value(const Dataset *dataset, Bytes value, uint32_t *row, uint8_t *version);

/* A check of the size and both ends, for where identify_value would cost more than the read. */
static inline bool looks_like_value(const Dataset *dataset, Bytes value) {
  return value.size == dataset->shape.value_bytes && value.data[0] == '{' &&
         value.data[value.size - 1] == '}';
}

/* The share of a value's size that is left after Snappy. */
double compressed_share(const Dataset *dataset);

#endif
