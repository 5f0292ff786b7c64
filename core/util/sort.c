#include "util/sort.h"

#include "util/error.h"
#include "util/memory.h"

enum { RADIX_BITS = 11, DIGITS = 1 << RADIX_BITS };

int sort_numbers(uint64_t *numbers, size_t count, unsigned unsorted_bits) {
  uint64_t differing = 0;
  for (size_t i = 1; i < count; i++) differing |= numbers[i] ^ numbers[0];
  if (!differing) return COPPICE_OK;
  uint64_t *starts = memory_alloc((DIGITS + count) * sizeof *starts);
  if (!starts) return FAIL_NO_MEMORY();
  uint64_t *sorted = starts + DIGITS;
  for (unsigned shift = unsorted_bits; shift < 64 && differing >> shift; shift += RADIX_BITS) {
    memset(starts, 0, DIGITS * sizeof *starts);
    for (size_t i = 0; i < count; i++) starts[(numbers[i] >> shift) % DIGITS]++;
    for (uint64_t digit = 0, total = 0; digit < DIGITS; digit++) {
      total += starts[digit];
      starts[digit] = total - starts[digit];
    }
    for (size_t i = 0; i < count; i++)
      sorted[starts[(numbers[i] >> shift) % DIGITS]++] = numbers[i];
    memcpy(numbers, sorted, count * sizeof *numbers);
  }
  free(starts);
  return COPPICE_OK;
}
