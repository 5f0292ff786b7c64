/* The upgrade to format 2, on the simulated disk: with crashes and failed calls at each step,
 * beside other processes, and with either identity damaged. */
#include "log/header.h"
#include "tests/sim_crashes.h"
#include "tests/store_fixture.h"

#define PATH "/store"
#define OLD_CODE_PRESENT ((UINT64_C(1) << 60) + 3)

enum { FEATURES_OFFSET = 20, SECOND_IDENTITY_OFFSET = 8704, ROWS = 40, ROW_BYTES = 300 };

static coppice_db *open_as(unsigned process, const char *path) {
  coppice_open_options options = {
      .flags = COPPICE_OPEN_CREATE, .segment_bytes = MIN_SEGMENT_BYTES, .format = FORMAT_1};
  coppice_db *db = NULL;
  sim.process = process;
  assert_ok(coppice_open(path, &options, &db));
  return db;
}

static coppice_table table_in(coppice_txn *txn) {
  coppice_table_info info;
  assert_ok(coppice_next_table(txn, 0, &info));
  return info.table;
}

static void set_rows(coppice_txn *txn, uint64_t first, uint64_t end, uint64_t version) {
  for (uint64_t row = first; row < end; row++) {
    set_numbered(txn, table_in(txn), row, row + version, ROW_BYTES);
  }
}

static void write_rows(coppice_db *db, uint64_t version) {
  coppice_txn *txn = begin_write(db);
  set_rows(txn, 0, ROWS, version);
  assert_ok(coppice_commit(txn, COPPICE_DURABLE));
  coppice_end(txn);
}

static void assert_rows_in(coppice_txn *txn, uint64_t version) {
  assert_int_equal(count_rows(txn, table_in(txn)), ROWS);
  for (uint64_t row = 0; row < ROWS; row++) {
    assert_numbered(txn, table_in(txn), row, row + version, ROW_BYTES);
  }
}

/* Returns the format. */
static int assert_rows(coppice_db *db, uint64_t version) {
  coppice_txn *txn = begin_read(db);
  int format = coppice_format(txn);
  assert_rows_in(txn, version);
  assert_sound(txn);
  coppice_end(txn);
  return format;
}

static void assert_snapshot(coppice_db *db) {
  coppice_txn *txn = begin_read(db);
  coppice_txn *past = NULL;
  assert_ok(coppice_begin_at_snapshot(txn, "first", &past));
  assert_rows_in(past, 100);
  coppice_end(past);
  coppice_end(txn);
}

/* A file of format 1 with a checkpoint and a snapshot of version 100, and a tail of version 200. */
static SimDisk *start_with_old_file(uint64_t seed) {
  SimDisk *disk = sim_disk_new();
  sim_start(disk, seed);
  set_process("threads", 0);
  coppice_db *db = open_as(0, PATH);
  add_table(db, (coppice_engine)(seed % 3));
  write_rows(db, 100);
  compact_store(db);
  coppice_txn *txn = begin_write(db);
  assert_ok(coppice_create_snapshot(txn, "first"));
  commit_and_end(txn);
  write_rows(db, 200);
  assert_ok(coppice_close(db));
  return disk;
}

static void stop(SimDisk *disk) {
  assert_int_equal(sim_stop(), 0);
  sim_disk_free(disk);
}

static int try_upgrade(coppice_db *db) {
  coppice_txn *txn = NULL;
  int status = coppice_begin(db, &(coppice_begin_options){.flags = COPPICE_BEGIN_WRITE}, &txn);
  if (status == COPPICE_OK) status = coppice_upgrade_format(txn);
  coppice_end(txn);
  return status;
}

/* ---- Crashes ---- */

enum { NOT_UPGRADED, UPGRADED, COMMITTED };

typedef struct Outcomes {
  size_t format_1, format_2, torn;
} Outcomes;

static uint64_t version_of(coppice_db *db) {
  coppice_txn *txn = begin_read(db);
  uint64_t version = coppice_txn_point(txn).seq > (uint64_t)ROWS * 2 ? 300 : 200;
  coppice_end(txn);
  return version;
}

/* Old code goes by the first identity alone. */
static bool old_code_would_open(bool *is_torn) {
  OsFile *file = NULL;
  uint8_t cell[IDENTITY_BYTES];
  size_t got = 0;
  assert_ok(os_open(PATH, 0, NULL, &file));
  assert_ok(os_read(file, 0, cell, sizeof cell, &got));
  os_close(file);
  *is_torn = !identity_is_intact(cell);
  return !*is_torn && load_u32(cell + FEATURES_OFFSET) == 0;
}

static void recover(void *context, const SimCrash *crash, bool was_cut) {
  (void)was_cut;
  Outcomes *outcomes = context;
  bool is_torn = false;
  bool is_old = old_code_would_open(&is_torn);
  coppice_db *db = open_as(0, PATH);
  uint64_t version = version_of(db);
  assert_int_equal(assert_rows(db, version), is_old ? 1 : 2);
  assert_false(is_old && crash->progress >= UPGRADED);
  assert_true(version == 300 ? !is_old : crash->progress < COMMITTED);
  outcomes->torn += is_torn;
  ++*(is_old ? &outcomes->format_1 : &outcomes->format_2);
  write_rows(db, 400);
  compact_store(db);
  assert_int_equal(assert_rows(db, 400), is_old ? 1 : 2);
  assert_snapshot(db);
  assert_ok(coppice_close(db));
  assert_int_equal(old_code_would_open(&is_torn), is_old);
  assert_false(is_torn);
}

static void test_a_crash_at_each_step_leaves_one_format_or_the_other(void **state) {
  (void)state;
  Outcomes outcomes = {0};
  for (uint64_t round = 0; round < 3 * test_setting("COPPICE_ROUNDS", 1); round++) {
    uint64_t seed = test_setting("COPPICE_SEED", 1) + round;
    SimDisk *disk = start_with_old_file(seed);
    SimCrashes crashes;
    sim_crashes_watch(&crashes, disk, 1, seed);
    coppice_db *db = open_as(0, PATH);
    coppice_txn *txn = begin_write(db);
    set_rows(txn, 0, ROWS / 2, 300);
    assert_ok(coppice_upgrade_format(txn));
    crashes.progress = UPGRADED;
    sim_crashes_add(&crashes);
    set_rows(txn, ROWS / 2, ROWS, 300);
    assert_ok(coppice_commit(txn, COPPICE_DURABLE));
    crashes.progress = COMMITTED;
    coppice_end(txn);
    assert_ok(coppice_close(db));
    assert_int_equal(sim_stop(), 0);
    sim_crashes_recover(&crashes, 8, recover, &outcomes);
  }
  assert_true(outcomes.format_1 > 0 && outcomes.format_2 > 0 && outcomes.torn > 0);
}

static bool upgrade_with_fault(SimCall call, uint64_t nth, SimFault fault) {
  SimDisk *disk = start_with_old_file(nth);
  coppice_db *other = open_as(1, PATH);
  coppice_db *db = open_as(0, PATH);
  sim_fail(call, nth, fault);
  int status = try_upgrade(db);
  bool has_failed = sim_heal();
  assert_true(has_failed || status == COPPICE_OK);
  assert_rows(other, 200);
  /* A process may hear once of another's failed flush. */
  if (nth % 2 || try_upgrade(other) != COPPICE_OK) assert_ok(try_upgrade(db));
  write_rows(db, 300);
  SimDisk *cut = sim_disk_copy(disk);
  assert_int_equal(assert_rows(other, 300), 2);
  assert_ok(coppice_close(other));
  assert_ok(coppice_close(db));
  stop(disk);
  sim_disk_cut_power(cut, nth);
  sim_start(cut, nth);
  recover(&(Outcomes){0}, &(SimCrash){.progress = COMMITTED}, true);
  stop(cut);
  return has_failed;
}

static void test_an_upgrade_that_fails_can_be_repeated(void **state) {
  (void)state;
  static const SimCall calls[] = {SIM_READ, SIM_WRITE, SIM_FLUSH, SIM_OTHER};
  for (size_t i = 0; i < sizeof calls / sizeof *calls; i++) {
    uint64_t nth = 1;
    while (upgrade_with_fault(calls[i], nth, FAULT_ONCE)) nth++;
    assert_true(nth > 2);
  }
}

/* ---- Other processes ---- */

static void test_other_processes_carry_on(void **state) {
  (void)state;
  SimDisk *disk = start_with_old_file(0);
  coppice_db *reading = open_as(1, PATH);
  coppice_db *writing = open_as(2, PATH);
  coppice_db *db = open_as(0, PATH);
  write_rows(writing, 300);
  coppice_txn *long_reader = begin_read(reading);
  assert_ok(try_upgrade(db));
  assert_int_equal(assert_rows(writing, 300), 2);
  write_rows(writing, 400);
  compact_store(writing);
  write_rows(db, 500);
  assert_rows_in(long_reader, 300);
  coppice_end(long_reader);
  assert_int_equal(assert_rows(reading, 500), 2);
  assert_snapshot(reading);
  assert_ok(coppice_close(reading));
  assert_ok(coppice_close(writing));
  assert_ok(coppice_close(db));
  stop(disk);
}

static void test_old_code_blocks_the_upgrade_and_nothing_else(void **state) {
  (void)state;
  SimDisk *disk = start_with_old_file(0);
  OsFile *old_code = NULL;
  assert_ok(os_open(PATH, 0, NULL, &old_code));
  assert_ok(os_lock(old_code, OLD_CODE_PRESENT, 1, LOCK_MODE_SHARED));
  coppice_db *db = open_as(1, PATH);
  coppice_txn *txn = begin_write(db);
  assert_int_equal(coppice_upgrade_format(txn), COPPICE_BUSY);
  assert_non_null(strstr(coppice_error(), "older Coppice"));
  set_rows(txn, 0, ROWS, 300);
  commit_and_end(txn);
  assert_int_equal(assert_rows(db, 300), 1);
  os_close(old_code);
  txn = begin_read(db);
  assert_int_equal(coppice_upgrade_format(txn), COPPICE_READ_ONLY);
  coppice_end(txn);
  assert_ok(try_upgrade(db));
  assert_ok(coppice_close(db));
  stop(disk);
}

/* ---- Damage, and copies ---- */

static void zero(size_t offset, size_t size) {
  static const uint8_t zeros[4096];
  OsFile *file = NULL;
  assert_ok(os_open(PATH, OS_OPEN_WRITE, NULL, &file));
  assert_ok(os_write(file, offset, zeros, size));
  os_close(file);
}

static int format_of_file(const char *path, uint64_t version) {
  coppice_db *db = open_as(0, path);
  int format = assert_rows(db, version);
  assert_ok(coppice_close(db));
  return format;
}

static int format_of_salvage(const char *new_path, uint64_t version) {
  coppice_salvage_result result;
  assert_ok(coppice_salvage(PATH, new_path, NULL, &result));
  return format_of_file(new_path, version);
}

static void test_a_writer_mends_either_identity_from_the_other(void **state) {
  (void)state;
  static const size_t places[][2] = {
      {0, 4096}, {SECOND_IDENTITY_OFFSET, IDENTITY_BYTES}, {IDENTITY_ID_OFFSET, 8}, {20, 1}};
  SimDisk *disk = start_with_old_file(0);
  coppice_db *db = open_as(0, PATH);
  assert_ok(try_upgrade(db));
  assert_ok(coppice_close(db));
  for (size_t i = 0; i < sizeof places / sizeof *places; i++) {
    zero(places[i][0], places[i][1]);
    db = open_as(0, PATH);
    assert_int_equal(assert_rows(db, 200 + i), 2);
    write_rows(db, 201 + i);
    assert_ok(coppice_close(db));
    const uint8_t *file = sim_disk_read(disk, PATH).data;
    assert_true(identity_is_intact(file));
    assert_memory_equal(file, file + SECOND_IDENTITY_OFFSET, IDENTITY_BYTES);
  }
  stop(disk);
}

static void test_copies_keep_the_format_of_their_source(void **state) {
  (void)state;
  SimDisk *disk = start_with_old_file(0);
  coppice_db *db = open_as(0, PATH);
  for (int format = 1; format <= 2; format++) {
    set_process("format", 3 - format);
    coppice_txn *txn = begin_read(db);
    assert_ok(coppice_backup(txn, "/backup", NULL, NULL));
    coppice_end(txn);
    assert_int_equal(format_of_file("/backup", 200), format);
    assert_int_equal(format_of_salvage("/salvage", 200), format);
    assert_ok(os_remove("/backup"));
    assert_ok(os_remove("/salvage"));
    assert_ok(try_upgrade(db));
  }
  compact_store(db);
  assert_ok(coppice_close(db));
  zero(0, IDENTITY_BYTES);
  assert_int_equal(format_of_salvage("/without-one", 200), 2);
  zero(SECOND_IDENTITY_OFFSET, IDENTITY_BYTES);
  assert_int_equal(format_of_salvage("/without-both", 200), 2);
  stop(disk);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(test_a_crash_at_each_step_leaves_one_format_or_the_other),
      cmocka_unit_test(test_an_upgrade_that_fails_can_be_repeated),
      cmocka_unit_test(test_other_processes_carry_on),
      cmocka_unit_test(test_old_code_blocks_the_upgrade_and_nothing_else),
      cmocka_unit_test(test_a_writer_mends_either_identity_from_the_other),
      cmocka_unit_test(test_copies_keep_the_format_of_their_source)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
