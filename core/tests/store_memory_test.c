/* Memory stays within the cache, twice the buffer and a fixed allowance. The test is linked with
 * wrappers round the allocator, which count the bytes that are held. */
#include <malloc.h>
#include <stdatomic.h>
#include <stdio.h>

#include "tests/store_fixture.h"

enum { KB = 1 << 10, MB = 1 << 20, ENGINES = 3 };

static _Atomic int64_t held_bytes, peak_bytes;

static void *counted(void *memory) {
  held_bytes += (int64_t)malloc_usable_size(memory);
  int64_t held = held_bytes;
  if (held > peak_bytes) peak_bytes = held;
  return memory;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
void *__real_malloc(size_t bytes);
void *__real_calloc(size_t count, size_t bytes);
void *__real_realloc(void *memory, size_t bytes);
void __real_free(void *memory);
void *__wrap_malloc(size_t bytes);
void *__wrap_calloc(size_t count, size_t bytes);
void *__wrap_realloc(void *memory, size_t bytes);
void __wrap_free(void *memory);

void *__wrap_malloc(size_t bytes) {
  return counted(__real_malloc(bytes));
}

void *__wrap_calloc(size_t count, size_t bytes) {
  return counted(__real_calloc(count, bytes));
}

void *__wrap_realloc(void *memory, size_t bytes) {
  held_bytes -= (int64_t)malloc_usable_size(memory);
  return counted(__real_realloc(memory, bytes));
}

void __wrap_free(void *memory) {
  held_bytes -= (int64_t)malloc_usable_size(memory);
  __real_free(memory);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static coppice_db *open_counted(int64_t buffer_kb) {
  set_process("cache_mb", 1);
  set_process("buffer_kb", buffer_kb);
  held_bytes = peak_bytes = 0;
  return open_store("store", COPPICE_OPEN_CREATE, 0);
}

static void close_within(coppice_db *db, int64_t bytes) {
  assert_ok(coppice_close(db));
  assert_in_range(peak_bytes, KB, bytes);
  assert_int_equal(remove(scratch_path("store")), 0);
}

static void read_and_maintain(coppice_db *db, coppice_table table, size_t rows) {
  coppice_txn *txn = begin_read(db);
  assert_int_equal(count_rows(txn, table), rows);
  assert_sound(txn);
  assert_ok(coppice_backup(txn, scratch_path("backup"), NULL, NULL));
  coppice_end(txn);
  assert_int_equal(remove(scratch_path("backup")), 0);
  compact_store(db);
}

/* The keys differ only at their end, so no index can tell them apart by less. */
static coppice_bytes long_key(uint64_t number) {
  static uint8_t key[60000];
  put_big_u64(key + sizeof key - 8, number * 0x9e3779b97f4a7c15U);
  return (coppice_bytes){key, sizeof key};
}

static void long_keys_and_meta_take_little_memory(void **state) {
  (void)state;
  enum { ROWS = 400, ROWS_PER_COMMIT = 10 };
  for (int engine = 0; engine < ENGINES; engine++) {
    coppice_db *db = open_counted((int64_t)2 * KB);
    coppice_table table = 0;
    coppice_txn *txn = begin_write(db);
    /* Training a dictionary takes a fixed amount, which would blunt this bound. */
    coppice_table_options options = {.engine = (coppice_engine)engine,
                                     .compression = COPPICE_COMPRESS_SNAPPY};
    assert_ok(coppice_create_table(txn, "t", (coppice_bytes){0}, &options, &table));
    for (uint64_t number = 0; number < ROWS; number++) {
      coppice_bytes meta = versioned_body(number, number % 8 ? 0 : COPPICE_MAX_META_BYTES);
      assert_ok(coppice_set(txn, table, long_key(number), meta, (coppice_bytes){0}));
      if (number % 4 == 3) assert_ok(coppice_delete(txn, table, long_key(number - 2)));
      if (number % ROWS_PER_COMMIT) continue;
      commit_and_end(txn);
      txn = begin_write(db);
    }
    commit_and_end(txn);
    read_and_maintain(db, table, (size_t)ROWS / 4 * 3);
    close_within(db, (int64_t)20 * MB);
  }
}

enum { ROWS_PER_SAVEPOINT = 10 };

static uint64_t scattered(uint64_t number) {
  return number * 2654435761U % 1000003;
}

static void roll_back_and_check(coppice_txn *txn, coppice_table table, size_t level) {
  assert_ok(coppice_rollback_to(txn, level));
  uint64_t rows = level * ROWS_PER_SAVEPOINT;
  assert_int_equal(count_rows(txn, table), rows);
  assert_numbered(txn, table, scattered(rows - 1), rows - 1, (rows - 1) % 700);
}

static void open_savepoints_take_little_memory_and_disk(void **state) {
  (void)state;
  enum { SAVEPOINTS = 3000 };
  for (int engine = 0; engine < ENGINES; engine++) {
    coppice_db *db = open_counted(KB);
    coppice_table table = add_table(db, (coppice_engine)engine);
    coppice_txn *txn = begin_write(db);
    for (uint64_t number = 0; number < (uint64_t)SAVEPOINTS * ROWS_PER_SAVEPOINT; number++) {
      if (number % ROWS_PER_SAVEPOINT == 0) assert_ok(coppice_savepoint(txn));
      set_numbered(txn, table, scattered(number), number, number % 700);
    }
    assert_in_range(scratch_file_bytes("store"), 1, 50 * MB);
    for (size_t level = SAVEPOINTS - 1; level > 0; level = level * 2 / 3) {
      roll_back_and_check(txn, table, level);
      set_numbered(txn, table, UINT64_MAX, 0, 10);
      roll_back_and_check(txn, table, level);
    }
    commit_and_end(txn);
    read_and_maintain(db, table, ROWS_PER_SAVEPOINT);
    close_within(db, (int64_t)6 * MB);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {store_test(long_keys_and_meta_take_little_memory),
                                     store_test(open_savepoints_take_little_memory_and_disk)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
