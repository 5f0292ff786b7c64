/* A batch takes half of the write buffer, as the store's do. Making and sorting it is not timed. */
#include "subject.h"

enum { KEY_BYTES = 24, VALUE_BYTES = 100 };

typedef struct BatchRow {
  uint64_t rank;
  uint32_t number;
  uint8_t key[KEY_BYTES], value[VALUE_BYTES];
} BatchRow;

typedef struct SortedBatch {
  Batch batch;
  BatchRow *rows;
  size_t key_bytes;
} SortedBatch;

static void give_row(const Batch *batch, size_t position, IndexRow *row) {
  const SortedBatch *sorted = (const SortedBatch *)batch;
  const BatchRow *from = &sorted->rows[position];
  *row = (IndexRow){.key = {from->key, sorted->key_bytes},
                    .seq = (uint64_t)from->number + 1,
                    .body = {from->value, VALUE_BYTES}};
}

static int compare_rows(const void *left, const void *right) {
  const BatchRow *a = left;
  const BatchRow *b = right;
  if (a->rank != b->rank) return a->rank < b->rank ? -1 : 1;
  return memcmp(a->key, b->key, KEY_BYTES);
}

static Slice key_of(const Subject *subject, uint32_t row, char buffer[MAX_KEY_BYTES]) {
  Bytes key = make_key(&subject->dataset, row, buffer);
  return slice_of(key.data, key.size);
}

static void fill_batch(const Subject *subject, uint32_t first, SortedBatch *sorted) {
  for (uint32_t i = 0; i < sorted->batch.count; i++) {
    char buffer[MAX_KEY_BYTES];
    Slice key = key_of(subject, first + i, buffer);
    BatchRow *row = &sorted->rows[i];
    *row = (BatchRow){.rank = key_rank(&subject->index.order, key), .number = first + i};
    put_slice(row->key, key);
    memcpy(row->value, make_value(&subject->dataset, first + i, 0, buffer).data, VALUE_BYTES);
  }
  qsort(sorted->rows, sorted->batch.count, sizeof *sorted->rows, compare_rows);
}

/* What a piece releases is free only after it, so its writes are all spare space. */
static void tidy(Subject *subject) {
  BlockFile *file = &subject->file;
  uint64_t live_before = file->live_bytes;
  uint64_t written_before = file->bytes_written;
  for (unsigned debt = 1; debt > 0;) {
    uint64_t live = file->live_bytes;
    uint64_t written = file->bytes_written;
    must(subject->engine->tidy(&subject->index, &file->writer, false, &debt));
    uint64_t peak = max_u64(live + file->bytes_written - written, live_before);
    subject->spare_bytes = max_u64(subject->spare_bytes, peak - live_before);
    block_file_flush(file);
  }
  subject->largest_merge_bytes =
      max_u64(subject->largest_merge_bytes, file->bytes_written - written_before);
}

void subject_load(Subject *subject, const Study *study, const Engine *engine, KeyPattern pattern) {
  size_t key_bytes = pattern == KEYS_INTEGER ? 8 : KEY_BYTES;
  *subject = (Subject){.engine = engine};
  dataset_open(&subject->dataset, (RowShape){pattern, key_bytes, VALUE_BYTES, NULL}, study->rows);
  block_file_open(&subject->file, study->folder);
  must(engine->cursor_new(&subject->cursor));
  subject->index = (Index){.io = &subject->file.io,
                           .order = {.hash_mask = engine->hash_order ? UINT64_MAX : 0},
                           .compress = true,
                           .buffer_bytes = study->buffer_bytes};
  size_t batch_rows = study->buffer_bytes / 2 / sizeof(BatchRow);
  SortedBatch sorted = {{0, give_row}, allocate(batch_rows, sizeof(BatchRow)), key_bytes};
  for (uint32_t first = 0; first < study->rows; first += (uint32_t)sorted.batch.count) {
    sorted.batch.count = min_size(batch_rows, study->rows - first);
    fill_batch(subject, first, &sorted);
    double start = now_seconds();
    must(engine->apply(&subject->index, &subject->file.writer, &sorted.batch));
    tidy(subject);
    subject->seconds += now_seconds() - start;
  }
  free(sorted.rows);
}

void subject_free(Subject *subject) {
  subject->engine->cursor_free(subject->cursor);
  block_release(subject->holder.block);
  buffer_free(&subject->holder.bytes);
  block_file_close(&subject->file);
  dataset_close(&subject->dataset);
}

static void check_answer(const Subject *subject, uint32_t number, int status, const IndexRow *row) {
  if (number >= subject->dataset.rows) {
    if (status != COPPICE_NOT_FOUND) die("row %u was never written, and gave %d", number, status);
    return;
  }
  must(status);
  uint32_t found;
  uint8_t version;
  Bytes value = {(const char *)row->body.data, row->body.size};
  if (!identify_value(&subject->dataset, value, &found, &version) || found != number) {
    die("row %u has the wrong value", number);
  }
}

void subject_get(Subject *subject, uint32_t row) {
  char buffer[MAX_KEY_BYTES];
  IndexRow found;
  int status =
      subject->engine->get(&subject->index, key_of(subject, row, buffer), &subject->holder, &found);
  check_answer(subject, row, status, &found);
}

void subject_seek(Subject *subject, uint32_t row) {
  char buffer[MAX_KEY_BYTES];
  Slice key = key_of(subject, row, buffer);
  IndexRow found;
  int status = subject->engine->seek(subject->cursor, &subject->index, &key, FORWARD, &found);
  check_answer(subject, row, status, &found);
}

typedef struct Wanted {
  const char *name;
  int64_t value;
} Wanted;

static int note_figure(void *context, const char *name, int64_t value) {
  Wanted *wanted = context;
  if (strcmp(name, wanted->name) == 0) wanted->value = value;
  return COPPICE_OK;
}

int64_t subject_shape(Subject *subject, const char *name) {
  Wanted wanted = {name, -1};
  must(subject->engine->shape(&subject->index, note_figure, &wanted));
  if (wanted.value < 0) die("%s has no figure %s", subject->engine->name, name);
  return wanted.value;
}
