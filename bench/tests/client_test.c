/* The benchmark's data is what it claims, and a store that answers wrongly cannot pass. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
/* cmocka.h needs the four above. */
#include <cmocka.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../client.h"
#include "../zipf.h"

enum { ROWS = 50 };

static int compare_texts(const void *left, const void *right) {
  return strcmp(*(char *const *)left, *(char *const *)right);
}

static void keys_are_distinct_and_have_their_size(void **state) {
  (void)state;
  enum { KEYS = 5000 };
  static const RowShape shapes[] = {
      {KEYS_RANDOM, 16, 100, NULL},    {KEYS_RANDOM, MAX_KEY_BYTES, 100, NULL},
      {KEYS_SKEWED, 200, 100, NULL},   {KEYS_PREFIXED, 65, 100, NULL},
      {KEYS_TWO_LEVEL, 64, 100, NULL}, {KEYS_LISTED, 5, 100, "(seq 10000 14999; seq 10000 10009)"}};
  for (size_t i = 0; i < COUNT_OF(shapes); i++) {
    Dataset dataset;
    dataset_open(&dataset, shapes[i], KEYS);
    assert_int_equal(dataset.rows, KEYS);
    char *keys[KEYS], buffer[MAX_KEY_BYTES];
    for (uint32_t row = 0; row < KEYS; row++) {
      Bytes key = make_key(&dataset, row, buffer);
      keys[row] = strndup(key.data, key.size);
      assert_int_equal(strspn(keys[row], "0123456789abcdef"), shapes[i].key_bytes);
    }
    qsort(keys, KEYS, sizeof *keys, compare_texts);
    for (size_t k = 1; k < KEYS; k++) assert_string_not_equal(keys[k - 1], keys[k]);
    for (size_t k = 0; k < KEYS; k++) free(keys[k]);
    dataset_close(&dataset);
  }
}

static void documents_halve_and_any_changed_byte_shows(void **state) {
  (void)state;
  Dataset dataset;
  dataset_open(&dataset, (RowShape){KEYS_RANDOM, 32, 1024, NULL}, ROWS);
  assert_in_range((int)(100 * compressed_share(&dataset)), 45, 55);
  char buffer[MAX_VALUE_BYTES];
  Bytes value = make_value(&dataset, 0xabc123, 0xfe, buffer);
  uint32_t row;
  uint8_t version;
  assert_true(identify_value(&dataset, value, &row, &version));
  assert_int_equal(row, 0xabc123);
  assert_int_equal(version, 0xfe);
  for (size_t at = 0; at < value.size; at++) {
    buffer[at] ^= 1;
    assert_false(identify_value(&dataset, value, &row, &version));
    buffer[at] ^= 1;
  }
  dataset_close(&dataset);
}

static void ranks_follow_zipfs_law(void **state) {
  (void)state;
  enum { RANKS = 1000, DRAWS = 100000, TOP = 10 };
  double all = 0, top = 0;
  for (int rank = 1; rank <= RANKS; rank++) {
    all += pow(rank, -0.99);
    if (rank == TOP) top = all;
  }
  Zipf zipf = zipf_make(RANKS);
  uint64_t random = 1;
  double hits = 0;
  for (int i = 0; i < DRAWS; i++) {
    uint32_t rank = zipf_rank(&zipf, &random);
    assert_true(rank < RANKS);
    hits += rank < TOP;
  }
  assert_true(fabs(hits / DRAWS - top / all) < 0.03);
}

typedef enum Lie { TRUTH, OLD_VERSION, OTHER_ROW, ENDS_EARLY, REPEATS_ROWS } Lie;

/* A store of integer keys that makes up its rows. */
typedef struct Liar {
  Client client;
  Lie lie;
} Liar;

static void ignore_put(void *handle, Bytes key, Bytes value) {
  (void)handle, (void)key, (void)value;
}

static bool give_row(const Liar *liar, uint32_t row, RowVisitor visit, void *context) {
  const Dataset *dataset = liar->client.dataset;
  char key[MAX_KEY_BYTES], value[MAX_VALUE_BYTES];
  return visit(
      context, make_key(dataset, row, key),
      make_value(dataset, row + (liar->lie == OTHER_ROW), liar->lie != OLD_VERSION, value));
}

static void lying_get(void *handle, Bytes key, RowVisitor visit, void *context) {
  const Liar *liar = handle;
  if (liar->lie != ENDS_EARLY) give_row(liar, (uint8_t)key.data[7], visit, context);
}

static void lying_scan(void *handle, const Bytes *first, RowVisitor visit, void *context) {
  const Liar *liar = handle;
  uint32_t end = ROWS - (liar->lie == ENDS_EARLY);
  for (uint32_t row = first ? (uint8_t)first->data[7] : 0; row < end; row++) {
    if (!give_row(liar, row, visit, context)) return;
    if (liar->lie == REPEATS_ROWS && !give_row(liar, row, visit, context)) return;
  }
}

static void look_up(Client *client) {
  read_row(client, 7);
}

static void scan_to_the_end(Client *client) {
  read_range(client, 7, 2 * ROWS);
}

/* In a child, since a wrong answer ends the process. */
static bool accepts(Lie lie, void (*read)(Client *)) {
  fflush(stdout);
  pid_t child = fork();
  if (child == 0) {
    static const Driver driver = {.put = ignore_put, .get = lying_get, .scan = lying_scan};
    Dataset dataset;
    dataset_open(&dataset, (RowShape){KEYS_INTEGER, 8, 100, NULL}, ROWS);
    Liar liar = {{&driver, &liar, &dataset, .expected = allocate(1, sizeof(Expected) + ROWS)}, lie};
    for (uint32_t row = 0; row < ROWS; row++) write_row(&liar.client, row);
    read(&liar.client);
    _exit(0);
  }
  int status;
  assert_int_equal(waitpid(child, &status, 0), child);
  assert_true(WIFEXITED(status));
  return WEXITSTATUS(status) == 0;
}

static void wrong_answers_are_caught(void **state) {
  (void)state;
  for (Lie lie = TRUTH; lie <= REPEATS_ROWS; lie++) {
    assert_int_equal(accepts(lie, look_up), lie == TRUTH || lie == REPEATS_ROWS);
    assert_int_equal(accepts(lie, scan_to_the_end), lie == TRUTH);
    assert_int_equal(accepts(lie, read_all), lie == TRUTH);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(keys_are_distinct_and_have_their_size),
      cmocka_unit_test(documents_halve_and_any_changed_byte_shows),
      cmocka_unit_test(ranks_follow_zipfs_law),
      cmocka_unit_test(wrong_answers_are_caught),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
