/* The keys and values of trials. */
#include <stdio.h>

#include "tests/trial.h"

enum { KEY_DIGITS = 3, BODY_MAX_BYTES = 10000, COMMON_TEXT_WORDS = 64 };

Slice trial_key(size_t key) {
  static char texts[TRIAL_KEYS_MAX][32];
  char *text = texts[key];
  if (!text[0]) {
    (void)snprintf(text, sizeof *texts, "%.*s%0*zu", (int)(key % 4 * 9),
                   "shared/prefix/of/some/length", KEY_DIGITS, key);
  }
  return slice_of(text, strlen(text));
}

/* A run of one endless text, so that bodies share much with each other and little with themselves.
 */
static uint64_t word_of_common_text(size_t position) {
  uint64_t random = position % COMMON_TEXT_WORDS;
  return draw(&random);
}

/* Most are small, and a few are larger than a segment. A quarter are noise, a quarter compress by
 * themselves, and the rest with a dictionary. */
Slice trial_body(uint32_t version) {
  static const size_t limits[] = {40, 40, 40, 40, 200, 200, 600, 1500};
  static uint8_t bytes[BODY_MAX_BYTES + 8];
  uint64_t random = version;
  size_t limit = draw_below(&random, 50) ? limits[draw_below(&random, 8)] : BODY_MAX_BYTES;
  size_t size = draw_below(&random, limit);
  for (size_t at = 0; at < size; at += 8) {
    uint64_t word = version % 4 == 1 ? draw(&random) : random;
    put_u64(bytes + at, version % 2 ? word : word_of_common_text(version + at / 8));
  }
  return slice_of(bytes, size);
}

void trial_note_row(Rows *rows, size_t table, Slice key, uint32_t version, Slice body) {
  assert_true(key.size >= KEY_DIGITS);
  size_t number = 0;
  for (size_t i = key.size - KEY_DIGITS; i < key.size; i++)
    number = number * 10 + key.data[i] - '0';
  assert_in_range(number, 0, TRIAL_KEYS_MAX - 1);
  assert_true(slice_equal(key, trial_key(number)));
  assert_true(slice_equal(body, trial_body(version)));
  assert_int_equal(rows->versions[table][number], 0);
  rows->versions[table][number] = version;
}

uint32_t trial_digest(const Rows *rows) {
  return (uint32_t)hash_bytes(slice_of(rows->versions[0], sizeof rows->versions[0]), 0) | 1;
}
