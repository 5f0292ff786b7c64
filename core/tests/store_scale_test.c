/* Work costs what changed, however many snapshots and tables a store has. Cost is counted in bytes
 * read and written, and in allocations. */
#include <stdatomic.h>
#include <stdio.h>

#include "tests/store_fixture.h"

enum { KB = 1 << 10, SMALL_SEGMENT = 16 * KB, ENGINES = 3, ROWS = 5000, BODY_BYTES = 200 };

static uint64_t random_state;

static void write_rows(coppice_db *db, coppice_table table, uint64_t count) {
  coppice_txn *txn = begin_write(db);
  for (uint64_t i = 0; i < count; i++) {
    uint64_t number = count == ROWS ? i : draw_below(&random_state, ROWS);
    set_numbered(txn, table, number, number, BODY_BYTES);
  }
  commit_and_end(txn);
}

static const char *name_of(size_t number) {
  static char name[32];
  (void)snprintf(name, sizeof name, "number %zu", number);
  return name;
}

static void take_snapshot(coppice_db *db, size_t number) {
  coppice_txn *txn = begin_write(db);
  assert_ok(coppice_create_snapshot(txn, name_of(number)));
  commit_and_end(txn);
}

static coppice_db *open_loaded(int engine, coppice_table *table) {
  set_process("threads", 0);
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, SMALL_SEGMENT);
  *table = add_table(db, (coppice_engine)engine);
  write_rows(db, *table, ROWS);
  compact_store(db);
  return db;
}

static void check_store(coppice_db *db) {
  coppice_txn *txn = begin_read(db);
  assert_sound(txn);
  coppice_end(txn);
}

static void close_and_remove(coppice_db *db) {
  check_store(db);
  assert_ok(coppice_close(db));
  assert_int_equal(remove(scratch_path("store")), 0);
}

static void let_the_past_go(coppice_db *db, size_t snapshots) {
  coppice_txn *txn = begin_write(db);
  for (size_t i = 0; i < snapshots; i++) assert_ok(coppice_drop_snapshot(txn, name_of(i)));
  assert_ok(coppice_set_setting(txn, "history_seconds", 0));
  commit_and_end(txn);
}

static void compaction_does_not_copy_what_the_past_keeps(void **state) {
  (void)state;
  enum { DAYS = 10 };
  for (int variant = 0; variant < 2 * ENGINES; variant++) {
    bool by_snapshots = variant < ENGINES;
    coppice_table table = 0;
    coppice_db *db = open_loaded(variant % ENGINES, &table);
    uint64_t fresh_bytes = scratch_file_bytes("store");
    if (!by_snapshots) set_in_file(db, "history_seconds", 86400);
    for (size_t day = 0; day < DAYS; day++) {
      if (by_snapshots) take_snapshot(db, day);
      write_rows(db, table, ROWS / 100);
      compact_store(db);
    }
    assert_in_range(scratch_file_bytes("store"), fresh_bytes, fresh_bytes * 5 / 2);
    check_store(db);
    let_the_past_go(db, by_snapshots ? DAYS : 0);
    compact_store(db);
    assert_in_range(scratch_file_bytes("store"), 1, fresh_bytes * 115 / 100);
    close_and_remove(db);
  }
}

static void compaction_under_a_snapshot_drops_later_versions(void **state) {
  (void)state;
  for (int engine = 0; engine < ENGINES; engine++) {
    coppice_table table = 0;
    coppice_db *db = open_loaded(engine, &table);
    uint64_t fresh_bytes = scratch_file_bytes("store");
    set_in_file(db, "auto_compact", 0);
    take_snapshot(db, 0);
    for (int round = 0; round < 3; round++) write_rows(db, table, ROWS);
    compact_store(db);
    assert_in_range(scratch_file_bytes("store"), 1, fresh_bytes * 22 / 10);
    close_and_remove(db);
  }
}

static void a_check_reads_what_snapshots_share_once(void **state) {
  (void)state;
  enum { SNAPSHOTS = 40 };
  for (int engine = 0; engine < ENGINES; engine++) {
    coppice_table table = 0;
    coppice_db *db = open_loaded(engine, &table);
    for (size_t i = 0; i < SNAPSHOTS; i++) {
      take_snapshot(db, i);
      write_rows(db, table, 2);
      compact_store(db);
    }
    int64_t before = store_stat(db, "bytes_read");
    check_store(db);
    assert_in_range(store_stat(db, "bytes_read") - before, 1, 10 * scratch_file_bytes("store"));
    close_and_remove(db);
  }
}

static atomic_size_t allocations;

static bool count_allocation(void) {
  allocations++;
  return false;
}

/* Allocations and kilobytes moved: a measure of work that no clock sways. */
static uint64_t work_so_far(coppice_db *db) {
  return allocations +
         (uint64_t)(store_stat(db, "bytes_read") + store_stat(db, "bytes_written")) / 64;
}

static void assert_linear(void (*use)(coppice_db *db, size_t count)) {
  enum { FEW = 100, FACTOR = 6 };
  uint64_t work[2];
  set_process("threads", 0);
  for (size_t i = 0; i < 2; i++) {
    coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 4 * KB);
    allocations = 0;
    memory_should_fail = count_allocation;
    use(db, i ? FACTOR * FEW : FEW);
    memory_should_fail = NULL;
    work[i] = work_so_far(db);
    close_and_remove(db);
  }
  assert_in_range(work[1], work[0], work[0] * FACTOR * 3 / 2);
}

static int ignore_stat(void *context, coppice_table table, const char *name, int64_t value) {
  (void)context;
  (void)table;
  (void)name;
  (void)value;
  return COPPICE_OK;
}

static void maintain(coppice_db *db) {
  compact_store(db);
  coppice_txn *txn = begin_read(db);
  assert_sound(txn);
  assert_ok(coppice_stats(txn, ignore_stat, NULL));
  assert_ok(coppice_backup(txn, scratch_path("backup"), NULL, NULL));
  coppice_end(txn);
  assert_int_equal(remove(scratch_path("backup")), 0);
}

static void use_snapshots(coppice_db *db, size_t count) {
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  compact_store(db);
  for (size_t i = 0; i < count; i++) {
    take_snapshot(db, i);
    write_rows(db, table, 1);
  }
  maintain(db);
  coppice_txn *txn = begin_read(db);
  for (size_t i = 0; i < count; i++) {
    coppice_txn *past = NULL;
    assert_ok(coppice_begin_at_snapshot(txn, name_of(i), &past));
    coppice_end(past);
  }
  coppice_end(txn);
  let_the_past_go(db, count);
  compact_store(db);
}

static void write_every_table(coppice_db *db, size_t rows) {
  coppice_txn *txn = begin_write(db);
  coppice_table_info info = {0};
  while (coppice_next_table(txn, info.table, &info) == COPPICE_OK) {
    for (size_t i = 0; i < rows; i++) set_numbered(txn, info.table, i, i, 20);
  }
  commit_and_end(txn);
}

static void use_tables(coppice_db *db, size_t count) {
  set_process("buffer_kb", 256); /* so that each batch is a tree or a list of its own */
  for (size_t i = 0; i < count; i++) add_table(db, (coppice_engine)(i % ENGINES));
  for (size_t rows = 20; rows > 0; rows /= 8) {
    write_every_table(db, rows);
    maintain(db);
  }
  coppice_txn *txn = begin_write(db);
  coppice_table_info info;
  while (coppice_next_table(txn, 0, &info) == COPPICE_OK) {
    assert_ok(coppice_drop_table(txn, info.table));
  }
  commit_and_end(txn);
  compact_store(db);
}

static void nothing_takes_the_square_of_the_snapshots(void **state) {
  (void)state;
  assert_linear(use_snapshots);
}

static void nothing_takes_the_square_of_the_tables(void **state) {
  (void)state;
  assert_linear(use_tables);
}

int main(void) {
  const struct CMUnitTest tests[] = {store_test(compaction_does_not_copy_what_the_past_keeps),

                                     store_test(compaction_under_a_snapshot_drops_later_versions),
                                     store_test(a_check_reads_what_snapshots_share_once),
                                     store_test(nothing_takes_the_square_of_the_snapshots),
                                     store_test(nothing_takes_the_square_of_the_tables)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
