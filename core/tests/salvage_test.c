/* Salvage against a model. Each value spells out its table, key and version, so a recovered row
 * can be traced, and an uncompressed one can be found in the damaged file by its bytes alone. */
#include <stdio.h>

#include "log/record.h"
#include "tests/exercise.h"
#include "tests/store_fixture.h"

enum {
  TABLES = 6, /* each engine, with and without a sequence index */
  KEYS = 120,
  MAX_VERSIONS = 1 << 14,
  MAX_VALUE_BYTES = 700,
  REPORT_BYTES = 8192
};

typedef struct Rows {
  uint32_t versions[TABLES][KEYS]; /* 0: absent */
} Rows;

typedef struct World {
  uint64_t seed, random;
  bool keeps_all; /* no space is used again, so the file shows every deletion and rollback */
  uint32_t segment_bytes;
  coppice_db *db;
  coppice_table tables[TABLES];
  Rows rows;
  uint32_t last_version;
  bool is_committed[MAX_VERSIONS];
  Buffer file, damaged;
  coppice_salvage_result result;
  char report[REPORT_BYTES];
  Rows found;
  bool has_definition[TABLES];
} World;

static coppice_bytes key_of(char *room, size_t key) {
  return (coppice_bytes){room, (size_t)sprintf(room, "%s/%zu", key % 3 ? "k" : "a/long/path", key)};
}

static coppice_bytes value_of(char *room, size_t table, size_t key, uint32_t version) {
  size_t size = version % 7 ? 24 + version % 60 : MAX_VALUE_BYTES;
  memset(room, 'a' + (int)(version % 26), size);
  room[sprintf(room, "%u:%zu:%zu", version, table, key)] = ';';
  return (coppice_bytes){room, size};
}

static void write_rows(World *world, coppice_txn *txn, Rows *rows, size_t count) {
  for (size_t i = 0; i < count; i++) {
    char key_room[32];
    char value_room[MAX_VALUE_BYTES];
    size_t table = draw_below(&world->random, TABLES);
    size_t key = draw_below(&world->random, KEYS);
    uint32_t version = draw_below(&world->random, 4) ? ++world->last_version : 0;
    assert_true(version < MAX_VERSIONS);
    coppice_table id = world->tables[table];
    assert_ok(version ? coppice_set(txn, id, key_of(key_room, key), (coppice_bytes){"meta", 4},
                                    value_of(value_room, table, key, version))
                      : coppice_delete(txn, id, key_of(key_room, key)));
    rows->versions[table][key] = version;
  }
}

/* Some spill, some roll back in part or whole, and some are prepared first. */
static void run_transaction(World *world, bool must_commit) {
  coppice_txn *txn = begin_write(world->db);
  size_t most = draw_below(&world->random, 6) || must_commit ? 12 : 150;
  Rows rows = world->rows;
  coppice_token token;
  uint32_t first = world->last_version + 1;
  write_rows(world, txn, &rows, 1 + draw_below(&world->random, most));
  uint32_t undone_first = world->last_version + 1;
  if (draw_below(&world->random, 3) == 0) {
    Rows undone = rows;
    assert_ok(coppice_savepoint(txn));
    write_rows(world, txn, &undone, 1 + draw_below(&world->random, most));
    if (draw_below(&world->random, 3) == 0) {
      assert_ok(coppice_prepare(txn, COPPICE_BUFFERED, &token));
    }
    assert_ok(coppice_rollback_to(txn, 0));
  }
  uint32_t undone_last = world->last_version;
  write_rows(world, txn, &rows, draw_below(&world->random, most));
  if (draw_below(&world->random, 4) == 0) assert_ok(coppice_prepare(txn, COPPICE_BUFFERED, &token));
  if (must_commit || draw_below(&world->random, 4)) {
    assert_ok(coppice_commit(txn, COPPICE_BUFFERED));
    world->rows = rows;
    for (uint32_t version = first; version <= world->last_version; version++) {
      world->is_committed[version] = version < undone_first || version > undone_last;
    }
  }
  coppice_end(txn);
}

static void create_tables(World *world) {
  coppice_txn *txn = begin_write(world->db);
  assert_ok(coppice_set_setting(txn, "auto_compact", !world->keeps_all));
  for (uint32_t i = 0; i < TABLES; i++) {
    char name[] = {(char)('a' + i), 0};
    coppice_table_options options = {
        .engine = i % 3,
        .flags = COPPICE_TABLE_UNCOMPRESSED | (i < 3 ? 0 : COPPICE_TABLE_NO_SEQ_INDEX)};
    assert_ok(
        coppice_create_table(txn, name, (coppice_bytes){name, 1}, &options, &world->tables[i]));
  }
  assert_ok(coppice_commit(txn, COPPICE_BUFFERED));
  coppice_end(txn);
}

static World *world_new(uint64_t seed) {
  World *world = calloc(1, sizeof *world);
  assert_non_null(world);
  world->seed = world->random = seed;
  world->keeps_all = seed % 2;
  world->segment_bytes = world->keeps_all ? 64 << 10 : 4096;
  set_process("threads", 0);
  set_process("buffer_kb", seed % 4 ? 24 : 4096);
  coppice_open_options options = {.flags = COPPICE_OPEN_CREATE,
                                  .segment_bytes = world->segment_bytes};
  assert_ok(coppice_open(scratch_path("store"), &options, &world->db));
  create_tables(world);
  for (size_t i = 10 + draw_below(&world->random, 50); i-- > 0;) {
    run_transaction(world, false);
    if (world->keeps_all || draw_below(&world->random, 40)) continue;
    compact_store(world->db);
  }
  /* Only a later commit shows that a prepared one was refused. */
  run_transaction(world, true);
  assert_ok(coppice_close(world->db));
  assert_ok(exercise_read_file(scratch_path("store"), &world->file));
  assert_ok(os_remove(scratch_path("store")));
  set_process("buffer_kb", 4096);
  return world;
}

static void world_free(World *world) {
  buffer_free(&world->file);
  buffer_free(&world->damaged);
  free(world);
}

/* ---- Salvaging and judging ---- */

static int add_problem(void *context, const char *problem) {
  char *report = context;
  size_t used = strlen(report);
  (void)snprintf(report + used, REPORT_BYTES - used, "%s\n", problem);
  return COPPICE_OK;
}

static void read_table(World *world, coppice_txn *txn, size_t table) {
  coppice_table_info info;
  coppice_cursor *cursor = NULL;
  world->has_definition[table] =
      coppice_get_table(txn, world->tables[table], &info) == COPPICE_OK &&
      info.definition.size == 1 && info.name[0] == (char)('a' + table);
  assert_ok(coppice_cursor_open(txn, world->tables[table], &cursor));
  for (size_t key = 0; key < KEYS; key++) {
    char key_room[32];
    char value_room[MAX_VALUE_BYTES];
    const coppice_row *row = NULL;
    coppice_bytes body;
    world->found.versions[table][key] = 0;
    if (coppice_get(cursor, key_of(key_room, key), &row) == COPPICE_NOT_FOUND) continue;
    assert_ok(coppice_body(cursor, &body));
    uint32_t version = (uint32_t)strtoul(body.data, NULL, 10);
    coppice_bytes expected = value_of(value_room, table, key, version);
    assert_int_equal(body.size, expected.size);
    assert_memory_equal(body.data, expected.data, body.size);
    assert_memory_equal(row->meta.data, "meta", 4);
    world->found.versions[table][key] = version;
  }
  coppice_cursor_close(cursor);
}

static void read_copy(World *world) {
  coppice_db *db = NULL;
  coppice_txn *txn = NULL;
  assert_ok(coppice_open(scratch_path("new"), NULL, &db));
  assert_ok(coppice_begin(db, &(coppice_begin_options){.token = &world->result.token}, &txn));
  for (size_t table = 0; table < TABLES; table++) read_table(world, txn, table);
  assert_sound(txn);
  coppice_end(txn);
  assert_ok(coppice_close(db));
  assert_ok(os_remove(scratch_path("new")));
}

static void salvage_damaged(World *world) {
  assert_ok(exercise_write_file(scratch_path("damaged"), buffer_slice(&world->damaged)));
  world->report[0] = 0;
  coppice_salvage_options options = {.visit = add_problem, .context = world->report};
  assert_ok(
      coppice_salvage(scratch_path("damaged"), scratch_path("new"), &options, &world->result));
  Buffer after = {0};
  assert_ok(exercise_read_file(scratch_path("damaged"), &after));
  assert_true(slice_equal(buffer_slice(&after), buffer_slice(&world->damaged)));
  buffer_free(&after);
  read_copy(world);
}

typedef struct Verdict {
  size_t missing, outdated, revived, uncommitted;
} Verdict;

static Verdict judge(const World *world) {
  Verdict verdict = {0};
  for (size_t table = 0; table < TABLES; table++) {
    for (size_t key = 0; key < KEYS; key++) {
      uint32_t wanted = world->rows.versions[table][key];
      uint32_t found = world->found.versions[table][key];
      verdict.missing += wanted && !found;
      verdict.outdated += wanted && found && found != wanted;
      verdict.revived += !wanted && found;
      verdict.uncommitted += found && !world->is_committed[found];
    }
  }
  return verdict;
}

static void expect(const World *world, bool holds, const char *what) {
  Verdict verdict = judge(world);
  if (holds) return;
  fail_msg("seed %llu, %s: %zu missing, %zu outdated, %zu revived, %zu uncommitted\n%.300s",
           (unsigned long long)world->seed, what, verdict.missing, verdict.outdated,
           verdict.revived, verdict.uncommitted, world->report);
}

static bool is_exact(const World *world) {
  return memcmp(&world->rows, &world->found, sizeof(Rows)) == 0;
}

static void expect_exact(World *world) {
  salvage_damaged(world);
  expect(world, is_exact(world), "not exact");
  for (size_t table = 0; table < TABLES; table++) assert_true(world->has_definition[table]);
}

/* ---- Damage ---- */

static uint8_t *slot_at(World *world, size_t slot) {
  size_t offset = HEADER_BYTES + slot * world->segment_bytes;
  return offset + LABEL_BYTES <= world->damaged.size ? world->damaged.data + offset : NULL;
}

/* Spoils each record of a kind that `spoils` picks by the size of its head. They are found by
 * their checksums, so those that cross a segment's end are passed over. */
static void spoil_records(World *world, uint8_t kind, bool (*spoils)(World *, size_t head_size)) {
  size_t payload_bytes = world->segment_bytes - LABEL_BYTES - LINK_BYTES;
  uint8_t *label = NULL;
  for (size_t slot = 0; (label = slot_at(world, slot)); slot++) {
    size_t size = min_size(
        payload_bytes, world->damaged.size - (size_t)(label - world->damaged.data) - LABEL_BYTES);
    uint64_t seed = load_u64(label + 8) + load_u64(label) * payload_bytes;
    for (size_t at = 0; at + 5 < size; at++) {
      uint8_t *record = label + LABEL_BYTES + at;
      if (record[4] != kind) continue;
      Reader reader = reader_of(slice_of(record + 5, size - at - 5));
      size_t head_size = (size_t)read_varint(&reader);
      read_varint(&reader);
      read_slice(&reader, head_size);
      Slice covered = slice_of(record + 4, (size_t)(reader.at - record) - 4);
      if (reader.failed || (uint32_t)hash_bytes(covered, seed + at) != load_u32(record)) continue;
      record[0] ^= spoils(world, head_size);
    }
  }
}

static bool always(World *world, size_t head_size) {
  (void)world, (void)head_size;
  return true;
}

static bool some(World *world, size_t head_size) {
  (void)head_size;
  return draw_below(&world->random, 3) == 0;
}

static bool some_without_rows(World *world, size_t head_size) {
  return head_size == 1 && some(world, head_size);
}

static void for_each_world(void (*try_damage)(World *world), int tries) {
  uint64_t first = test_setting("COPPICE_SEED", 1);
  for (uint64_t seed = first; seed < first + test_setting("COPPICE_ROUNDS", 2); seed++) {
    World *world = world_new(seed);
    for (int i = 0; i < tries; i++) {
      assert_ok(buffer_assign(&world->damaged, buffer_slice(&world->file)));

      try_damage(world);
    }
    world_free(world);
  }
}

static void leave_intact(World *world) {
  expect_exact(world);
  assert_string_equal(world->report, "");
}

static void lose_header(World *world) {
  size_t sizes[] = {512, 4096, HEADER_BYTES};
  memset(world->damaged.data, 0, sizes[draw_below(&world->random, 3)]);
  expect_exact(world);
  assert_non_null(strstr(world->report, "the header is damaged"));
}

static void lose_anchors_and_links(World *world) {
  memset(world->damaged.data + 4096, 0x55, HEADER_BYTES - 4096);
  for (size_t slot = 1; slot_at(world, slot); slot++) slot_at(world, slot)[-1] ^= 1;
  expect_exact(world);
}

static void lose_labels(World *world) {
  for (size_t slot = 0; slot_at(world, slot); slot++) slot_at(world, slot)[0] ^= some(world, 0);
  expect_exact(world);
}

/* No row's own bytes are touched. Only a rollback whose record has been reclaimed can hide one. */
static void expect_live_rows(World *world) {
  salvage_damaged(world);
  Verdict verdict = judge(world);
  expect(world, is_exact(world) || !world->keeps_all, "not exact");
  expect(world, is_exact(world) || world->result.problems > 0, "a doubt is not reported");
  expect(world, verdict.missing + verdict.outdated <= TABLES * KEYS / 20, "intact rows are lost");
}

static void lose_index_blocks(World *world) {
  spoil_records(world, RECORD_BLOCK, some_without_rows);
  expect_live_rows(world);
  expect(world, judge(world).revived <= world->result.uncertain_rows, "too few are uncertain");
}

static void lose_checkpoints(World *world) {
  spoil_records(world, RECORD_CHECKPOINT, draw_below(&world->random, 2) ? always : some);
  expect_live_rows(world);
}

static void lose_commits(World *world) {
  spoil_records(world, RECORD_COMMIT, some);
  expect_live_rows(world);
}

static void lose_anything(World *world) {
  Buffer *file = &world->damaged;
  size_t at = draw_below(&world->random, file->size);
  size_t block = at / 512 * 512;
  size_t size = min_size(file->size - block, 512 << draw_below(&world->random, 5));
  size_t kind = draw_below(&world->random, 4);
  if (kind == 0) file->data[at] ^= 0x10;
  if (kind == 1) memset(file->data + block, 0, size);
  if (kind == 2) memmove(file->data + block, file->data + (file->size - size) / 512 * 512, size);
  if (kind == 3) file->size = (size_t)max_u64(at, HEADER_BYTES + 512);
  salvage_damaged(world);
  expect(world, is_exact(world) || world->result.problems > 0, "a loss is not reported");
  if (kind != 0) return;
  Verdict verdict = judge(world);
  expect(world, verdict.uncommitted == 0 || !world->keeps_all, "a rolled-back row is back");
  size_t changed_tables = 0;
  for (size_t i = 0; i < TABLES; i++) {
    changed_tables += memcmp(world->rows.versions[i], world->found.versions[i],
                             sizeof world->rows.versions[i]) != 0;
  }
  expect(world, changed_tables <= 1, "one byte harms several tables");
}

#define CASE(name, damage, tries)  \
  static void name(void **state) { \
    (void)state;                   \
    for_each_world(damage, tries); \
  }

CASE(an_intact_store_comes_back_exactly, leave_intact, 1)
CASE(the_header_is_not_needed, lose_header, 2)
CASE(anchors_and_links_are_not_needed, lose_anchors_and_links, 1)
CASE(labels_are_not_needed, lose_labels, 1)
CASE(rows_outlive_their_index, lose_index_blocks, 2)
CASE(rows_outlive_the_checkpoints, lose_checkpoints, 2)
CASE(rows_outlive_their_commits, lose_commits, 2)
CASE(any_loss_is_reported, lose_anything, 10)

/* ---- Failures of the call itself ---- */

static uint64_t calls_left;

static bool runs_out(void) {
  return calls_left-- == 0;
}

static int is_interrupted(void *context) {
  (void)context;
  return runs_out();
}

/* Tries ever later failures, until the call gets through. */
static void fail_until_done(World *world, const coppice_salvage_options *options, int failure) {
  for (uint64_t nth = 0;; nth += 1 + nth / 6) {
    calls_left = nth;
    memory_should_fail = options ? NULL : runs_out;
    int status =
        coppice_salvage(scratch_path("damaged"), scratch_path("new"), options, &world->result);
    memory_should_fail = NULL;
    if (status != COPPICE_OK) assert_int_equal(status, failure);
    assert_int_equal(scratch_file_count(), status == COPPICE_OK ? 2 : 1);
    if (status != COPPICE_OK) continue;
    read_copy(world);
    expect(world, is_exact(world), "a failure is passed over");
    if (calls_left <= nth) return;
  }
}

static void a_failure_leaves_no_file(void **state) {
  (void)state;
  World *world = world_new(3);
  assert_ok(buffer_assign(&world->damaged, buffer_slice(&world->file)));
  spoil_records(world, RECORD_BLOCK, some_without_rows);
  assert_ok(exercise_write_file(scratch_path("damaged"), buffer_slice(&world->damaged)));
  fail_until_done(world, NULL, COPPICE_NO_MEMORY);
  coppice_progress progress = {.interrupted = is_interrupted};
  fail_until_done(world, &(coppice_salvage_options){.progress = &progress}, COPPICE_INTERRUPTED);
  world_free(world);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      store_test(an_intact_store_comes_back_exactly), store_test(the_header_is_not_needed),
      store_test(anchors_and_links_are_not_needed),   store_test(labels_are_not_needed),
      store_test(rows_outlive_their_index),           store_test(rows_outlive_the_checkpoints),
      store_test(rows_outlive_their_commits),         store_test(any_loss_is_reported),
      store_test(a_failure_leaves_no_file),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
