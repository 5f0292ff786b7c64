/* The 64 bytes that say what a file is, which format it has and which store it holds.
 *
 *   | magic 16 | version 4 | features to read 4 | to write 4 | segment size 4 | id 16 | 0 | seal |
 *
 * 1. The version is that of this layout. A format is a set of features, which a file takes at once.
 * 2. An upgrade changes the features to read and the seal, and nothing else ever changes. */
#ifndef COPPICE_LOG_IDENTITY_H
#define COPPICE_LOG_IDENTITY_H

#include "util/bytes.h"

typedef enum Format { FORMAT_1 = 1, FORMAT_2 = 2, NEWEST_FORMAT = FORMAT_2 } Format;

enum { IDENTITY_BYTES = 64, IDENTITY_ID_OFFSET = 32, STORE_ID_BYTES = 16 };
enum {
  MIN_SEGMENT_BYTES = 4096,
  DEFAULT_SEGMENT_BYTES = 256 << 10,
  MAX_SEGMENT_BYTES = 64 << 20,
};

typedef struct Identity {
  uint8_t id[STORE_ID_BYTES];
  uint32_t segment_bytes;
  bool writable; /* false: it has features that this release can read but not keep up */
} Identity;

bool segment_size_is_valid(uint32_t bytes);

void identity_encode(const Identity *identity, Format format, uint8_t cell[IDENTITY_BYTES]);
/* `path` is for the message. Errors: NOT_A_STORE, NEWER_FORMAT, CORRUPT. */
int identity_decode(const uint8_t cell[IDENTITY_BYTES], const char *path, Identity *identity,
                    Format *format);

/* Whether it has the magic and passes this layout's checksum, whatever format it names. */
bool identity_is_intact(const uint8_t cell[IDENTITY_BYTES]);
/* Whether it names that format. The checksum is not tried. */
bool identity_names(const uint8_t cell[IDENTITY_BYTES], Format format);
bool identity_is_of_sqlite(const uint8_t cell[IDENTITY_BYTES]);

#endif
