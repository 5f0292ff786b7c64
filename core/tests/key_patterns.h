/* Seeded keys for index tests and benchmarks. The first four patterns are those of table 2 in the
 * ForestDB paper (Ahn et al., 2016). */
#ifndef COPPICE_TESTS_KEY_PATTERNS_H
#define COPPICE_TESTS_KEY_PATTERNS_H

#include "util/key_order.h"

typedef enum KeyPattern {
  KEYS_RANDOM,    /* 64 random bytes */
  KEYS_WORST,     /* 20 nested prefixes of about 10 bytes, two branches at each */
  KEYS_SMALL,     /* one of 100 prefixes, then random bytes */
  KEYS_TWO_LEVEL, /* two nested prefixes, 192 branches at each, then random bytes */
  KEYS_PREFIXES,  /* the empty key, and keys that are prefixes of each other, with 0 and 255 */
  KEYS_HEX,       /* a tag byte and 32 random hex digits */
  KEYS_NUMBERS,   /* a tag byte and consecutive big-endian numbers */
  KEYS_PATHS,     /* URLs, a few folders deep */
  KEYS_HUGE,      /* short keys among some of the longest, which part near their end */
  KEY_PATTERN_COUNT
} KeyPattern;

extern const char *const key_pattern_names[KEY_PATTERN_COUNT];

/* Distinct keys in order. */
typedef struct KeySet {
  Slice *keys;
  size_t count;
} KeySet;

/* Draws `count` keys; repeats make the set smaller. Aborts without memory. */
KeySet key_set_new(KeyPattern pattern, size_t count, uint64_t seed, const KeyOrder *order);
void key_set_free(KeySet *set);

/* SplitMix64. */
static inline uint64_t draw(uint64_t *state) {
  uint64_t value = *state += 0x9e3779b97f4a7c15U;
  value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9U;
  value = (value ^ value >> 27) * 0x94d049bb133111ebU;
  return value ^ value >> 31;
}

static inline size_t draw_below(uint64_t *state, size_t limit) {
  return limit ? (size_t)(draw(state) % limit) : 0;
}

#endif
