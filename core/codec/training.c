#include "codec/training.h"

#include <zdict.h>

#include "codec/private.h"

enum {
  /* A larger one gains under 2%, and must be read by every new process. */
  DICTIONARY_BYTES = 32 << 10,
  SAMPLE_BYTES_PER_DICTIONARY_BYTE = 7,
  LEAST_TRAINED_BYTES = 4 << 10,
  SAMPLES_PER_JUDGE = 8,
  TRAINER_MB = 16, /* it takes about 12 */
  /* The first dictionary must also pay for slower writing; a later one only for its space. */
  FIRST_WIN_PERCENT = 90,
  LATER_WIN_PERCENT = 95
};

int samples_close(Samples *samples, size_t start) {
  if (samples->bytes.size == start) return COPPICE_OK;
  TRY(array_reserve(&samples->sizes, &samples->capacity, samples->count + 1, sizeof(size_t)));
  samples->sizes[samples->count++] = samples->bytes.size - start;
  return COPPICE_OK;
}

void samples_free(Samples *samples) {
  buffer_free(&samples->bytes);
  free(samples->sizes);
  *samples = (Samples){0};
}

void training_free(Training *training) {
  dictionary_release(training->incumbent);
  samples_free(&training->samples);
  buffer_free(&training->winner);
  *training = (Training){0};
}

/* ---- Measuring ---- */

static int add_stored_size(Encoding encoding, Slice bytes, Buffer *scratch, uint64_t *total) {
  Codec used;
  TRY(codec_compress(encoding, &bytes, scratch, &used));
  *total += bytes.size;
  return COPPICE_OK;
}

static int measure_apart(const Samples *samples, Encoding encoding, uint64_t *stored_bytes) {
  Buffer scratch = {0};
  const uint8_t *at = samples->bytes.data;
  int status = COPPICE_OK;
  *stored_bytes = 0;
  for (size_t i = 0; i < samples->count && status == COPPICE_OK; at += samples->sizes[i++]) {
    status = add_stored_size(encoding, slice_of(at, samples->sizes[i]), &scratch, stored_bytes);
  }
  buffer_free(&scratch);
  return status;
}

/* With the codec that a dictionary would be used with, so that the gap is all the dictionary's. */
static int measure_together(const Samples *samples, Codec codec, uint64_t *stored_bytes) {
  Buffer scratch = {0};
  Encoding encoding = {codec == CODEC_ZSTD ? CODEC_ZSTD : CODEC_LZ4, NULL};
  *stored_bytes = 1; /* it is a divisor */
  int status = add_stored_size(encoding, buffer_slice(&samples->bytes), &scratch, stored_bytes);
  buffer_free(&scratch);
  return status;
}

int samples_measure_gap(const Samples *samples, Encoding encoding, uint64_t *gap_percent) {
  uint64_t apart = 0;
  uint64_t together = 0;
  TRY(measure_apart(samples, encoding, &apart));
  TRY(measure_together(samples, encoding.codec, &together));
  *gap_percent = apart * 100 / together;
  return COPPICE_OK;
}

int samples_favour_snappy(const Samples *samples, Encoding encoding, bool *is_so) {
  uint64_t with_dictionary = 0;
  uint64_t with_snappy = 0;
  *is_so = false;
  if (encoding.codec != CODEC_LZ4) return COPPICE_OK;
  TRY(measure_apart(samples, encoding, &with_dictionary));
  TRY(measure_apart(samples, (Encoding){CODEC_SNAPPY, NULL}, &with_snappy));
  *is_so = with_snappy * 100 < with_dictionary * LATER_WIN_PERCENT;
  return COPPICE_OK;
}

/* ---- Training ---- */

/* Moves every eighth sample to `judges`. */
static int set_judges_apart(Samples *samples, Samples *judges) {
  const uint8_t *from = samples->bytes.data;
  uint8_t *to = samples->bytes.data;
  size_t kept = 0;
  for (size_t i = 0; i < samples->count; i++) {
    size_t size = samples->sizes[i];
    if (i % SAMPLES_PER_JUDGE == 1) {
      TRY(buffer_append(&judges->bytes, slice_of(from, size)));
      TRY(samples_close(judges, judges->bytes.size - size));
    } else {
      memmove(to, from, size);
      to += size;
      samples->sizes[kept++] = size;
    }
    from += size;
  }
  samples->count = kept;
  samples->bytes.size = (size_t)(to - samples->bytes.data);
  return COPPICE_OK;
}

/* Where the library cannot train, on too few samples or too little memory, some of the samples
 * serve as they are. The leading zeros keep Zstandard from taking them for its own tables. */
static int use_samples(const Samples *samples, size_t size, Buffer *candidate) {
  static const uint8_t zeros[8];
  size = min_size(samples->bytes.size, max_u64(size, LEAST_TRAINED_BYTES / 4));
  TRY(buffer_assign(candidate, slice_of(zeros, sizeof zeros)));
  return buffer_append(candidate, slice_until(buffer_slice(&samples->bytes), size));
}

static int make_candidate(const Samples *samples, Buffer *candidate) {
  size_t size = min_size(samples->bytes.size / SAMPLE_BYTES_PER_DICTIONARY_BYTE, DICTIONARY_BYTES);
  if (size < LEAST_TRAINED_BYTES || !has_headroom(TRAINER_MB)) {
    return use_samples(samples, size, candidate);
  }
  TRY(buffer_resize(candidate, size));
  size_t trained = ZDICT_trainFromBuffer(candidate->data, size, samples->bytes.data, samples->sizes,
                                         (unsigned)samples->count);
  if (ZDICT_isError(trained)) return use_samples(samples, size, candidate);
  candidate->size = trained;
  return COPPICE_OK;
}

static int judge(Training *training, const Samples *judges, Dictionary *candidate) {
  Encoding old_way = encoding_for(training->compression, training->incumbent);
  TRY(samples_favour_snappy(judges, old_way, &training->incumbent_is_a_loss));
  if (training->incumbent_is_a_loss) old_way = encoding_for(training->compression, NULL);
  Encoding new_way = encoding_for(training->compression, candidate);
  uint64_t old_bytes = 0;
  uint64_t new_bytes = 0;
  TRY(measure_apart(judges, old_way, &old_bytes));
  TRY(measure_apart(judges, new_way, &new_bytes));
  bool wins = new_bytes * 100 <
              old_bytes * (old_way.codec == CODEC_SNAPPY ? FIRST_WIN_PERCENT : LATER_WIN_PERCENT);
  if (!wins) training->winner.size = 0;
  return samples_measure_gap(judges, wins ? new_way : old_way, &training->gap_percent);
}

int training_run(Training *training) {
  Samples judges = {0};
  Dictionary *candidate = NULL;
  int status = set_judges_apart(&training->samples, &judges);
  if (status == COPPICE_OK) status = make_candidate(&training->samples, &training->winner);
  samples_free(&training->samples);
  if (status == COPPICE_OK) status = dictionary_new(1, buffer_slice(&training->winner), &candidate);
  if (status == COPPICE_OK) status = judge(training, &judges, candidate);
  if (status != COPPICE_OK) training->winner.size = 0;
  dictionary_release(candidate);
  samples_free(&judges);
  return status;
}
