/* Our compressor, with Snappy's own as the oracle. */
#include "log/codec.h"

#include <snappy-c.h>

#include "log/snappy_writer.h"
#include "tests/index_model_parts.h"
#include "tests/setting.h"

/* Random bytes, runs, and repeats from near and far, in pieces of up to `longest`. */
static void fill_mixed(uint8_t *bytes, size_t size, size_t longest, uint64_t *random) {
  for (size_t at = 0; at < size;) {
    size_t end = min_size(size, at + 1 + draw_below(random, longest));
    size_t reach = min_size(at, (size_t)1 << draw_below(random, 18));
    size_t distance = reach && draw_below(random, 3) ? 1 + draw_below(random, reach) : 0;
    for (; at < end; at++) bytes[at] = distance ? bytes[at - distance] : (uint8_t)draw(random);
  }
}

static void snappy_expands_it_and_would_do_little_better(void **state) {
  (void)state;
  uint64_t random = test_setting("COPPICE_SEED", 1);
  size_t our_bytes = 0;
  size_t their_bytes = 0;
  for (uint64_t rounds = 1500 * test_setting("COPPICE_ROUNDS", 1); rounds > 0; rounds--) {
    size_t size = draw_below(&random, (size_t)2 << draw_below(&random, 18));
    /* Exact sizes, so that a sanitizer sees any overrun. */
    uint8_t *plain = malloc(size + !size);
    uint8_t *stored = malloc(snappy_writer_bound(size));
    size_t other_size = snappy_max_compressed_length(size);
    uint8_t *other = malloc(other_size);
    fill_mixed(plain, size, (size_t)4 << draw_below(&random, 8), &random);
    assert_int_equal(snappy_compress((char *)plain, size, (char *)other, &other_size), SNAPPY_OK);
    Slice ours = slice_of(stored, snappy_write(slice_of(plain, size), stored));
    size_t plain_size = 0;
    assert_true(codec_plain_size(CODEC_SNAPPY, ours, &plain_size));
    assert_int_equal(plain_size, size);
    assert_true(codec_expand(CODEC_SNAPPY, ours, other, size));
    assert_int_equal(memcmp(other, plain, size), 0);
    our_bytes += ours.size;
    their_bytes += other_size;
    free(plain);
    free(stored);
    free(other);
  }
  assert_true(our_bytes < their_bytes / 100 * 105);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(snappy_expands_it_and_would_do_little_better)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
