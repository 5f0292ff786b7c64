/* The setting align_blocks, judged by where records lie in the file. */
#include <stdio.h>

#include "tests/store_fixture.h"
#include "tests/tamper.h"

enum { ENGINES = 3, BLOCK_BYTES = 4096, SEGMENT_BYTES = 16 * BLOCK_BYTES, ROWS = 400 };

/* Some end just short of a block, and some take several. */
static size_t body_bytes(uint64_t number) {
  static const size_t least[] = {0, 300, 2000, 3950, 100, 8000, 4040};
  return least[number % 7] + (size_t)(number * 13 % 150);
}

static coppice_db *create(uint32_t format) {
  coppice_open_options options = {
      .flags = COPPICE_OPEN_CREATE, .segment_bytes = SEGMENT_BYTES, .format = format};
  coppice_db *db = NULL;
  set_process("threads", 0);
  set_process("buffer_kb", 256);
  (void)remove(scratch_path("store"));
  assert_ok(coppice_open(scratch_path("store"), &options, &db));
  return db;
}

static void write_rows(coppice_db *db, coppice_table table, uint64_t per_commit) {
  for (uint64_t number = 0; number < ROWS;) {
    coppice_txn *txn = begin_write(db);
    for (uint64_t i = 0; i < per_commit; i++, number++) {
      set_numbered(txn, table, number, number, body_bytes(number));
    }
    commit_and_end(txn);
  }
}

static void expect_rows(const char *name, coppice_table table) {
  coppice_db *db = open_store(name, 0, 0);
  coppice_txn *txn = begin_read(db);
  for (uint64_t number = 0; number < ROWS; number++) {
    assert_numbered(txn, table, number, number, body_bytes(number));
  }
  assert_sound(txn);
  coppice_end(txn);
  assert_ok(coppice_close(db));
}

static uint64_t blocks_taken(Log *log, const Record *record) {
  uint64_t blocks = 0;
  for (uint64_t address = record->address, end = address + record->size; address < end;) {
    uint32_t slot = 0;
    uint64_t size = min_u64(end - address, log_room_in_segment(log, address));
    /* The rest of a stale record may be gone. */
    if (log_find_slot(log, log_segment_of(log, address), &slot) != COPPICE_OK) break;
    uint64_t offset = log_file_offset(log, slot, address);
    blocks += (offset + size - 1) / BLOCK_BYTES - offset / BLOCK_BYTES + 1;
    address += size;
  }
  return blocks;
}

typedef struct Census {
  size_t documents, straddlers, paddings;
} Census;

static Census take_census(const char *name) {
  Census census = {0};
  Tampering file;
  assert_ok(tamper_open(&file, scratch_path(name)));
  for (size_t i = 0; i < file.count; i++) {
    const Record *record = &file.records[i];
    census.documents += record->kind == RECORD_DOCUMENT;
    census.paddings += record->kind == RECORD_PADDING;
    census.straddlers += record->kind != RECORD_PADDING &&
                         blocks_taken(&file.log, record) > (record->size - 1) / BLOCK_BYTES + 1;
  }
  tamper_close(&file);
  return census;
}

static void expect_aligned(const char *name, coppice_table table) {
  Census census = take_census(name);
  assert_true(census.documents > ROWS / 2 && census.paddings > ROWS / 4);
  assert_int_equal(census.straddlers, 0);
  expect_rows(name, table);
}

/* Small commits, one that spills, and a compaction each write in their own way. */
static void no_record_takes_more_blocks_than_it_needs(void **state) {
  (void)state;
  for (int engine = 0; engine < ENGINES; engine++) {
    coppice_db *db = create(2);
    set_in_file(db, "align_blocks", 1);
    coppice_table table = add_table(db, (coppice_engine)engine);
    for (int step = 0; step < 3; step++) {
      if (step < 2) write_rows(db, table, step ? ROWS : 2);
      if (step == 2) compact_store(db);
      assert_ok(coppice_close(db));
      expect_aligned("store", table);
      db = open_store("store", 0, 0);
    }
    assert_ok(coppice_close(db));
    coppice_salvage_result result;
    (void)remove(scratch_path("salvaged"));
    assert_ok(coppice_salvage(scratch_path("store"), scratch_path("salvaged"), NULL, &result));
    expect_aligned("salvaged", table);
  }
}

static void asking_for_it_upgrades_a_file_and_compaction_aligns_the_rest(void **state) {
  (void)state;
  coppice_db *db = create(1);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  set_in_file(db, "align_blocks", 0);
  write_rows(db, table, 4);
  assert_int_equal(store_stat(db, "format"), 1);
  assert_ok(coppice_close(db));
  assert_true(take_census("store").straddlers > ROWS / 4);

  db = open_store("store", 0, 0);
  set_in_file(db, "align_blocks", 1);
  assert_int_equal(store_stat(db, "format"), 2);
  compact_store(db);
  assert_ok(coppice_close(db));
  expect_aligned("store", table);
}

/* Each commit leaves the next record a byte less room, so that every length of gap occurs. */
static void padding_of_any_length_is_replayed(void **state) {
  (void)state;
  enum { GAPS = 160, FULL_BODY_BYTES = 3960 };
  coppice_db *db = create(2);
  set_process("buffer_mb", 64);
  set_in_file(db, "align_blocks", 1);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  for (uint64_t number = 0; number < GAPS; number++) {
    coppice_txn *txn = begin_write(db);
    set_numbered(txn, table, number, number, FULL_BODY_BYTES - 30 + number);
    set_numbered(txn, table, GAPS + number, number, 3000);
    commit_and_end(txn);
  }
  coppice_txn *txn = begin_read(db);
  assert_sound(txn);
  coppice_end(txn);
  /* A copy taken now has nothing but its commit stream. */
  assert_ok(rename(scratch_path("store"), scratch_path("kept")));
  (void)coppice_close(db);
  db = open_store("kept", 0, 0);
  txn = begin_read(db);
  assert_int_equal(count_rows(txn, table), 2 * GAPS);
  coppice_end(txn);
  assert_ok(coppice_close(db));
  assert_int_equal(take_census("kept").straddlers, 0);
}

/* Records of just over half a block leave half of the file stale, however often they move. */
static void upkeep_does_not_chase_the_padding(void **state) {
  (void)state;
  coppice_db *db = create(2);
  set_in_file(db, "align_blocks", 1);
  coppice_table table = add_table(db, COPPICE_HBTRIE);
  for (uint64_t number = 0; number < 2000; number++) {
    coppice_txn *txn = begin_write(db);
    set_numbered(txn, table, number, number, 2100);
    commit_and_end(txn);
  }
  assert_in_range(store_stat(db, "compaction_bytes_moved"), 0, 2000 * 2100 / 10);
  assert_ok(coppice_close(db));
}

int main(void) {
  const struct CMUnitTest tests[] = {
      store_test(no_record_takes_more_blocks_than_it_needs),
      store_test(asking_for_it_upgrades_a_file_and_compaction_aligns_the_rest),
      store_test(padding_of_any_length_is_replayed),
      store_test(upkeep_does_not_chase_the_padding),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
