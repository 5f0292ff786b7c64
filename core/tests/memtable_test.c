/* The memtable against a plain list of entries, under random adds, cancels and reads. */
#include "memtable/memtable.h"

#include "tests/index_model_parts.h"

enum { TABLES = 3, ENTRIES_MAX = 1500, NONE = -1 };

typedef struct Written {
  coppice_table table;
  size_t key;
  uint64_t seq;
  bool deleted, is_inline, cancelled;
} Written;

typedef struct Twin {
  Memtable *memtable;
  MemtableCursor *cursor;
  KeyOrder order;
  KeySet set;
  uint64_t random, next_seq;
  size_t count;
  Written entries[ENTRIES_MAX];
  long newest[ENTRIES_MAX]; /* by key, from find_newest */
} Twin;

static uint64_t failure_random;

static bool fails_now_and_then(void) {
  return draw_below(&failure_random, 4) == 0;
}

/* Repeats the call while allocations fail at random: a failure must change nothing. */
#define assert_ok_in_the_end(call)              \
  do {                                          \
    int last_status;                            \
    memory_should_fail = fails_now_and_then;    \
    do {                                        \
      last_status = (call);                     \
    } while (last_status == COPPICE_NO_MEMORY); \
    memory_should_fail = NULL;                  \
    assert_ok(last_status);                     \
  } while (0)

static IndexRow row_at(const Twin *twin, size_t position) {
  const Written *written = &twin->entries[position];
  IndexRow row = {.key = twin->set.keys[written->key],
                  .seq = written->seq,
                  .document = {position + 1, (uint64_t)position << 22},
                  .deleted = written->deleted};
  if (written->is_inline) {
    row.meta = slice_of("some meta", position % 10);
    row.body = twin->set.keys[written->key / 2];
  }
  return row;
}

static void expect_row(const Twin *twin, const IndexRow *row, size_t position) {
  IndexRow expected = row_at(twin, position);
  bool has_document = !expected.deleted && !twin->entries[position].is_inline;
  assert_true(slice_equal(row->key, expected.key) && slice_equal(row->meta, expected.meta) &&
              slice_equal(row->body, expected.body));
  assert_int_equal(row->seq, expected.seq);
  assert_int_equal(row->deleted, expected.deleted);
  assert_int_equal(row->document.address, has_document ? position + 1 : 0);
}

static void expect_entry(const Twin *twin, const MemtableEntry *entry, long position) {
  assert_int_equal(entry ? (long)memtable_entry_record(entry).address - 1 : NONE, position);
  if (!entry) return;
  assert_int_equal(memtable_entry_record(entry).size, (uint64_t)position << 22);
  assert_int_equal(memtable_entry_table(entry), twin->entries[position].table);
  IndexRow row;
  memtable_entry_row(entry, &row);
  expect_row(twin, &row, (size_t)position);
}

static void add(Twin *twin) {
  uint64_t *random = &twin->random;
  size_t keys = draw_below(random, 4) ? twin->set.count : min_size(twin->set.count, 3);
  twin->next_seq += draw_below(random, 3);
  Written *written = &twin->entries[twin->count];
  *written = (Written){.table = draw_below(random, 2) ? 1 : 1 + draw_below(random, TABLES),
                       .key = draw_below(random, keys),
                       .seq = twin->next_seq,
                       .deleted = draw_below(random, 5) == 0};
  written->is_inline = !written->deleted && draw_below(random, 2);
  IndexRow row = row_at(twin, twin->count++);
  assert_ok_in_the_end(memtable_add(twin->memtable, written->table, &row, written->is_inline));
  assert_int_equal(memtable_count(twin->memtable), twin->count);
}

static void cancel(Twin *twin) {
  size_t end = draw_below(&twin->random, 4) ? twin->count : draw_below(&twin->random, twin->count);
  size_t first = end - min_size(end, draw_below(&twin->random, 1U << draw_below(&twin->random, 9)));
  bool changes = false;
  for (size_t i = first; i < end; i++) {
    changes |= !twin->entries[i].cancelled;
    twin->entries[i].cancelled = true;
  }
  uint64_t before = memtable_cancel_count(twin->memtable);
  memtable_cancel(twin->memtable, first, end);
  assert_int_equal(memtable_cancel_count(twin->memtable), before + changes);
  twin->next_seq = 1;
  for (size_t i = 0; i < twin->count; i++) {
    if (!twin->entries[i].cancelled) twin->next_seq = twin->entries[i].seq;
  }
}

static void find_newest(Twin *twin, coppice_table table, size_t first, size_t limit) {
  for (size_t key = 0; key < twin->set.count; key++) twin->newest[key] = NONE;
  for (size_t i = first; i < limit; i++) {
    const Written *written = &twin->entries[i];
    if (written->table == table && !written->cancelled) twin->newest[written->key] = (long)i;
  }
}

static void check_scan(Twin *twin, coppice_table table, size_t limit, Direction direction) {
  bool from_end = draw_below(&twin->random, 4) == 0;
  size_t key = direction == FORWARD ? 0 : twin->set.count - 1;
  if (!from_end) key = draw_below(&twin->random, twin->set.count);
  const MemtableEntry *entry;
  assert_ok_in_the_end(memtable_seek(twin->cursor, twin->memtable, limit, table, &twin->order,
                                     from_end ? NULL : &twin->set.keys[key], direction, &entry));
  for (; key < twin->set.count; key += (size_t)direction) {
    if (twin->newest[key] == NONE) continue;
    expect_entry(twin, entry, twin->newest[key]);
    entry = memtable_step(twin->cursor);
  }
  assert_null(entry);
}

static void check_seq(Twin *twin, coppice_table table, size_t limit, Direction direction) {
  uint64_t seq = draw_below(&twin->random, twin->next_seq + 2);
  long expected = NONE;
  for (size_t i = 0; i < limit; i++) {
    const Written *written = &twin->entries[i];
    if (written->table != table || written->cancelled) continue;
    if (direction == FORWARD ? written->seq >= seq && expected == NONE : written->seq <= seq) {
      expected = (long)i;
    }
  }
  expect_entry(twin, memtable_find_seq(twin->memtable, limit, table, seq, direction), expected);
}

static void check_batch(Twin *twin, coppice_table table, size_t limit) {
  size_t first = draw_below(&twin->random, 2) ? 0 : draw_below(&twin->random, limit);
  find_newest(twin, table, first, limit);
  MemtableBatch *batch;
  assert_ok_in_the_end(
      memtable_batch_new(twin->memtable, first, limit, table, &twin->order, &batch));
  const Batch *by_key = memtable_batch_by_key(batch);
  const Batch *by_seq = memtable_batch_by_seq(batch);
  IndexRow row;
  size_t seen = 0;
  for (size_t key = 0; key < twin->set.count; key++) {
    if (twin->newest[key] == NONE) continue;
    assert_true(seen < by_key->count);
    by_key->row(by_key, seen++, &row);
    expect_row(twin, &row, (size_t)twin->newest[key]);
  }
  assert_int_equal(by_key->count, seen);
  assert_int_equal(by_seq->count, seen);
  for (size_t i = first, position = 0; i < limit; i++) {
    if (twin->newest[twin->entries[i].key] != (long)i) continue;
    by_seq->row(by_seq, position++, &row);
    expect_row(twin, &row, i);
  }
  memtable_batch_free(batch);
}

static void check_entries_of_table(Twin *twin, coppice_table table, size_t limit) {
  size_t index = 0;
  for (size_t i = 0; i < limit; i++) {
    if (twin->entries[i].table != table || twin->entries[i].cancelled) continue;
    expect_entry(twin, memtable_table_next(twin->memtable, limit, table, &index), (long)i);
  }
  assert_null(memtable_table_next(twin->memtable, limit, table, &index));
}

static void check(Twin *twin) {
  uint64_t *random = &twin->random;
  coppice_table table = draw_below(random, 2) ? 1 : 1 + draw_below(random, TABLES + 1);
  size_t limit = draw_below(random, 2) ? twin->count : draw_below(random, twin->count);
  find_newest(twin, table, 0, limit);
  for (int i = 0; i < 20; i++) {
    size_t key = draw_below(random, i < 3 ? min_size(3, twin->set.count) : twin->set.count);
    expect_entry(twin, memtable_find(twin->memtable, limit, table, twin->set.keys[key]),
                 twin->newest[key]);
    check_seq(twin, table, limit, i % 2 ? FORWARD : BACKWARD);
  }
  check_entries_of_table(twin, table, limit);
  check_scan(twin, table, limit, FORWARD);
  check_scan(twin, table, limit, BACKWARD);
  if (draw_below(random, 4) == 0) check_batch(twin, table, limit);
}

static void check_lists(const Twin *twin) {
  size_t tables = 0;
  size_t entries[TABLES + 1] = {0};
  for (size_t i = 0; i < twin->count; i++) {
    const Written *written = &twin->entries[i];
    expect_entry(twin, memtable_entry_at(twin->memtable, i), written->cancelled ? NONE : (long)i);
    if (entries[written->table]++ > 0) continue;
    assert_int_equal(memtable_table_at(twin->memtable, tables++), written->table);
  }
  assert_int_equal(memtable_table_at(twin->memtable, tables), 0);
  for (size_t i = 0; i <= TABLES; i++)
    assert_int_equal(memtable_table_entries(twin->memtable, i), entries[i]);
}

static int by_length(coppice_bytes left, coppice_bytes right) {
  return (left.size < right.size) - (left.size > right.size);
}

static void run_twin(KeyPattern pattern, KeyOrder order, uint64_t seed, MemtableCursor *cursor) {
  static Twin twin;
  twin = (Twin){.cursor = cursor, .order = order, .random = seed, .next_seq = 1};
  failure_random = seed;
  size_t keys = pattern == KEYS_HUGE ? 60 : 5 + draw_below(&twin.random, ENTRIES_MAX - 5);
  twin.set = key_set_new(pattern, keys, seed, &order);
  assert_ok_in_the_end(memtable_new(&twin.memtable));
  size_t burst_max = (size_t)8 << draw_below(&twin.random, 8);
  while (twin.count < ENTRIES_MAX) {
    size_t burst = min_size(draw_below(&twin.random, burst_max), ENTRIES_MAX - twin.count);
    for (size_t i = 0; i < burst; i++) add(&twin);
    if (draw_below(&twin.random, 6) == 0) cancel(&twin);
    check(&twin);
  }
  check_lists(&twin);
  memtable_release(twin.memtable);
  key_set_free(&twin.set);
}

static void test_agrees_with_a_list(void **state) {
  (void)state;
  static const KeyOrder orders[] = {
      {0}, {0}, {.custom = by_length}, {.hash_mask = UINT64_MAX}, {.hash_mask = 0x30}};
  uint64_t seed = test_setting("COPPICE_SEED", 1);
  MemtableCursor *cursor; /* one for all, as it may outlive a memtable */
  assert_ok(memtable_cursor_new(&cursor));
  for (uint64_t round = test_setting("COPPICE_ROUNDS", 2); round > 0; round--) {
    for (size_t i = 0; i < sizeof orders / sizeof *orders * KEY_PATTERN_COUNT; i++) {
      run_twin(i % KEY_PATTERN_COUNT, orders[i / KEY_PATTERN_COUNT], draw(&seed), cursor);
    }
  }
  memtable_cursor_free(cursor);
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(test_agrees_with_a_list)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
