/* Makes a dictionary from samples of a table's bodies, and says whether it is worth having. It
 * touches no store, so it can run on any thread. */
#ifndef COPPICE_CODEC_TRAINING_H
#define COPPICE_CODEC_TRAINING_H

#include "codec/codec.h"

/* Bodies, back to back. It starts zeroed. */
typedef struct Samples {
  Buffer bytes;
  size_t *sizes;
  size_t count, capacity;
} Samples;

/* Makes one sample of the bytes that were appended after the first `start`. */
int samples_close(Samples *samples, size_t start);
void samples_free(Samples *samples);

/* What compressing the samples one at a time costs over compressing them together, in hundredths:
 * 100 says that they share nothing. A dictionary closes most of that gap, and it opens again when
 * the data drifts away from the dictionary. This takes a hundredth of the time of training. */
int samples_measure_gap(const Samples *samples, Encoding encoding, uint64_t *gap_percent);

/* Whether Snappy clearly beats `encoding`, if that is LZ4. It does where the data has drifted to
 * long bodies that share little, and those open no gap. */
int samples_favour_snappy(const Samples *samples, Encoding encoding, bool *is_so);

typedef struct Training {
  coppice_compression compression;
  Dictionary *incumbent; /* or NULL */
  Samples samples;

  Buffer winner;            /* a dictionary that beat the incumbent; empty if there is none */
  uint64_t gap_percent;     /* that is left with the best way */
  bool incumbent_is_a_loss; /* the table would do better with no dictionary than with that */
} Training;

/* Takes up to a tenth of a second. The candidate is judged on samples that it was not made from. */
int training_run(Training *training);
void training_free(Training *training);

#endif
