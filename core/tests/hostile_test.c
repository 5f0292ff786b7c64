/* Files whose checksums are valid and whose contents are not. Any error will do, but no crash,
 * hang or great use of memory. The fuzzer goes further with the same parts. */
#include "api/private.h"
#include "tests/exercise.h"
#include "tests/store_fixture.h"
#include "tests/tamper.h"
#include "txn/private.h"
#include "upkeep/builder_private.h"

static void the_samples_are_sound(void **state) {
  (void)state;
  exercise_set_up();
  for (unsigned i = 0; i < SAMPLE_STORES; i++) {
    Tampering tampering;
    assert_ok(exercise_make_sample(scratch_path("store"), i));
    assert_ok(tamper_open(&tampering, scratch_path("store")));
    for (size_t j = 0; j < tampering.count; j++) {
      if (tamper_load(&tampering, &tampering.records[j]) != COPPICE_OK) continue;
      assert_ok(tamper_store(&tampering, &tampering.records[j]));
    }
    tamper_close(&tampering);
    assert_int_equal(exercise_store(scratch_path("store"), scratch_path("copy")), 0);
    assert_ok(os_remove(scratch_path("store")));
  }
}

static void altered_records_give_errors_at_worst(void **state) {
  (void)state;
  uint64_t random = test_setting("COPPICE_SEED", 1);
  uint64_t rounds = test_setting("COPPICE_ROUNDS", 6);
  unsigned noticed = 0;
  Buffer sample = {0};
  exercise_set_up();
  for (unsigned i = 0; i < SAMPLE_STORES; i++) {
    assert_ok(os_remove(scratch_path("store")));
    assert_ok(exercise_make_sample(scratch_path("store"), i));
    assert_ok(exercise_read_file(scratch_path("store"), &sample));
    for (uint64_t round = 0; round < rounds; round++) {
      Tampering tampering;
      assert_ok(exercise_write_file(scratch_path("store"), buffer_slice(&sample)));
      assert_ok(tamper_open(&tampering, scratch_path("store")));
      for (int j = 0; j < 3; j++) (void)tamper_at_random(&tampering, &random, tamper_lightly);
      tamper_close(&tampering);
      noticed += exercise_store(scratch_path("store"), round % 4 ? NULL : scratch_path("copy")) > 0;
    }
  }
  buffer_free(&sample);
  assert_true(noticed > 0);
}

/* ---- Shapes that no small change leads to ---- */

typedef Extent (*Forge)(IndexWriter *writer, uint64_t next_address);

static Extent write_block(IndexWriter *writer, const uint8_t *start, const uint8_t *end) {
  Extent extent;
  assert_ok(
      writer->write(writer, slice_of(start, (size_t)(end - start)), USE_ONCE, false, &extent));
  return extent;
}

enum { LINK_VARINT_BYTES = 8, NODE_BYTES = 16 + 2 * 8 + 2 * 2 * LINK_VARINT_BYTES };

/* A B+-tree node whose two entries, with keys of 8 bytes, have the same size and address. */
static Extent write_twins(IndexWriter *writer, uint8_t level, uint64_t size, uint64_t address) {
  uint8_t node[NODE_BYTES] = {level};
  uint8_t *at = put_u32(put_u32(put_u32(put_u16(node + 2, 2), 0), 8), 2 * LINK_VARINT_BYTES);
  at = put_big_u64(put_big_u64(at, 1), 2);
  for (int i = 0; i < 4; i++) {
    uint64_t number = i % 2 ? address : size;
    for (int left = LINK_VARINT_BYTES; left-- > 0; number >>= 7) {
      *at++ = (uint8_t)((number & 0x7f) | (left ? 0x80 : 0));
    }
  }
  return write_block(writer, node, at);
}

/* 2^61 paths lead to one document. */
static Extent forge_shared_children(IndexWriter *writer, uint64_t next_address) {
  (void)next_address;
  CheckpointBuilder *builder = (CheckpointBuilder *)(void *)writer;
  Document document = {.table = builder->table->table, .seq = 1};
  Record record;
  assert_ok(document_append(builder->side, &document, (Slice){0}, &builder->scratch.head, &record));
  Extent child = write_twins(writer, 0, record.size << 2, record.address);
  for (uint8_t level = 1; level <= 60; level++) {
    child = write_twins(writer, level, child.size, child.address);
  }
  return child;
}

static Extent forge_trie_cycle(IndexWriter *writer, uint64_t next_address) {
  enum { RECORD_BYTES = NODE_BYTES + 12, CHUNK_TREE = 2 };
  Extent root = write_twins(writer, 0, RECORD_BYTES << 2 | CHUNK_TREE, next_address);
  assert_true(root.address == next_address && root.size == RECORD_BYTES);
  return root;
}

static Extent forge_huge_documents(IndexWriter *writer, uint64_t next_address) {
  return write_twins(writer, 0, (uint64_t)COPPICE_MAX_BODY_BYTES << 2, next_address);
}

/* 2^31 paths lead to an empty leaf of a WriteBuffer Tree. */
static Extent forge_shared_leaves(IndexWriter *writer, uint64_t next_address) {
  (void)next_address;
  uint8_t node[160] = {0};
  Extent child = write_block(writer, node, node + 48);
  for (node[0] = 1; node[0] < 32; node[0]++) {
    uint8_t record[32] = {0};
    uint32_t size =
        (uint32_t)(put_varint(put_varint(record + 1, child.address), child.size) - record) + 2;
    record[size - 1] = 1;
    uint8_t *at = put_u64(put_u64(put_u32(put_u32(node + 48, 2), 0), 0), UINT64_C(1) << 63);
    at = put_slice(put_u32(put_u32(at, size), 2 * size), slice_of(record, size));
    child = write_block(writer, node, put_slice(at, slice_of(record, size)));
  }
  return child;
}

static void expect_damage(coppice_engine engine, Forge forge) {
  exercise_set_up();
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 4096);
  coppice_table table = add_table(db, engine);
  coppice_txn *txn = begin_write(db);
  assert_ok(coppice_set_setting(txn, "auto_compact", 0));
  assert_ok(txn_spill(txn->inner));
  CheckpointBuilder *builder = txn->store->writer->builder;
  assert_ok(checkpoint_add_table(builder->built.checkpoint, table, &builder->table));
  builder->table->root = forge(&builder->writer, builder->side->position);
  commit_and_end(txn);

  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  txn = begin_read(db);
  assert_ok(coppice_cursor_open(txn, table, &cursor));
  int status = coppice_seek(cursor, COPPICE_FIRST, (coppice_bytes){0}, &row);
  while (status == COPPICE_OK) status = coppice_next(cursor, &row);
  assert_int_equal(status, COPPICE_CORRUPT);
  /* No forged table has a key that sorts after this one. */
  assert_int_not_equal(coppice_seek(cursor, COPPICE_AFTER, (coppice_bytes){"", 1}, &row),
                       COPPICE_OK);
  coppice_cursor_close(cursor);
  coppice_end(txn);
  assert_ok(coppice_close(db));
  assert_true(exercise_store(scratch_path("store"), scratch_path("copy")) > 0);
  assert_true(scratch_file_bytes("store") < 64 << 20);
}

static void shared_children_end_a_scan(void **state) {
  (void)state;
  expect_damage(COPPICE_HBTRIE, forge_shared_children);
}

static void a_cycle_of_tries_ends_a_scan(void **state) {
  (void)state;
  expect_damage(COPPICE_HBTRIE, forge_trie_cycle);
}

static void false_sizes_are_not_allocated(void **state) {
  (void)state;
  expect_damage(COPPICE_HBTRIE, forge_huge_documents);
}

static void shared_empty_leaves_end_a_scan(void **state) {
  (void)state;
  expect_damage(COPPICE_WBTREE, forge_shared_leaves);
}

static void a_commit_is_not_its_own_parent(void **state) {
  (void)state;
  exercise_set_up();
  coppice_db *db = open_store("store", COPPICE_OPEN_CREATE, 4096);
  add_table(db, COPPICE_HBTRIE);
  compact_store(db);
  Upkeep *upkeep = db->store->upkeep;
  upkeep_claim(upkeep);
  assert_ok(state_try_lease(db->store->state));
  const CheckpointHead *head = &upkeep_checkpoint(upkeep)->head;
  Coverage coverage = {head->covered, head->resume, head->chain};
  coverage.covered.parent = coverage.covered.address;
  CheckpointBuilder *builder = NULL;
  assert_ok(builder_new(upkeep, &builder));
  assert_ok(builder_publish(builder, COPPICE_OK, &coverage));
  upkeep_unclaim(upkeep);
  (void)coppice_close(db);
  assert_int_equal(coppice_open(scratch_path("store"), NULL, &db), COPPICE_CORRUPT);
  assert_non_null(strstr(coppice_error(), "a malformed checkpoint"));
}

int main(void) {
  const struct CMUnitTest tests[] = {
      store_test(the_samples_are_sound),          store_test(altered_records_give_errors_at_worst),
      store_test(shared_children_end_a_scan),     store_test(a_cycle_of_tries_ends_a_scan),
      store_test(false_sizes_are_not_allocated),  store_test(shared_empty_leaves_end_a_scan),
      store_test(a_commit_is_not_its_own_parent),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
