#include "util/numbers.h"

#include "util/error.h"
#include "util/memory.h"

bool numbers_have(const Numbers *numbers, uint64_t number) {
  for (size_t i = numbers->count; i-- > 0;) {
    if (numbers->items[i] == number) return true;
  }
  return false;
}

int numbers_add(Numbers *numbers, uint64_t number) {
  if (numbers_have(numbers, number)) return COPPICE_OK;
  TRY(array_reserve(&numbers->items, &numbers->capacity, numbers->count + 1, sizeof number));
  numbers->items[numbers->count++] = number;
  return COPPICE_OK;
}

void numbers_free(Numbers *numbers) {
  free(numbers->items);
  *numbers = (Numbers){0};
}
