#include "tests/exercise.h"

#include <stdio.h>

#include "os/os.h"
#include "util/hash.h"

enum { KEYS = 70, MAX_TABLES = 4, MAX_PAST_POINTS = 3, PAGED_SAMPLE = 3 };

void exercise_set_up(void) {
  (void)coppice_set_setting(NULL, "threads", 0);
  (void)coppice_set_setting(NULL, "buffer_kb", 16);
}

static coppice_bytes key_of(char *room, unsigned number) {
  static const char *const prefixes[] = {"", "some/shared/", "some/shared/and/longer/"};
  return (coppice_bytes){room, (size_t)sprintf(room, "%s%u", prefixes[number % 3], number)};
}

static int write_rows(coppice_txn *txn, coppice_table table, unsigned first, unsigned step) {
  static const char body[600] =
      "The hazel is cut to the ground in winter, and new poles grow from each stool by spring. "
      "Seven years on, they make hurdles, thatching spars and walking sticks; the brush is burnt.";
  coppice_compression compression = COPPICE_COMPRESS_NONE;
  TRY(coppice_get_compression(txn, table, &compression));
  bool learns = compression == COPPICE_COMPRESS_AUTO || compression == COPPICE_COMPRESS_ZSTD;
  size_t usual_size = learns ? strlen(body) : 20;
  /* A page of like rows shrinks well without a dictionary, so these get more documents. */
  unsigned long_every = learns ? 4 : 32;
  for (unsigned i = first; i < KEYS; i += step) {
    char room[48];
    coppice_bytes key = key_of(room, i);
    TRY(step > 1 && i % 3 == 0
            ? coppice_delete(txn, table, key)
            : coppice_set(txn, table, key, (coppice_bytes){"m", 1},
                          (coppice_bytes){body, i % long_every ? usual_size : sizeof body}));
  }
  return COPPICE_OK;
}

static int fill_sample(coppice_txn *txn, unsigned number) {
  const uint32_t flags[] = {COPPICE_TABLE_UNCOMPRESSED,
                            COPPICE_TABLE_UNCOMPRESSED | COPPICE_TABLE_NO_SEQ_INDEX, 0};
  coppice_table_options options = {.engine = number % 3, .flags = flags[number / 3 % 3]};
  coppice_table table = 0;
  coppice_keep_writer(txn, 1);
  if (number >= PLAIN_SAMPLE_STORES) {
    options.flags = 0;
    options.compression = number % 2 ? COPPICE_COMPRESS_AUTO : COPPICE_COMPRESS_ZSTD;
    TRY(coppice_upgrade_format(txn));
  } else if (options.flags == 0) {
    options.compression = COPPICE_COMPRESS_SNAPPY;
  }
  TRY(coppice_create_table(txn, "t", (coppice_bytes){"k, v", 4}, &options, &table));
  TRY(coppice_set_setting(txn, "tombstone_seconds", number % 2 ? 0 : 1 << 30));
  TRY(write_rows(txn, table, 0, 1));
  TRY(coppice_commit(txn, COPPICE_BUFFERED));
  TRY(coppice_compact(txn, NULL, NULL));
  for (unsigned round = 0; round < 5; round++) {
    TRY(write_rows(txn, table, round, round < 4 ? 2 : 17));
    if (round == 3) TRY(coppice_create_snapshot(txn, "s"));
    TRY(coppice_commit(txn, COPPICE_BUFFERED));
  }
  return COPPICE_OK;
}

/* Enough tables and segments for the checkpoint's lists of both to have pages. */
static int add_many_tables(coppice_txn *txn) {
  static const uint8_t body[4000];
  coppice_table_options options = {.flags =
                                       COPPICE_TABLE_UNCOMPRESSED | COPPICE_TABLE_NO_SEQ_INDEX};
  for (int i = 0; i < 66; i++) {
    coppice_table table = 0;
    TRY(coppice_create_table(txn, "more", (coppice_bytes){0}, &options, &table));
    TRY(coppice_set(txn, table, (coppice_bytes){"k", 1}, (coppice_bytes){0},
                    (coppice_bytes){body, sizeof body}));
  }
  return coppice_commit(txn, COPPICE_BUFFERED);
}

int exercise_make_sample(const char *path, unsigned number) {
  coppice_db *db = NULL;
  coppice_txn *txn = NULL;
  coppice_open_options options = {
      .flags = COPPICE_OPEN_CREATE, .segment_bytes = 4096, .format = number % 4 ? 2 : 1};
  TRY(coppice_open(path, &options, &db));
  int status = coppice_begin(db, &(coppice_begin_options){.flags = COPPICE_BEGIN_WRITE}, &txn);
  if (status == COPPICE_OK) status = fill_sample(txn, number);
  if (status == COPPICE_OK && number == PAGED_SAMPLE) status = add_many_tables(txn);
  coppice_end(txn);
  return first_error(status, coppice_close(db));
}

/* ---- The calls ---- */

typedef struct Exercise {
  coppice_txn *txn;
  coppice_table tables[MAX_TABLES];
  size_t table_count;
  unsigned failures, past_points;
  uint64_t digest; /* so that every byte that is given out is read */
} Exercise;

static bool succeeds(Exercise *exercise, int status) {
  exercise->failures +=
      status != COPPICE_OK && status != COPPICE_NOT_FOUND && status != COPPICE_GONE;
  return status == COPPICE_OK;
}

static void digest(Exercise *exercise, coppice_bytes bytes) {
  exercise->digest = hash_bytes(slice_of(bytes.data, bytes.size), exercise->digest);
}

static bool take_row(Exercise *exercise, coppice_cursor *cursor, int status,
                     const coppice_row *const *row) {
  coppice_bytes body;
  if (!succeeds(exercise, status)) return false;
  digest(exercise, (*row)->key);
  digest(exercise, (*row)->meta);
  if (succeeds(exercise, coppice_body(cursor, &body))) digest(exercise, body);
  return true;
}

static void read_table(Exercise *exercise, coppice_txn *txn, const coppice_table_info *info) {
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  if (!succeeds(exercise, coppice_cursor_open(txn, info->table, &cursor))) return;
  int status = coppice_seek(cursor, COPPICE_FIRST, (coppice_bytes){0}, &row);
  while (take_row(exercise, cursor, status, &row)) status = coppice_next(cursor, &row);
  status = coppice_seek(cursor, COPPICE_LAST, (coppice_bytes){0}, &row);
  while (succeeds(exercise, status)) status = coppice_previous(cursor, &row);
  for (unsigned i = 0; i < KEYS; i += 7) {
    char room[48];
    take_row(exercise, cursor, coppice_get(cursor, key_of(room, i), &row), &row);
    coppice_seek_mode mode = (coppice_seek_mode)(COPPICE_AT_OR_AFTER + i % 4);
    take_row(exercise, cursor, coppice_seek(cursor, mode, key_of(room, i), &row), &row);
  }
  if (!(info->options.flags & COPPICE_TABLE_NO_SEQ_INDEX)) {
    status = coppice_seek_changes(cursor, 0, &row);
    while (succeeds(exercise, status)) status = coppice_next(cursor, &row);
    take_row(exercise, cursor, coppice_seek_seq(cursor, COPPICE_LAST, 0, &row), &row);
  }
  coppice_cursor_close(cursor);
}

static void read_tables(Exercise *exercise, coppice_txn *txn) {
  coppice_table_info info = {0};
  exercise->table_count = 0;
  while (exercise->table_count < MAX_TABLES &&
         succeeds(exercise, coppice_next_table(txn, info.table, &info))) {
    exercise->tables[exercise->table_count++] = info.table;
    digest(exercise, info.definition);
    read_table(exercise, txn, &info);
  }
}

static int read_past(void *context, const char *name, coppice_point point) {
  Exercise *exercise = context;
  coppice_txn *past = NULL;
  if (exercise->past_points++ >= MAX_PAST_POINTS) return COPPICE_OK;
  int status = name ? coppice_begin_at_snapshot(exercise->txn, name, &past)
                    : coppice_begin_at_seq(exercise->txn, point.seq / 2, &past);
  if (succeeds(exercise, status) && name) read_tables(exercise, past);
  coppice_end(past);
  return COPPICE_OK;
}

static int note_problem(void *context, const char *problem) {
  Exercise *exercise = context;
  exercise->failures++;
  digest(exercise, (coppice_bytes){problem, strlen(problem)});
  return COPPICE_OK;
}

static int note_figure(void *context, coppice_table table, const char *name, int64_t value) {
  ((Exercise *)context)->digest += table + strlen(name) + (uint64_t)value;
  return COPPICE_OK;
}

static void read_store(Exercise *exercise, const char *copy_path) {
  coppice_txn *txn = exercise->txn;
  succeeds(exercise, coppice_list_snapshots(txn, read_past, exercise));
  succeeds(exercise, coppice_list_commits(txn, read_past, exercise));
  read_tables(exercise, txn);
  succeeds(exercise, coppice_stats(txn, note_figure, exercise));
  succeeds(exercise, coppice_check(txn, NULL, note_problem, exercise));
  if (copy_path && succeeds(exercise, coppice_backup(txn, copy_path, NULL, NULL))) {
    (void)os_remove(copy_path);
  }
}

static void write_store(Exercise *exercise) {
  coppice_txn *txn = exercise->txn;
  if (!succeeds(exercise, coppice_upgrade(txn, 0))) return;
  coppice_keep_writer(txn, 1);
  (void)coppice_drop_snapshot(txn, "s");
  for (size_t i = 0; i < exercise->table_count; i++) {
    succeeds(exercise, write_rows(txn, exercise->tables[i], 1, 2));
  }
  succeeds(exercise, coppice_commit(txn, COPPICE_BUFFERED));
  succeeds(exercise, coppice_compact(txn, NULL, NULL));
  if (exercise->table_count) succeeds(exercise, coppice_drop_table(txn, exercise->tables[0]));
  succeeds(exercise, coppice_commit(txn, COPPICE_BUFFERED));
  succeeds(exercise, coppice_compact(txn, NULL, NULL));
}

unsigned exercise_store(const char *path, const char *copy_path) {
  Exercise exercise = {0};
  coppice_salvage_result result;
  if (copy_path && succeeds(&exercise, coppice_salvage(path, copy_path, NULL, &result))) {
    (void)os_remove(copy_path);
  }
  coppice_db *db = NULL;
  if (succeeds(&exercise, coppice_open(path, NULL, &db)) &&
      succeeds(&exercise, coppice_begin(db, NULL, &exercise.txn))) {
    read_store(&exercise, copy_path);
    write_store(&exercise);
    coppice_end(exercise.txn);
  }
  succeeds(&exercise, coppice_close(db));
  return exercise.failures;
}

int exercise_read_file(const char *path, Buffer *bytes) {
  OsFile *file = NULL;
  uint64_t size = 0;
  TRY(os_open(path, 0, NULL, &file));
  int status = os_size(file, &size);
  if (status == COPPICE_OK) status = buffer_resize(bytes, (size_t)size);
  if (status == COPPICE_OK) status = os_read(file, 0, bytes->data, bytes->size, &bytes->size);
  os_close(file);
  return status;
}

int exercise_write_file(const char *path, Slice bytes) {
  OsFile *file = NULL;
  TRY(os_remove(path));
  TRY(os_open(path, OS_OPEN_WRITE | OS_OPEN_CREATE, NULL, &file));
  int status = os_write(file, 0, bytes.data, bytes.size);
  os_close(file);
  return status;
}
