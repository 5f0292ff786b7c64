/* A store's file is deleted, renamed over, cut short or written over while a handle has it open. */
#include <stdio.h>
#include <unistd.h>

#include "os/calls.h"
#include "tests/store_fixture.h"

enum { ROWS = 40, BODY_BYTES = 700, SEGMENT_BYTES = 4096, OPEN_VERSION = 2 };

/* What takes the file's place, by the version that all its rows have. */
typedef enum Stranger { OLDER = 1, SIBLING = 3, FOREIGN = 4 } Stranger;

static coppice_table table;

static void write_version(coppice_db *db, uint64_t version, coppice_durability durability) {
  coppice_txn *txn = begin_write(db);
  for (uint64_t i = 0; i < ROWS; i++) set_numbered(txn, table, i, version, BODY_BYTES);
  assert_ok(coppice_commit(txn, durability));
  coppice_end(txn);
}

static void assert_version(coppice_txn *txn, uint64_t version) {
  for (uint64_t i = 0; i < ROWS; i++) assert_numbered(txn, table, i, version, BODY_BYTES);
}

static void make_store(const char *name, uint64_t version) {
  coppice_db *db = open_store(name, COPPICE_OPEN_CREATE, SEGMENT_BYTES);
  table = add_table(db, COPPICE_HBTRIE);
  write_version(db, version, COPPICE_BUFFERED);
  assert_ok(coppice_close(db));
}

static size_t read_whole(const char *name, uint8_t **bytes) {
  size_t size = (size_t)scratch_file_bytes(name);
  FILE *file = fopen(scratch_path(name), "rb");
  *bytes = malloc(size + 1);
  assert_int_equal(fread(*bytes, 1, size, file), size);
  assert_int_equal(fclose(file), 0);
  return size;
}

/* As cp does it. The pause stands for the time that starting cp takes. */
static void copy_file(const char *from, const char *to) {
  uint8_t *bytes = NULL;
  size_t size = read_whole(from, &bytes);
  FILE *file = fopen(scratch_path(to), "wb");
  assert_int_equal(fwrite(bytes, 1, size, file), size);
  assert_int_equal(fclose(file), 0);
  free(bytes);
  os_sleep_us(100);
}

static void assert_same_bytes(const char *name, const char *other) {
  uint8_t *left = NULL;
  uint8_t *right = NULL;
  size_t size = read_whole(name, &left);
  assert_int_equal(read_whole(other, &right), size);
  assert_int_equal(memcmp(left, right, size), 0);
  free(left);
  free(right);
}

typedef struct Case {
  Stranger stranger;
  coppice_durability durability;
  bool is_indexed;
} Case;

enum { CASES = 12 };

static Case case_at(size_t index) {
  static const Stranger strangers[] = {OLDER, SIBLING, FOREIGN};
  return (Case){strangers[index % 3], index / 3 % 2 ? COPPICE_DURABLE : COPPICE_BUFFERED,
                index >= 6};
}

/* Leaves the file "stranger" beside an open store whose rows have all been read. */
static coppice_db *set_scene(Case scene) {
  (void)unlink(scratch_path("store"));
  (void)unlink(scratch_path("stranger"));
  make_store("store", OLDER);
  if (scene.stranger == FOREIGN) make_store("stranger", FOREIGN);
  if (scene.stranger != FOREIGN) copy_file("store", "stranger");
  if (scene.stranger == SIBLING) {
    coppice_db *sibling = open_store("stranger", 0, 0);
    write_version(sibling, SIBLING, COPPICE_BUFFERED);
    if (scene.is_indexed) compact_store(sibling);
    assert_ok(coppice_close(sibling));
  }
  coppice_db *db = open_store("store", 0, 0);
  write_version(db, OPEN_VERSION, scene.durability);
  if (scene.is_indexed) compact_store(db);
  coppice_txn *txn = begin_read(db);
  assert_version(txn, OPEN_VERSION);
  assert_version(txn, OPEN_VERSION);
  coppice_end(txn);
  return db;
}

static void assert_opens_with(uint64_t version) {
  coppice_db *db = open_store("store", 0, 0);
  coppice_txn *txn = begin_read(db);
  assert_version(txn, version);
  assert_sound(txn);
  coppice_end(txn);
  assert_ok(coppice_close(db));
}

static void closing_leaves_the_new_file_alone(void **state) {
  (void)state;
  for (size_t i = 0; i < CASES; i++) {
    coppice_db *db = set_scene(case_at(i));
    copy_file("stranger", "store");
    assert_ok(coppice_close(db));
    assert_same_bytes("store", "stranger");
  }
}

static void a_reader_gets_the_new_rows_or_an_error(void **state) {
  (void)state;
  for (size_t i = 0; i < (size_t)2 * CASES; i++) {
    Case scene = case_at(i % CASES);
    coppice_db *db = set_scene(scene);
    if (i >= CASES) assert_int_equal(rename(scratch_path("store"), scratch_path("old")), 0);
    copy_file("stranger", "store");
    if (i >= CASES) assert_int_equal(unlink(scratch_path("old")), 0);
    coppice_txn *txn = NULL;
    int status = coppice_begin(db, NULL, &txn);
    if (status != COPPICE_REPLACED) {
      assert_ok(status);
      assert_version(txn, scene.stranger);
    }
    coppice_end(txn);
    assert_ok(coppice_close(db));
  }
}

static void a_new_handle_shares_nothing_stale(void **state) {
  (void)state;
  for (size_t i = 0; i < CASES; i++) {
    coppice_db *db = set_scene(case_at(i));
    copy_file("stranger", "store");
    assert_opens_with(case_at(i).stranger);
    assert_ok(coppice_close(db));
    assert_same_bytes("store", "stranger");
  }
}

static void a_commit_under_way_is_refused(void **state) {
  (void)state;
  for (size_t i = 0; i < CASES; i++) {
    coppice_db *db = set_scene(case_at(i));
    coppice_txn *txn = begin_write(db);
    set_numbered(txn, table, 0, 9, 10);
    copy_file("stranger", "store");
    assert_int_equal(coppice_commit(txn, COPPICE_DURABLE), COPPICE_REPLACED);
    coppice_end(txn);
    assert_ok(coppice_close(db));
    assert_same_bytes("store", "stranger");
  }
}

/* The copy has every commit, and lacks only the rows that the open transaction has written out. */
static void a_copy_of_the_last_commit_is_noticed_too(void **state) {
  (void)state;
  coppice_db *db = set_scene(case_at(0));
  coppice_txn *txn = begin_write(db);
  copy_file("store", "stranger");
  for (uint64_t i = 0; i < 4; i++) set_numbered(txn, table, i, 9, 200000);
  copy_file("stranger", "store");
  assert_int_equal(coppice_commit(txn, COPPICE_BUFFERED), COPPICE_REPLACED);
  coppice_end(txn);
  assert_ok(coppice_close(db));
  assert_opens_with(OPEN_VERSION);
}

static int try_to_commit(coppice_db *db) {
  coppice_txn *txn = NULL;
  int status = coppice_begin(db, &(coppice_begin_options){.flags = COPPICE_BEGIN_WRITE}, &txn);
  if (status == COPPICE_OK) status = coppice_delete(txn, table, numbered_key(ROWS));
  if (status == COPPICE_OK) status = coppice_commit(txn, COPPICE_BUFFERED);
  coppice_end(txn);
  return status;
}

static void a_file_without_its_name_takes_no_commit(void **state) {
  (void)state;
  coppice_db *db = set_scene(case_at(0));
  assert_int_equal(rename(scratch_path("store"), scratch_path("moved")), 0);
  assert_ok(try_to_commit(db));
  assert_int_equal(rename(scratch_path("stranger"), scratch_path("store")), 0);
  assert_int_equal(try_to_commit(db), COPPICE_REPLACED);
  assert_int_equal(rename(scratch_path("moved"), scratch_path("store")), 0);
  assert_ok(try_to_commit(db));
  assert_int_equal(unlink(scratch_path("store")), 0);
  assert_int_equal(try_to_commit(db), COPPICE_REPLACED);
  assert_non_null(strstr(coppice_error(), "deleted"));
  coppice_txn *txn = begin_read(db);
  assert_version(txn, OPEN_VERSION);
  coppice_end(txn);
  assert_ok(coppice_close(db));
}

static unsigned writes_until_copy;

static ssize_t write_then_copy(int descriptor, const void *data, size_t size, off_t offset) {
  ssize_t written = os_system_calls.write(descriptor, data, size, offset);
  if (writes_until_copy > 0 && --writes_until_copy == 0) copy_file("stranger", "store");
  return written;
}

static void upkeep_stops_at_its_next_write(void **state) {
  (void)state;
  OsCalls calls = os_system_calls;
  calls.write = write_then_copy;
  os_calls = &calls;
  set_process("threads", 0);
  for (unsigned writes = 1; writes_until_copy == 0; writes++) {
    coppice_db *db = set_scene(case_at(writes % CASES));
    coppice_txn *txn = begin_write(db);
    writes_until_copy = writes;
    int status = coppice_compact(txn, NULL, NULL);
    coppice_end(txn);
    unsigned left = writes_until_copy;
    writes_until_copy = 0;
    assert_ok(coppice_close(db));
    if (left == 0) assert_same_bytes("store", "stranger");
    if (left > 0) assert_ok(status);
    writes_until_copy = left;
  }
  os_calls = &os_system_calls;
}

static void a_mapped_file_can_be_cut_under_a_scan(void **state) {
  (void)state;
  static const off_t sizes[] = {0, 200, 20000};
  set_process("cache_mb", 0);
  for (size_t i = 0; i < 3; i++) {
    coppice_db *db = set_scene(case_at(CASES - 1));
    coppice_allow_mapping(db, UINT32_MAX);
    coppice_txn *txn = begin_read(db);
    for (int visits = 0; visits < 3; visits++) assert_version(txn, OPEN_VERSION);
    assert_int_equal(truncate(scratch_path("store"), sizes[i]), 0);
    os_sleep_us(100);
    uint64_t count = 0;
    assert_int_equal(coppice_backup(txn, scratch_path("copy"), NULL, NULL), COPPICE_CORRUPT);
    assert_ok(coppice_count_rows(txn, table, &count));
    coppice_end(txn);
    assert_int_equal(try_to_commit(db), COPPICE_REPLACED);
    assert_ok(coppice_close(db));
    assert_int_equal(scratch_file_bytes("store"), sizes[i]);
  }
}

static int count_problem(void *count, const char *problem) {
  (void)problem;
  ++*(int *)count;
  return COPPICE_OK;
}

static void flip_bit_at(long offset) {
  FILE *file = fopen(scratch_path("store"), "r+b");
  assert_int_equal(fseek(file, offset, SEEK_SET), 0);
  int byte = fgetc(file);
  assert_int_equal(fseek(file, offset, SEEK_SET), 0);
  assert_int_not_equal(fputc(byte ^ 1, file), EOF);
  assert_int_equal(fclose(file), 0);
}

static void a_check_reads_what_only_opening_needs(void **state) {
  (void)state;
  enum { SECOND_IDENTITY = 8704, FIRST_SLOT = 12288 };
  /* The identity's checksum, the link at the end of the first slot, and the second's label. */
  static const long offsets[] = {60, FIRST_SLOT + SEGMENT_BYTES - 1, FIRST_SLOT + SEGMENT_BYTES};
  for (size_t i = 0; i < 3; i++) {
    coppice_db *db = set_scene(case_at(0));
    coppice_txn *txn = begin_read(db);
    flip_bit_at(offsets[i]);
    /* Format 2 opens with either copy of the identity. */
    if (i == 0 && coppice_format(txn) > 1) flip_bit_at(SECOND_IDENTITY + offsets[i]);
    int problems = 0;
    assert_ok(coppice_check(txn, NULL, count_problem, &problems));
    assert_int_equal(problems, 1);
    coppice_end(txn);
    (void)coppice_close(db);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {store_test(closing_leaves_the_new_file_alone),
                                     store_test(a_reader_gets_the_new_rows_or_an_error),
                                     store_test(a_new_handle_shares_nothing_stale),
                                     store_test(a_commit_under_way_is_refused),
                                     store_test(a_copy_of_the_last_commit_is_noticed_too),
                                     store_test(a_file_without_its_name_takes_no_commit),
                                     store_test(upkeep_stops_at_its_next_write),
                                     store_test(a_mapped_file_can_be_cut_under_a_scan),
                                     store_test(a_check_reads_what_only_opening_needs)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
