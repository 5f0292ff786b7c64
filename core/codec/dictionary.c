#include "codec/private.h"
#include "util/assert.h"

struct Dictionary {
  atomic_size_t references;
  uint64_t number;
  _Atomic(void *) prepared[PREPARED_KINDS];
  const Preparer *preparers[PREPARED_KINDS]; /* set by the thread whose work was kept */
  size_t size;
  uint8_t bytes[];
};

int dictionary_new(uint64_t number, Slice bytes, Dictionary **dictionary) {
  ASSERT(number != 0 && bytes.size <= MAX_DICTIONARY_BYTES);
  Dictionary *made = memory_zeroed(1, sizeof *made + bytes.size);
  if (!made) return FAIL_NO_MEMORY();
  made->references = 1;
  made->number = number;
  made->size = bytes.size;
  put_slice(made->bytes, bytes);
  *dictionary = made;
  return COPPICE_OK;
}

Dictionary *dictionary_retain(Dictionary *dictionary) {
  if (dictionary) atomic_fetch_add_explicit(&dictionary->references, 1, memory_order_relaxed);
  return dictionary;
}

void dictionary_release(Dictionary *dictionary) {
  if (!dictionary || --dictionary->references > 0) return;
  for (int kind = 0; kind < PREPARED_KINDS; kind++) {
    if (dictionary->preparers[kind]) dictionary->preparers[kind]->free(dictionary->prepared[kind]);
  }
  free(dictionary);
}

uint64_t dictionary_number(const Dictionary *dictionary) {
  return dictionary->number;
}

Slice dictionary_bytes(const Dictionary *dictionary) {
  return slice_of(dictionary->bytes, dictionary->size);
}

void *dictionary_prepared(Dictionary *dictionary, const Preparer *preparer) {
  void *prepared = dictionary->prepared[preparer->kind];
  if (prepared) return prepared;
  void *made = preparer->make(dictionary_bytes(dictionary));
  if (!made) return NULL;
  if (atomic_compare_exchange_strong(&dictionary->prepared[preparer->kind], &prepared, made)) {
    dictionary->preparers[preparer->kind] = preparer;
    return made;
  }
  preparer->free(made);
  return prepared;
}
