#include "util/numbers.h"

#include <string.h>

#include "util/error.h"
#include "util/memory.h"

static size_t count_below(const Numbers *numbers, uint64_t number) {
  size_t low = 0;
  for (size_t high = numbers->count; low < high;) {
    size_t middle = low + (high - low) / 2;
    if (numbers->items[middle] < number) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

bool numbers_have_between(const Numbers *numbers, uint64_t first, uint64_t end) {
  size_t position = count_below(numbers, first);
  return position < numbers->count && numbers->items[position] < end;
}

bool numbers_have(const Numbers *numbers, uint64_t number) {
  size_t position = count_below(numbers, number);
  return position < numbers->count && numbers->items[position] == number;
}

int numbers_add(Numbers *numbers, uint64_t number) {
  if (numbers_have(numbers, number)) return COPPICE_OK;
  TRY(array_reserve(&numbers->items, &numbers->capacity, numbers->count + 1, sizeof number));
  size_t position = count_below(numbers, number);
  uint64_t *at = numbers->items + position;
  memmove(at + 1, at, (numbers->count++ - position) * sizeof number);
  *at = number;
  return COPPICE_OK;
}

void numbers_free(Numbers *numbers) {
  free(numbers->items);
  *numbers = (Numbers){0};
}
