/* Drives any Engine over a MemoryLog and compares it with an array of rows. Failures are cmocka's.
 * COPPICE_SEED changes the seed and COPPICE_ROUNDS the number of rounds. */
#ifndef COPPICE_TESTS_INDEX_MODEL_H
#define COPPICE_TESTS_INDEX_MODEL_H

#include "tests/key_patterns.h"
#include "tests/memory_log.h"
#include "tests/setting.h"

/* A field left at 0 takes the value in brackets. */
typedef struct ModelOptions {
  const Engine *engine;
  KeyPattern pattern;
  size_t keys;          /* to draw [2,000] */
  size_t batch_rows;    /* at most, in a random batch [keys / 4] */
  size_t buffer_bytes;  /* [64 KiB] */
  uint32_t chunk_bytes; /* [8] */
  KeyOrder order;       /* [bytes; the whole hash for an engine in hash order] */
  bool compress;
} ModelOptions;

enum { MODEL_SHAPE_NAMES = 64 };

typedef struct Model {
  ModelOptions options;
  MemoryLog log;
  Index index;
  KeySet set;     /* every key that the model may hold */
  uint64_t *seqs; /* for each key, its live version or 0 */
  uint64_t last_seq, versions_given, random;
  IndexCursor *cursor;
  RowHolder holder;
  struct {
    char name[48];
    int64_t latest, peak;
  } shapes[MODEL_SHAPE_NAMES];
} Model;

Model *model_new(ModelOptions options);
/* Takes `set`, whose keys come from malloc, instead of drawing keys. */
Model *model_with_keys(ModelOptions options, KeySet set);
void model_free(Model *model);

/* Rounds of random batches, tidying and relocation, each followed by a check of the new root and
 * of an old one. The index grows, shrinks, and at last is emptied. */
void model_run(Model *model, unsigned rounds);
/* Fails the Nth read or write, then the Nth allocation, of every operation. */
void model_run_faults(Model *model);
/* Damages one block at a time: any answer will do, but no crash and no hang. */
void model_run_damage(Model *model, unsigned rounds);

/* One batch over the keys from `first` to before `end`: each key takes part with a chance of
 * `percent`, and is then deleted with a chance of `delete_percent`. */
void model_apply(Model *model, size_t first, size_t end, unsigned percent, unsigned delete_percent);
unsigned model_debt(Model *model);
/* Until the debt is 0. */
void model_tidy(Model *model, bool thorough);
/* Moves all records in a range of addresses, with a pause after every `pause_after` writes. */
void model_relocate(Model *model, uint64_t from, uint64_t to, uint64_t pause_after);
/* Lookups, scans and seeks in both directions, a verifying walk, and the dropped versions. */
void model_check(Model *model);

/* A figure of the engine's `shape`: now, and the highest at any check. */
int64_t model_shape(Model *model, const char *name);
int64_t model_peak(Model *model, const char *name);

#endif
