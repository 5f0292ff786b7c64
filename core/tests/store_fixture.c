#include "tests/store_fixture.h"

#include <dirent.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { PATH_BYTES = 512, KEPT_PATHS = 4, MAX_BODY_BYTES = 8 << 20, WAIT_MS = 30000 };

static char folder[PATH_BYTES / 2];

const char *scratch_path(const char *name) {
  static char paths[KEPT_PATHS][PATH_BYTES];
  static unsigned next;
  char *path = paths[next++ % KEPT_PATHS];
  (void)snprintf(path, PATH_BYTES, "%s/%.200s", folder, name);
  return path;
}

static size_t visit_files(bool remove) {
  size_t count = 0;
  DIR *listing = opendir(folder);
  for (struct dirent *entry; listing && (entry = readdir(listing));) {
    if (entry->d_name[0] == '.') continue;
    count++;
    if (remove) unlink(scratch_path(entry->d_name));
  }
  if (listing) closedir(listing);
  return count;
}

size_t scratch_file_count(void) {
  return visit_files(false);
}

uint64_t scratch_file_bytes(const char *name) {
  struct stat facts;
  assert_int_equal(stat(scratch_path(name), &facts), 0);
  return (uint64_t)facts.st_size;
}

int store_test_set_up(void **state) {
  (void)state;
  const char *parent = getenv("TMPDIR");
  (void)snprintf(folder, sizeof folder, "%s/coppice-XXXXXX", parent ? parent : "/tmp");
  set_process("buffer_mb", 64);
  set_process("cache_mb", 64);
  set_process("threads", 1);
  return mkdtemp(folder) ? 0 : -1;
}

int store_test_tear_down(void **state) {
  (void)state;
  visit_files(true);
  return rmdir(folder);
}

coppice_db *open_store(const char *name, uint32_t flags, uint32_t segment_bytes) {
  coppice_open_options options = {.flags = flags, .segment_bytes = segment_bytes};
  coppice_db *db = NULL;
  assert_ok(coppice_open(scratch_path(name), &options, &db));
  return db;
}

coppice_txn *begin_read(coppice_db *db) {
  coppice_txn *txn = NULL;
  assert_ok(coppice_begin(db, NULL, &txn));
  return txn;
}

coppice_txn *begin_write(coppice_db *db) {
  coppice_begin_options options = {.flags = COPPICE_BEGIN_WRITE, .wait_ms = WAIT_MS};
  coppice_txn *txn = NULL;
  assert_ok(coppice_begin(db, &options, &txn));
  return txn;
}

void commit_and_end(coppice_txn *txn) {
  assert_ok(coppice_commit(txn, COPPICE_BUFFERED));
  coppice_end(txn);
}

coppice_table add_table(coppice_db *db, coppice_engine engine) {
  coppice_table_options options = {.engine = engine};
  if (engine != COPPICE_HBTRIE) options.flags = COPPICE_TABLE_NO_SEQ_INDEX;
  coppice_table table = 0;
  coppice_txn *txn = begin_write(db);
  assert_ok(coppice_create_table(txn, "t", (coppice_bytes){0}, &options, &table));
  commit_and_end(txn);
  return table;
}

void set_process(const char *name, int64_t value) {
  assert_ok(coppice_set_setting(NULL, name, value));
}

void set_in_file(coppice_db *db, const char *name, int64_t value) {
  coppice_txn *txn = begin_write(db);
  assert_ok(coppice_set_setting(txn, name, value));
  commit_and_end(txn);
}

uint64_t compact_store(coppice_db *db) {
  uint64_t freed = 0;
  coppice_txn *txn = begin_write(db);
  assert_ok(coppice_compact(txn, NULL, &freed));
  coppice_end(txn);
  return freed;
}

typedef struct Wanted {
  const char *name;
  int64_t value;
} Wanted;

static int pick_stat(void *context, coppice_table table, const char *name, int64_t value) {
  Wanted *wanted = context;
  if (table != 0 || strcmp(name, wanted->name) != 0) return COPPICE_OK;
  wanted->value = value;
  return COPPICE_INTERRUPTED;
}

int64_t store_stat(coppice_db *db, const char *name) {
  Wanted wanted = {name, 0};
  coppice_txn *txn = begin_read(db);
  assert_int_equal(coppice_stats(txn, pick_stat, &wanted), COPPICE_INTERRUPTED);
  coppice_end(txn);
  return wanted.value;
}

static int fail_on_problem(void *context, const char *problem) {
  (void)context;
  fail_msg("%s", problem);
  return COPPICE_OK;
}

void assert_sound(coppice_txn *txn) {
  assert_ok(coppice_check(txn, NULL, fail_on_problem, NULL));
}

coppice_bytes numbered_key(uint64_t number) {
  static _Thread_local uint8_t key[8];
  put_big_u64(key, number);
  return (coppice_bytes){key, sizeof key};
}

coppice_bytes versioned_body(uint64_t version, size_t size) {
  static uint8_t body[MAX_BODY_BYTES + 8];
  for (size_t at = 0; at < size; at += 8) put_u64(body + at, draw(&version));
  return (coppice_bytes){body, size};
}

void set_numbered(coppice_txn *txn, coppice_table table, uint64_t number, uint64_t version,
                  size_t size) {
  assert_ok(coppice_set(txn, table, numbered_key(number), (coppice_bytes){0},
                        versioned_body(version, size)));
}

void assert_numbered(coppice_txn *txn, coppice_table table, uint64_t number, uint64_t version,
                     size_t size) {
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  coppice_bytes body = {0};
  assert_ok(coppice_cursor_open(txn, table, &cursor));
  assert_ok(coppice_get(cursor, numbered_key(number), &row));
  assert_ok(coppice_body(cursor, &body));
  assert_int_equal(body.size, size);
  assert_true(
      slice_equal(slice_of(body.data, size), slice_of(versioned_body(version, size).data, size)));
  coppice_cursor_close(cursor);
}

size_t count_rows(coppice_txn *txn, coppice_table table) {
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  size_t count = 0;
  assert_ok(coppice_cursor_open(txn, table, &cursor));
  int status = coppice_seek(cursor, COPPICE_FIRST, (coppice_bytes){0}, &row);
  for (; status == COPPICE_OK; status = coppice_next(cursor, &row)) count++;
  assert_int_equal(status, COPPICE_NOT_FOUND);
  coppice_cursor_close(cursor);
  return count;
}
