#include "tests/store_state.h"

#include <stdio.h>

enum { KEY_BYTES = 64, BODY_BYTES = 20000, PROBES = 12 };

const coppice_table_options state_table_options[STATE_TABLES] = {
    {.engine = COPPICE_HBTRIE, .chunk_bytes = 4},
    {.engine = COPPICE_LSM},
    {.engine = COPPICE_WBTREE},
    {.engine = COPPICE_LSM, .flags = COPPICE_TABLE_NO_SEQ_INDEX | COPPICE_TABLE_UNCOMPRESSED},
    {.engine = COPPICE_HBTRIE, .comparator = 1}};

static Slice as_slice(coppice_bytes bytes) {
  return slice_of(bytes.data, bytes.size);
}

int state_compare(coppice_bytes left, coppice_bytes right) {
  return slice_compare(as_slice(right), as_slice(left));
}

static coppice_bytes key_of(size_t key, char *text) {
  int size = snprintf(text, KEY_BYTES, "/shared/prefix/%03zu/%.*s", key, (int)(key % 7), "suffix");
  return (coppice_bytes){text, (size_t)size};
}

static size_t number_of(const coppice_row *row) {
  const char *digits = (const char *)row->key.data + strlen("/shared/prefix/");
  size_t key =
      (size_t)(digits[0] - '0') * 100 + (size_t)(digits[1] - '0') * 10 + (size_t)(digits[2] - '0');
  assert_true(key < STATE_KEYS);
  return key;
}

/* Mostly small, some too large to be inline, and a few larger than a segment. */
static coppice_bytes body_of(uint64_t version, uint8_t *text) {
  size_t size = version % 97 == 0 ? BODY_BYTES : version % 5 == 0 ? 700 : version % 90;
  for (size_t i = 0; i < size; i++) text[i] = (uint8_t)(version * (i % 300 + 1) >> 3);
  return (coppice_bytes){text, size};
}

void state_write(State *state, coppice_txn *txn, int table, size_t key, uint64_t version) {
  char text[KEY_BYTES];
  uint8_t body[BODY_BYTES];
  coppice_bytes meta = {&version, version % 9};
  if (version) {
    assert_ok(
        coppice_set(txn, state->tables[table], key_of(key, text), meta, body_of(version, body)));
  } else {
    assert_ok(coppice_delete(txn, state->tables[table], key_of(key, text)));
  }
  state->rows[table][key] = (StateRow){++state->seq, version};
}

static bool same_contents(uint64_t a, uint64_t b) {
  if (a == b || a == 0 || b == 0) return a == b;
  if (!slice_equal(slice_of(&a, a % 9), slice_of(&b, b % 9))) return false;
  uint8_t bodies[2][BODY_BYTES];
  return slice_equal(as_slice(body_of(a, bodies[0])), as_slice(body_of(b, bodies[1])));
}

void state_revert(State *state, const State *past, coppice_txn *txn, int table) {
  uint64_t first_new = state->seq + 1;
  StateRow *rows = state->rows[table];
  for (size_t key = 0; key < STATE_KEYS; key++) {
    if (same_contents(rows[key].version, past->rows[table][key].version)) continue;
    rows[key] = (StateRow){first_new, past->rows[table][key].version};
    state->seq++;
  }
  /* The order of the new rows is the store's choice; state_check finds any that are missing. */
  coppice_cursor *cursor = NULL;
  const coppice_row *row = NULL;
  assert_ok(coppice_cursor_open(txn, state->tables[table], &cursor));
  int status = state_table_options[table].flags
                   ? coppice_seek(cursor, COPPICE_FIRST, (coppice_bytes){0}, &row)
                   : coppice_seek_changes(cursor, first_new - 1, &row);
  for (; status == COPPICE_OK; status = coppice_next(cursor, &row)) {
    if (row->seq < first_new) continue;
    assert_true(rows[number_of(row)].seq == first_new && row->seq <= state->seq);
    rows[number_of(row)].seq = row->seq;
  }
  assert_int_equal(status, COPPICE_NOT_FOUND);
  coppice_cursor_close(cursor);
}

typedef struct Checker {
  const StateRow *rows;
  coppice_cursor *cursor;
  coppice_table_options options;
  uint64_t *random;
} Checker;

static size_t check_row(const Checker *checker, const coppice_row *row) {
  size_t key = number_of(row);
  StateRow expected = checker->rows[key];
  char text[KEY_BYTES];
  assert_true(slice_equal(as_slice(row->key), as_slice(key_of(key, text))));
  assert_int_equal(row->seq, expected.seq);
  assert_int_equal(row->deleted, expected.version == 0);
  if (row->deleted) return key;
  assert_true(slice_equal(as_slice(row->meta), slice_of(&expected.version, expected.version % 9)));
  if (draw_below(checker->random, 3) == 0) {
    coppice_bytes body = {0};
    uint8_t bytes[BODY_BYTES];
    assert_ok(coppice_body(checker->cursor, &body));
    assert_true(slice_equal(as_slice(body), as_slice(body_of(expected.version, bytes))));
  }
  return key;
}

static size_t count_since(const Checker *checker, uint64_t since, bool deleted) {
  size_t count = 0;
  for (size_t key = 0; key < STATE_KEYS; key++) {
    count += checker->rows[key].seq > since && (checker->rows[key].version == 0) == deleted;
  }
  return count;
}

static void check_lookups(const Checker *checker) {
  for (int probe = 0; probe < PROBES; probe++) {
    size_t key = draw_below(checker->random, STATE_KEYS);
    StateRow expected = checker->rows[key];
    int wanted = expected.version ? COPPICE_OK : COPPICE_NOT_FOUND;
    char text[KEY_BYTES];
    const coppice_row *row = NULL;
    assert_int_equal(coppice_get(checker->cursor, key_of(key, text), &row), wanted);
    if (row) assert_int_equal(check_row(checker, row), key);
    if (row && row->offset) {
      assert_ok(coppice_get_offset(checker->cursor, row->offset, &row));
      assert_int_equal(check_row(checker, row), key);
    }
    if (checker->options.flags) continue;
    assert_int_equal(coppice_get_seq(checker->cursor, expected.seq, &row), wanted);
    if (row) assert_int_equal(check_row(checker, row), key);
  }
}

static void check_full_scan(const Checker *checker) {
  bool seen[STATE_KEYS] = {0};
  bool backward = draw_below(checker->random, 2);
  size_t count = 0;
  const coppice_row *row = NULL;
  int status = coppice_seek(checker->cursor, backward ? COPPICE_LAST : COPPICE_FIRST,
                            (coppice_bytes){0}, &row);
  for (; status == COPPICE_OK; count++) {
    size_t key = check_row(checker, row);
    assert_false(seen[key] || row->deleted);
    seen[key] = true;
    status = (backward ? coppice_previous : coppice_next)(checker->cursor, &row);
  }
  assert_int_equal(status, COPPICE_NOT_FOUND);
  assert_int_equal(count, count_since(checker, 0, false));
}

/* Seeks, then steps with changes of direction. */
static void check_walk(const Checker *checker) {
  static const coppice_seek_mode modes[] = {COPPICE_AT_OR_AFTER, COPPICE_AFTER,
                                            COPPICE_AT_OR_BEFORE, COPPICE_BEFORE};
  int sense = checker->options.comparator ? -1 : 1;
  size_t choice = draw_below(checker->random, 4);
  int key = (int)draw_below(checker->random, STATE_KEYS);
  int step = choice < 2 ? sense : -sense;
  char text[KEY_BYTES];
  const coppice_row *row = NULL;
  int status = coppice_seek(checker->cursor, modes[choice], key_of((size_t)key, text), &row);
  if (choice % 2) key += step;
  for (int steps = 0; steps < PROBES; steps++) {
    while (key >= 0 && key < STATE_KEYS && checker->rows[key].version == 0) key += step;
    assert_int_equal(status, key >= 0 && key < STATE_KEYS ? COPPICE_OK : COPPICE_NOT_FOUND);
    if (!row) return;
    assert_int_equal(check_row(checker, row), key);
    if (draw_below(checker->random, 4) == 0) step = -step;
    status = (step == sense ? coppice_next : coppice_previous)(checker->cursor, &row);
    key += step;
  }
}

static void check_by_seq(const Checker *checker, uint64_t last_seq) {
  uint64_t bound = draw_below(checker->random, last_seq + 2);
  size_t count = 0;
  const coppice_row *row = NULL;
  int status = coppice_seek_seq(checker->cursor, COPPICE_AT_OR_BEFORE, bound, &row);
  for (uint64_t above = bound + 1; status == COPPICE_OK; count++) {
    check_row(checker, row);
    assert_true(row->seq < above && !row->deleted);
    above = row->seq;
    status = coppice_previous(checker->cursor, &row);
  }
  assert_int_equal(status, COPPICE_NOT_FOUND);
  assert_int_equal(count, count_since(checker, 0, false) - count_since(checker, bound, false));
}

static void check_feed(const Checker *checker, uint64_t since, bool may_purge) {
  size_t counts[2] = {0};
  const coppice_row *row = NULL;
  int status = coppice_seek_changes(checker->cursor, since, &row);
  if (status == COPPICE_GONE && may_purge && since > 0) return;
  for (uint64_t below = since; status == COPPICE_OK; status = coppice_next(checker->cursor, &row)) {
    check_row(checker, row);
    assert_true(row->seq > below);
    below = row->seq;
    counts[row->deleted]++;
  }
  assert_int_equal(status, COPPICE_NOT_FOUND);
  assert_int_equal(counts[0], count_since(checker, since, false));
  if (since > 0 || !may_purge) assert_int_equal(counts[1], count_since(checker, since, true));
}

void state_check(const State *state, coppice_txn *txn, bool may_purge, uint64_t *random) {
  for (int table = 0; table < STATE_TABLES; table++) {
    if (state->tables[table] == 0) continue;
    Checker checker = {state->rows[table], NULL, state_table_options[table], random};
    assert_ok(coppice_cursor_open(txn, state->tables[table], &checker.cursor));
    check_lookups(&checker);
    uint64_t count = 0;
    if (draw_below(random, 4) == 0) {
      assert_ok(coppice_count_rows(txn, state->tables[table], &count));
      assert_int_equal(count, count_since(&checker, 0, false));
    }
    if (draw_below(random, 4) == 0) check_full_scan(&checker);
    if (checker.options.engine != COPPICE_WBTREE) check_walk(&checker);
    if (!checker.options.flags && draw_below(random, 4) == 0) {
      check_by_seq(&checker, state->seq);
      check_feed(&checker, draw_below(random, 4) ? draw_below(random, state->seq + 1) : 0,
                 may_purge);
    }
    coppice_cursor_close(checker.cursor);
  }
}
