/* What format 2 saves on a row: short documents, and a sequence index that refers to them. */
#include <stdio.h>

#include "tests/store_fixture.h"
#include "tests/tamper.h"

enum { ENGINES = 3, ROWS = 600, KEY_BYTES = 60, SEGMENT_BYTES = 4096 };

/* Each row's sequence number, or 0 if it is absent. */
typedef struct Twin {
  coppice_db *db;
  coppice_table table;
  uint64_t seqs[ROWS], last_seq, random;
} Twin;

/* Its number, and then bytes that no other key shares. */
static coppice_bytes long_key(uint64_t number) {
  static uint8_t key[KEY_BYTES];
  memcpy(key, versioned_body(number, KEY_BYTES).data, KEY_BYTES);
  put_big_u64(key, number);
  return (coppice_bytes){key, KEY_BYTES};
}

/* On both sides of a short document's limit, and of what the engines take inline. */
static size_t body_bytes(uint64_t seq) {
  return (size_t)(seq * 37 % 700);
}

static void start(Twin *twin, int engine, uint32_t format) {
  coppice_open_options options = {
      .flags = COPPICE_OPEN_CREATE, .segment_bytes = SEGMENT_BYTES, .format = format};
  *twin = (Twin){.random = test_setting("COPPICE_SEED", 1)};
  set_process("threads", 0);
  (void)remove(scratch_path("store"));
  assert_ok(coppice_open(scratch_path("store"), &options, &twin->db));
  coppice_txn *txn = begin_write(twin->db);
  assert_ok(coppice_create_table(txn, "t", (coppice_bytes){0},
                                 &(coppice_table_options){.engine = (coppice_engine)engine},
                                 &twin->table));
  commit_and_end(txn);
}

static void write_row(Twin *twin, coppice_txn *txn, uint64_t number) {
  uint64_t seq = twin->seqs[number] = ++twin->last_seq;
  coppice_bytes key = long_key(number);
  assert_ok(coppice_set(txn, twin->table, key, (coppice_bytes){"meta", seq % 5},
                        versioned_body(seq, body_bytes(seq))));
}

static void write_all_rows(Twin *twin) {
  coppice_txn *txn = begin_write(twin->db);
  for (uint64_t number = 0; number < ROWS; number++) write_row(twin, txn, number);
  commit_and_end(txn);
}

static void change_some_rows(Twin *twin) {
  coppice_txn *txn = begin_write(twin->db);
  for (int i = 0; i < 10; i++) {
    uint64_t number = draw_below(&twin->random, ROWS);
    if (twin->seqs[number] && draw_below(&twin->random, 8) == 0) {
      assert_ok(coppice_delete(txn, twin->table, long_key(number)));
      twin->seqs[number] = 0;
      twin->last_seq++;
    } else {
      write_row(twin, txn, number);
    }
  }
  commit_and_end(txn);
}

static void expect_row(const Twin *twin, coppice_cursor *cursor, const coppice_row *row) {
  coppice_bytes body;
  uint64_t number = load_big_u64(row->key.data);
  assert_int_equal(row->key.size, KEY_BYTES);
  assert_memory_equal(row->key.data, long_key(number).data, KEY_BYTES);
  assert_int_equal(row->seq, twin->seqs[number]);
  assert_int_equal(row->meta.size, row->seq % 5);
  assert_ok(coppice_body(cursor, &body));
  assert_int_equal(body.size, body_bytes(row->seq));
  if (body.size)
    assert_memory_equal(body.data, versioned_body(row->seq, body.size).data, body.size);
}

static void expect_rows_by_seq(const Twin *twin, coppice_txn *txn) {
  size_t left = 0;
  uint64_t before = 0;
  for (size_t i = 0; i < ROWS; i++) left += twin->seqs[i] != 0;
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  assert_ok(coppice_cursor_open(txn, twin->table, &cursor));
  int status = coppice_seek_seq(cursor, COPPICE_FIRST, 0, &row);
  for (; status == COPPICE_OK; status = coppice_next(cursor, &row), left--) {
    assert_true(row->seq > before);
    before = row->seq;
    expect_row(twin, cursor, row);
  }
  assert_int_equal(status, COPPICE_NOT_FOUND);
  assert_int_equal(left, 0);
  coppice_cursor_close(cursor);
}

static void expect_twin(const Twin *twin) {
  coppice_txn *txn = begin_read(twin->db);
  expect_rows_by_seq(twin, txn);
  assert_sound(txn);
  coppice_end(txn);
}

static void reopen(Twin *twin) {
  assert_ok(coppice_close(twin->db));
  twin->db = open_store("store", 0, 0);
}

static void upgrade(Twin *twin) {
  coppice_txn *txn = begin_write(twin->db);
  assert_ok(coppice_upgrade_format(txn));
  commit_and_end(txn);
}

/* Upkeep moves documents, and reuses the slots of those whose entries are still in the index. */
static void the_feed_follows_documents_that_move(void **state) {
  (void)state;
  set_process("buffer_kb", 64);
  for (int engine = 0; engine < ENGINES; engine++) {
    Twin twin;
    start(&twin, engine, 1);
    write_all_rows(&twin);
    upgrade(&twin);
    Twin past = twin;
    coppice_txn *reader = NULL;
    for (int round = 1; round <= 300; round++) {
      change_some_rows(&twin);
      if (round % 70 == 0) compact_store(twin.db);
      if (round % 100 == 0) reopen(&twin);
      if (round % 10 == 0) expect_twin(&twin);
      if (round == 130) past = twin, reader = begin_read(twin.db);
      if (round == 150) expect_rows_by_seq(&past, reader), coppice_end(reader);
    }
    assert_ok(coppice_close(twin.db));
  }
}

typedef struct Figure {
  const char *name;
  uint64_t value;
} Figure;

static int pick_figure(void *context, coppice_table table, const char *name, int64_t value) {
  Figure *figure = context;
  if (table && strcmp(name, figure->name) == 0) figure->value = (uint64_t)value;
  return COPPICE_OK;
}

static uint64_t table_figure(const Twin *twin, const char *name) {
  Figure figure = {name, UINT64_MAX};
  coppice_txn *txn = begin_read(twin->db);
  assert_ok(coppice_stats(txn, pick_figure, &figure));
  coppice_end(txn);
  return figure.value;
}

static void a_small_row_costs_little_beyond_its_bytes(void **state) {
  (void)state;
  enum { BODY_BYTES = 50 };
  for (uint32_t format = 1; format <= 2; format++) {
    Twin twin;
    start(&twin, COPPICE_HBTRIE, format);
    coppice_txn *txn = begin_write(twin.db);
    for (uint64_t number = 0; number < ROWS; number++) {
      coppice_bytes key = long_key(number);
      assert_ok(coppice_set(txn, twin.table, key, (coppice_bytes){0},
                            versioned_body(~number, BODY_BYTES)));
    }
    commit_and_end(txn);
    compact_store(twin.db);
    uint64_t header = table_figure(&twin, "document_bytes") / ROWS - KEY_BYTES - BODY_BYTES;
    uint64_t entry = table_figure(&twin, "seq_index_bytes") / ROWS;
    assert_in_range(header, format == 1 ? 17 : 9, format == 1 ? 18 : 10);
    assert_in_range(entry, format == 1 ? KEY_BYTES : 8, format == 1 ? KEY_BYTES + 4 : 15);
    assert_ok(coppice_close(twin.db));
  }
}

static void raw_bytes_count_the_rows_that_stand(void **state) {
  (void)state;
  set_process("buffer_kb", 64);
  for (uint32_t variant = 0; variant < 2 * ENGINES; variant++) {
    Twin twin;
    start(&twin, (int)variant / 2, 1 + variant % 2);
    write_all_rows(&twin);
    for (int round = 0; round < 30; round++) change_some_rows(&twin);
    uint64_t expected = 0;
    for (size_t i = 0; i < ROWS; i++) {
      uint64_t seq = twin.seqs[i];
      if (seq) expected += KEY_BYTES + seq % 5 + body_bytes(seq);
    }
    uint64_t raw = 0;
    coppice_txn *txn = begin_read(twin.db);
    assert_ok(coppice_raw_bytes(txn, twin.table, NULL, &raw));
    assert_int_equal(raw, expected);
    assert_int_not_equal(coppice_raw_bytes(txn, twin.table + 1, NULL, &raw), COPPICE_OK);
    coppice_end(txn);
    /* These rows do not shrink. */
    compact_store(twin.db);
    assert_in_range(table_figure(&twin, "stored_bytes"), expected / 100 * 95, expected / 3 * 4);
    assert_ok(coppice_close(twin.db));
  }
}

/* ---- Damage ---- */

static uint64_t offset_of(const Twin *twin, uint64_t number) {
  coppice_txn *txn = begin_read(twin->db);
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  assert_ok(coppice_cursor_open(txn, twin->table, &cursor));
  assert_ok(coppice_get(cursor, long_key(number), &row));
  uint64_t offset = row->offset;
  coppice_cursor_close(cursor);
  coppice_end(txn);
  return offset;
}

static void every_bit_of_a_short_document_is_checked(void **state) {
  (void)state;
  Twin twin;
  start(&twin, COPPICE_HBTRIE, 2);
  write_all_rows(&twin);
  uint64_t address = offset_of(&twin, 0);
  assert_ok(coppice_close(twin.db));
  Tampering file;
  Record record;
  assert_ok(tamper_open(&file, scratch_path("store")));
  assert_ok(record_read_head(&file.log, address, RECORD_DOCUMENT, &file.bytes, &record));
  assert_true(record.short_kind && record.body_size > 0);
  Slice bytes = slice_of(file.bytes.data, (size_t)record.size);
  for (size_t bit = 0; bit < 8 * bytes.size; bit++) {
    assert_ok(record_verify(&file.log, bytes, address, RECORD_DOCUMENT, &record));
    file.bytes.data[bit / 8] ^= (uint8_t)(1 << bit % 8);
    assert_int_equal(record_verify(&file.log, bytes, address, RECORD_DOCUMENT, &record),
                     COPPICE_CORRUPT);
    file.bytes.data[bit / 8] ^= (uint8_t)(1 << bit % 8);
  }
  assert_int_equal(record_verify(&file.log, bytes, address + 1, RECORD_DOCUMENT, &record),
                   COPPICE_CORRUPT);
  tamper_close(&file);
}

static void damage_document(Twin *twin, uint64_t address) {
  Tampering file;
  uint32_t slot = 0;
  uint8_t byte = 0;
  assert_ok(coppice_close(twin->db));
  assert_ok(tamper_open(&file, scratch_path("store")));
  assert_ok(log_find_slot(&file.log, log_segment_of(&file.log, address), &slot));
  assert_ok(log_read(&file.log, address, &byte, 1));
  byte ^= 1;
  assert_ok(
      log_write_file(&file.log, log_file_offset(&file.log, slot, address), slice_of(&byte, 1)));
  tamper_close(&file);
  twin->db = open_store("store", 0, 0);
}

static int read_by_seq(const Twin *twin, uint64_t seq) {
  coppice_txn *txn = begin_read(twin->db);
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  assert_ok(coppice_cursor_open(txn, twin->table, &cursor));
  int status = coppice_get_seq(cursor, seq, &row);
  coppice_cursor_close(cursor);
  coppice_end(txn);
  return status;
}

/* Rows of another table push the table's own into its indexes. */
static void index_the_tail(Twin *twin) {
  coppice_table other = 0;
  coppice_txn *txn = begin_write(twin->db);
  assert_ok(coppice_create_table(txn, "other", (coppice_bytes){0}, NULL, &other));
  commit_and_end(txn);
  for (uint64_t number = 0; number < 200; number++) {
    txn = begin_write(twin->db);
    set_numbered(txn, other, number, number, 2000);
    commit_and_end(txn);
  }
}

/* A replaced row's entry stays in the sequence index until there are enough to take out. */
static void the_feed_fails_on_a_damaged_row_but_not_on_a_replaced_one(void **state) {
  (void)state;
  Twin twin;
  set_process("buffer_kb", 64);
  start(&twin, COPPICE_HBTRIE, 2);
  set_in_file(twin.db, "auto_compact", 0);
  write_all_rows(&twin);
  uint64_t replaced = offset_of(&twin, 100);
  uint64_t live = offset_of(&twin, 200);
  coppice_txn *txn = begin_write(twin.db);
  write_row(&twin, txn, 100);
  commit_and_end(txn);
  index_the_tail(&twin);
  /* A close would take the entry out, so the file is kept as a crash would leave it. */
  assert_ok(rename(scratch_path("store"), scratch_path("kept")));
  (void)coppice_close(twin.db);
  assert_ok(rename(scratch_path("kept"), scratch_path("store")));
  twin.db = open_store("store", 0, 0);

  damage_document(&twin, replaced);
  assert_int_equal(read_by_seq(&twin, 101), COPPICE_NOT_FOUND);
  expect_twin(&twin);
  damage_document(&twin, live);
  assert_int_equal(read_by_seq(&twin, 201), COPPICE_CORRUPT);
  assert_ok(read_by_seq(&twin, 202));
  assert_ok(coppice_close(twin.db));
}

int main(void) {
  const struct CMUnitTest tests[] = {
      store_test(the_feed_follows_documents_that_move),
      store_test(a_small_row_costs_little_beyond_its_bytes),
      store_test(raw_bytes_count_the_rows_that_stand),
      store_test(every_bit_of_a_short_document_is_checked),
      store_test(the_feed_fails_on_a_damaged_row_but_not_on_a_replaced_one),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
