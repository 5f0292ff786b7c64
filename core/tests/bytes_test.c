/* The readers that take eight bytes at a time, at each length and beside the end of their input. */
#include "tests/index_model_parts.h"

enum { SPARE_BYTES_MAX = 9, KEY_BYTES = 20 };

static void check_varint(uint64_t value) {
  uint8_t bytes[VARINT_MAX_BYTES + SPARE_BYTES_MAX];
  memset(bytes, 0xff, sizeof bytes);
  size_t size = (size_t)(put_varint(bytes, value) - bytes);
  assert_int_equal(varint_size(value), size);
  for (size_t given = 0; given <= size + SPARE_BYTES_MAX; given++) {
    Reader reader = reader_of(slice_of(bytes, given));
    assert_int_equal(read_varint(&reader), given < size ? 0 : value);
    assert_int_equal(reader.failed, given < size);
    if (given >= size) assert_int_equal(reader.left, given - size);
  }
}

static void varints_of_every_length_come_back(void **state) {
  (void)state;
  uint64_t random = test_setting("COPPICE_SEED", 1);
  for (unsigned shift = 0; shift < 64; shift++) {
    check_varint(UINT64_MAX >> shift);
    check_varint((UINT64_MAX >> shift) + 1);
    check_varint(draw(&random) >> shift);
  }
}

static void a_shared_prefix_ends_at_the_first_difference(void **state) {
  (void)state;
  static const uint8_t zeros[KEY_BYTES];
  for (size_t at = 0; at < KEY_BYTES; at++) {
    uint8_t other[KEY_BYTES] = {0};
    other[at] = (uint8_t)(1 << at % 8);
    for (size_t size = 0; size <= KEY_BYTES; size++) {
      assert_int_equal(shared_prefix_size(slice_of(zeros, KEY_BYTES), slice_of(other, size)),
                       min_size(at, size));
    }
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(varints_of_every_length_come_back),
      cmocka_unit_test(a_shared_prefix_ends_at_the_first_difference)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
