/* Seeded keys for index tests and benchmarks. */
#include "tests/key_patterns.h"

#include <stdio.h>
#include <stdlib.h>

const char *const key_pattern_names[KEY_PATTERN_COUNT] = {
    "random", "worst", "small", "2-level", "prefixes", "hex", "numbers", "paths", "huge"};

static uint8_t *put_random(uint8_t *at, size_t size, uint64_t *state) {
  for (size_t i = 0; i < size; i++) *at++ = (uint8_t)draw(state);
  return at;
}

/* `levels` prefixes of 5 to 15 bytes, each decided by the branches taken so far. */
static uint8_t *put_nested(uint8_t *at, unsigned levels, size_t branches, uint64_t path,
                           uint64_t *state) {
  for (unsigned level = 0; level < levels; level++) {
    path = draw(&path) + draw_below(state, branches);
    uint64_t prefix = path;
    at = put_random(at, 5 + draw_below(&prefix, 11), &prefix);
  }
  return at;
}

/* The start of one of a few strings, sometimes with another last byte. */
static uint8_t *put_prefix(uint8_t *at, uint64_t seed, uint64_t *state) {
  static const uint8_t letters[] = {0, 0, 'a', 255};
  uint64_t string = seed + draw_below(state, 6);
  size_t size = draw_below(state, 1 + draw_below(state, 300));
  for (size_t i = 0; i < size; i++) *at++ = i < 9 ? 0 : letters[draw_below(&string, 4)];
  for (size_t i = draw_below(state, 3); i > 0; i--) *at++ = letters[draw_below(state, 4)];
  return at;
}

static uint8_t *put_huge(uint8_t *at, uint64_t *state) {
  size_t run = draw_below(state, 8) ? 0 : (COPPICE_MAX_KEY_BYTES >> draw_below(state, 4)) - 2;
  memset(at, (int)draw_below(state, 3), run);
  return put_random(at + run, 2, state);
}

static uint8_t *put_path(uint8_t *at, uint64_t *state) {
  size_t site = draw_below(state, 3);
  size_t folder = draw_below(state, 40);
  size_t page = draw_below(state, 1000000);
  return at + snprintf((char *)at, 100, "\3https://site%zu.example/%02zu/articles/%zu.html", site,
                       folder, page);
}

static uint8_t *put_key(uint8_t *at, KeyPattern pattern, size_t number, uint64_t seed,
                        uint64_t *state) {
  switch (pattern) {
    case KEYS_WORST:
      return put_nested(at, 20, 2, seed, state);
    case KEYS_SMALL:
      return put_random(put_nested(at, 1, 100, seed, state), 55, state);
    case KEYS_TWO_LEVEL:
      return put_random(put_nested(at, 2, 192, seed, state), 44, state);
    case KEYS_PREFIXES:
      return number ? put_prefix(at, seed, state) : at;
    case KEYS_HEX:
      *at++ = 3;
      for (int i = 0; i < 32; i++) *at++ = (uint8_t) "0123456789abcdef"[draw_below(state, 16)];
      return at;
    case KEYS_NUMBERS:
      *at++ = 1;
      return put_big_u64(at, number);
    case KEYS_PATHS:
      return put_path(at, state);
    case KEYS_HUGE:
      return put_huge(at, state);
    default:
      return put_random(at, 64, state);
  }
}

static const KeyOrder *sort_order;

static int compare_keys(const void *left, const void *right) {
  return key_compare(sort_order, *(const Slice *)left, *(const Slice *)right);
}

KeySet key_set_new(KeyPattern pattern, size_t count, uint64_t seed, const KeyOrder *order) {
  static uint8_t scratch[COPPICE_MAX_KEY_BYTES];
  KeySet set = {calloc(count + 1, sizeof(Slice)), 0};
  if (!set.keys) abort();
  uint64_t state = seed;
  for (size_t i = 0; i < count; i++) {
    size_t size = (size_t)(put_key(scratch, pattern, i, seed, &state) - scratch);
    uint8_t *copy = malloc(size ? size : 1); /* exact, so that a sanitizer sees overruns */
    if (!copy) abort();
    set.keys[i] = slice_of(memcpy(copy, scratch, size), size);
  }
  sort_order = order;
  qsort(set.keys, count, sizeof(Slice), compare_keys);
  for (size_t i = 0; i < count; i++) {
    if (set.count && slice_equal(set.keys[set.count - 1], set.keys[i])) {
      free((void *)set.keys[i].data);
    } else {
      set.keys[set.count++] = set.keys[i];
    }
  }
  return set;
}

void key_set_free(KeySet *set) {
  for (size_t i = 0; i < set->count; i++) free((void *)set->keys[i].data);
  free(set->keys);
  *set = (KeySet){0};
}
