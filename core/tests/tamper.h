/* Alters a store file and makes its checksums valid again, as someone hostile would. */
#ifndef COPPICE_TESTS_TAMPER_H
#define COPPICE_TESTS_TAMPER_H

#include "log/record.h"

typedef struct Tampering {
  Log log;
  Record *records; /* all that are intact; their slices are not set */
  size_t count, capacity;
  Buffer bytes; /* of the record in hand */
} Tampering;

/* After a failure there is nothing to close. */
int tamper_open(Tampering *tampering, const char *path);
/* Mends the tags of the commits in the tail. */
void tamper_close(Tampering *tampering);

/* Reads a record into `bytes`, and writes it back. Its sizes must stay as they are. */
int tamper_load(Tampering *tampering, const Record *record);
int tamper_store(Tampering *tampering, const Record *record);

/* Has `alter` change a part of the file, chosen by `*random`: mostly the head or body of a record,
 * else an anchor, the notice or a link. */
int tamper_at_random(Tampering *tampering, uint64_t *random,
                     void (*alter)(uint8_t *bytes, size_t size, uint64_t *random));

/* An `alter` that flips a bit, nudges a number or copies a few bytes. */
void tamper_lightly(uint8_t *bytes, size_t size, uint64_t *random);

#endif
