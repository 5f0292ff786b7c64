/* A dictionary in memory: bytes that LZ4 and Zstandard treat as if they came before each body. It
 * never changes, so any number of threads use it at once. */
#ifndef COPPICE_CODEC_DICTIONARY_H
#define COPPICE_CODEC_DICTIONARY_H

#include "util/buffer.h"

/* LZ4 reaches no further back. */
enum { MAX_DICTIONARY_BYTES = 64 << 10 };

typedef struct Dictionary Dictionary;

/* It copies the bytes. `number`, which is never 0, is how stored bodies name it. */
int dictionary_new(uint64_t number, Slice bytes, Dictionary **dictionary);
/* Both accept NULL. */
Dictionary *dictionary_retain(Dictionary *dictionary);
void dictionary_release(Dictionary *dictionary);

uint64_t dictionary_number(const Dictionary *dictionary);
Slice dictionary_bytes(const Dictionary *dictionary);

#endif
