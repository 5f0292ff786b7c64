/* Checkpoints of format 2 whose lists have pages. Segments are tiny, so that a few megabytes have
 * thousands of them. A row fills about one segment. */
#include "api/private.h"
#include "tests/sim_crashes.h"
#include "tests/store_fixture.h"
#include "txn/bulk.h"
#include "upkeep/pieces.h"

#define PATH "/store"

enum { ROW_BYTES = 4000, MAX_ROWS = 6000 };

/* The model: each row's version, or 0. */
typedef struct Versions {
  coppice_table table;
  uint32_t of[MAX_ROWS];
} Versions;

static coppice_db *open_as(unsigned process) {
  coppice_open_options options = {
      .flags = COPPICE_OPEN_CREATE, .segment_bytes = MIN_SEGMENT_BYTES, .format = FORMAT_2};
  coppice_db *db = NULL;
  sim.process = process;
  assert_ok(coppice_open(PATH, &options, &db));
  return db;
}

/* Version 0 deletes. */
static void change(coppice_db *db, Versions *model, size_t first, size_t end, uint32_t version) {
  coppice_txn *txn = begin_write(db);
  for (size_t row = first; row < end; row++) {
    if (version) {
      set_numbered(txn, model->table, row, (uint64_t)version << 32 | row, ROW_BYTES);
    } else {
      assert_ok(coppice_delete(txn, model->table, numbered_key(row)));
    }
    model->of[row] = version;
  }
  assert_ok(coppice_commit(txn, COPPICE_DURABLE));
  coppice_end(txn);
}

static void assert_row(coppice_txn *txn, const Versions *model, size_t row) {
  assert_numbered(txn, model->table, row, (uint64_t)model->of[row] << 32 | row, ROW_BYTES);
}

static void assert_model_in(coppice_txn *txn, const Versions *model) {
  size_t count = 0;
  for (size_t row = 0; row < MAX_ROWS; row++) {
    if (model->of[row]) assert_row(txn, model, row);
    count += model->of[row] != 0;
  }
  assert_int_equal(count_rows(txn, model->table), count);
}

static void assert_model(coppice_db *db, const Versions *model) {
  coppice_txn *txn = begin_read(db);
  assert_model_in(txn, model);
  assert_sound(txn);
  coppice_end(txn);
}

static SimDisk *start(Versions *model, size_t rows) {
  SimDisk *disk = sim_disk_new();
  sim_start(disk, test_setting("COPPICE_SEED", 1));
  set_process("threads", 0);
  set_process("buffer_kb", 4096);
  coppice_db *db = open_as(0);
  *model = (Versions){.table = add_table(db, COPPICE_HBTRIE)};
  change(db, model, 0, rows, 1);
  compact_store(db);
  assert_ok(coppice_close(db));
  return disk;
}

static void stop(SimDisk *disk) {
  assert_int_equal(sim_stop(), 0);
  sim_disk_free(disk);
}

static Log *log_of(coppice_db *db) {
  return state_log(db->store->state);
}

/* ---- Costs ---- */

static uint64_t bytes_to_fetch_a_row(size_t rows) {
  static Versions model;
  SimDisk *disk = start(&model, rows);
  coppice_db *db = open_as(0);
  coppice_txn *txn = begin_read(db);
  assert_row(txn, &model, rows / 3);
  coppice_end(txn);
  uint64_t bytes = log_of(db)->bytes_read;
  int64_t free_bytes = store_stat(db, "free_bytes");
  coppice_end(begin_write(db));
  assert_int_equal(store_stat(db, "free_bytes"), free_bytes);
  assert_ok(coppice_close(db));
  stop(disk);
  return bytes;
}

/* A whole list takes some eight bytes for each segment, so it would add 45,000. */
static void test_opening_does_not_read_the_list_of_segments(void **state) {
  (void)state;
  assert_true(bytes_to_fetch_a_row(MAX_ROWS) < bytes_to_fetch_a_row(300) + 12000);
}

/* Of `count` checkpoints, each of which indexes one changed row. */
static uint64_t mean_checkpoint_bytes(coppice_db *db, Versions *model, uint32_t count) {
  uint64_t bytes = 0;
  for (uint32_t i = 0; i < count; i++) {
    change(db, model, (size_t)i * 7, (size_t)i * 7 + 1, 2);
    coppice_txn *txn = begin_write(db);
    uint64_t before = log_of(db)->bytes_written;
    assert_ok(txn_start_compacting(txn->inner));
    assert_ok(writer_freeze(db->store->writer, &db->context.host));
    assert_ok(upkeep_index_frozen(db->store->upkeep));
    txn_stop_compacting(txn->inner);
    bytes += log_of(db)->bytes_written - before;
    coppice_end(txn);
  }
  return bytes / count;
}

static uint64_t bytes_for_a_checkpoint(size_t rows, size_t tables) {
  static Versions model;
  SimDisk *disk = start(&model, rows);
  coppice_db *db = open_as(0);
  coppice_txn *txn = begin_write(db);
  for (size_t i = 0; i < tables; i++) {
    coppice_table table = 0;
    assert_ok(coppice_create_table(txn, "more", (coppice_bytes){0}, NULL, &table));
    set_numbered(txn, table, i, i, 10);
  }
  commit_and_end(txn);
  compact_store(db);
  assert_ok(coppice_close(db));
  db = open_as(0);
  uint64_t bytes = mean_checkpoint_bytes(db, &model, 20);
  assert_ok(coppice_close(db));
  db = open_as(0);
  assert_model(db, &model);
  assert_ok(coppice_close(db));
  stop(disk);
  return bytes;
}

/* Whole lists would add 45,000 bytes for the segments, and 30,000 for the tables. */
static void test_a_checkpoint_costs_what_changed(void **state) {
  (void)state;
  uint64_t small = bytes_for_a_checkpoint(300, 0);
  assert_true(bytes_for_a_checkpoint(MAX_ROWS, 0) < small + 12000);
  assert_true(bytes_for_a_checkpoint(300, 1000) < small + 6000);
}

/* ---- Readers that have read few pages ---- */

static void test_a_reader_outlives_the_pages_that_it_started_with(void **state) {
  (void)state;
  static Versions model;
  static Versions pinned;
  SimDisk *disk = start(&model, 600);
  coppice_db *reading = open_as(1);
  coppice_db *briefly = open_as(1);
  coppice_db *writing = open_as(0);
  coppice_txn *long_reader = begin_read(reading);
  pinned = model;
  for (uint32_t round = 2; round < 6; round++) {
    change(writing, &model, 0, 600, round);
    compact_store(writing);
    if (round == 3) coppice_end(begin_read(briefly));
  }
  assert_model_in(long_reader, &pinned);
  coppice_end(long_reader);
  assert_model(reading, &model);
  assert_ok(coppice_close(briefly));
  assert_ok(coppice_close(reading));
  assert_ok(coppice_close(writing));
  stop(disk);
}

static void assert_snapshot(coppice_db *db, const Versions *model) {
  coppice_txn *txn = begin_read(db);
  coppice_txn *past = NULL;
  assert_ok(coppice_begin_at_snapshot(txn, "kept", &past));
  assert_model_in(past, model);
  coppice_end(past);
  coppice_end(txn);
}

/* The writer changes from round to round, and a small buffer makes its transactions spill. */
static void test_processes_take_turns_to_grow_and_shrink_the_file(void **state) {
  (void)state;
  static Versions model;
  static Versions kept;
  SimDisk *disk = start(&model, 400);
  coppice_db *dbs[] = {open_as(0), open_as(1)};
  uint64_t random = test_setting("COPPICE_SEED", 1);
  for (uint32_t round = 0; round < 16 * test_setting("COPPICE_ROUNDS", 1); round++) {
    coppice_db *db = dbs[draw_below(&random, 2)];
    if (round % 8 == 0) {
      coppice_txn *txn = begin_write(db);
      if (round) assert_ok(coppice_drop_snapshot(txn, "kept"));
      assert_ok(coppice_create_snapshot(txn, "kept"));
      commit_and_end(txn);
      kept = model;
    }
    set_process("buffer_kb", draw_below(&random, 2) ? 8 : 512);
    size_t first = draw_below(&random, 400);
    change(db, &model, first, first + draw_below(&random, 300), round % 3 ? round + 2 : 0);
    if (draw_below(&random, 4) == 0) compact_store(db);
    coppice_db *fresh = open_as(2);
    assert_snapshot(fresh, &kept);
    assert_model(round % 2 ? fresh : dbs[round / 2 % 2], &model);
    assert_ok(coppice_close(fresh));
  }
  assert_ok(coppice_close(dbs[0]));
  assert_ok(coppice_close(dbs[1]));
  stop(disk);
}

/* ---- Crashes and damage ---- */

static void recover(void *context, const SimCrash *crash, bool was_cut) {
  (void)was_cut;
  static Versions model;
  const Versions *models = context;
  coppice_db *db = open_as(0);
  coppice_txn *txn = begin_read(db);
  bool has_change = count_rows(txn, models[0].table) < 200;
  coppice_end(txn);
  assert_true(has_change || !crash->progress);
  model = models[has_change];
  assert_model(db, &model);
  change(db, &model, 0, 20, 9);
  assert_model(db, &model);
  assert_ok(coppice_close(db));
}

static void test_crashes_while_pages_are_written_and_moved(void **state) {
  (void)state;
  static Versions models[2];
  SimDisk *disk = start(&models[0], 200);
  models[1] = models[0];
  SimCrashes crashes;
  sim_crashes_watch(&crashes, disk, 6, test_setting("COPPICE_SEED", 1));
  coppice_db *db = open_as(0);
  set_process("buffer_kb", 8);
  change(db, &models[1], 0, 110, 0);
  crashes.progress = 1;
  set_process("buffer_kb", 64);
  compact_store(db);
  assert_ok(coppice_close(db));
  assert_int_equal(sim_stop(), 0);
  assert_true(sim_crashes_recover(&crashes, 1, recover, models) > 20);
}

static int count_problem(void *problems, const char *problem) {
  assert_non_null(strstr(problem, "damaged at offset"));
  ++*(size_t *)problems;
  return COPPICE_OK;
}

static void test_a_damaged_page_is_reported_and_costs_no_row(void **state) {
  (void)state;
  static Versions model;
  SimDisk *disk = start(&model, 300);
  coppice_db *db = open_as(0);
  coppice_txn *txn = begin_write(db);
  assert_ok(txn_start_compacting(txn->inner));
  const ListPage *page = &upkeep_checkpoint(db->store->upkeep)->pages.items[1];
  uint64_t offset = log_file_offset(log_of(db), page->slots[0], page->address);
  txn_stop_compacting(txn->inner);
  coppice_end(txn);
  assert_ok(coppice_close(db));
  OsFile *file = NULL;
  uint8_t flipped = sim_disk_read(disk, PATH).data[offset] ^ 1;
  assert_ok(os_open(PATH, OS_OPEN_WRITE, NULL, &file));
  assert_ok(os_write(file, offset, &flipped, 1));
  os_close(file);

  size_t problems = 0;
  db = open_as(0);
  txn = begin_read(db);
  assert_ok(coppice_check(txn, NULL, count_problem, &problems));
  assert_true(problems > 0);
  coppice_end(txn);
  assert_ok(coppice_close(db));
  coppice_salvage_result result;
  assert_ok(coppice_salvage(PATH, "/new", NULL, &result));
  assert_int_equal(result.uncertain_rows, 0);
  assert_ok(coppice_open("/new", NULL, &db));
  assert_model(db, &model);
  assert_ok(coppice_close(db));
  stop(disk);
}

int main(int argc, char **argv) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(test_opening_does_not_read_the_list_of_segments),
      cmocka_unit_test(test_a_checkpoint_costs_what_changed),
      cmocka_unit_test(test_a_reader_outlives_the_pages_that_it_started_with),
      cmocka_unit_test(test_processes_take_turns_to_grow_and_shrink_the_file),
      cmocka_unit_test(test_crashes_while_pages_are_written_and_moved),
      cmocka_unit_test(test_a_damaged_page_is_reported_and_costs_no_row)};
  if (argc > 1) cmocka_set_test_filter(argv[1]);
  return cmocka_run_group_tests(tests, NULL, NULL);
}
