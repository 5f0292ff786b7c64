#include "log/identity.h"

#include "log/seal.h"
#include "util/error.h"

enum { LAYOUT_VERSION = 1, VERSION_OFFSET = 16, FEATURES_OFFSET = 20 };

/* What a reader must know. docs/format.md describes each. */
enum {
  FEATURE_SECOND_IDENTITY = 1 << 0,
  FEATURE_PAGED_CHECKPOINTS = 1 << 1,
  FEATURE_DICTIONARIES = 1 << 2,
  FEATURE_COMPACT_RECORDS = 1 << 3,
  FEATURE_TABLE_OPTIONS = 1 << 4,
  FEATURE_DEFINITION_VERSIONS = 1 << 5
};

static const uint32_t features_of[] = {
    [FORMAT_1] = 0,
    [FORMAT_2] = FEATURE_SECOND_IDENTITY | FEATURE_PAGED_CHECKPOINTS | FEATURE_DICTIONARIES |
                 FEATURE_COMPACT_RECORDS | FEATURE_TABLE_OPTIONS | FEATURE_DEFINITION_VERSIONS};

static const uint8_t magic[VERSION_OFFSET] = "Coppice store\r\n";
static const char sqlite_magic[] = "SQLite format 3";

bool segment_size_is_valid(uint32_t bytes) {
  return bytes >= MIN_SEGMENT_BYTES && bytes <= MAX_SEGMENT_BYTES && (bytes & (bytes - 1)) == 0;
}

void identity_encode(const Identity *identity, Format format, uint8_t cell[IDENTITY_BYTES]) {
  uint8_t *at = put_slice(cell, slice_of(magic, sizeof magic));
  at = put_u32(put_u32(put_u32(at, LAYOUT_VERSION), features_of[format]), 0);
  at = put_slice(put_u32(at, identity->segment_bytes), slice_of(identity->id, STORE_ID_BYTES));
  put_u64(at, 0);
  seal(cell, IDENTITY_BYTES, 0);
}

bool identity_is_intact(const uint8_t cell[IDENTITY_BYTES]) {
  return memcmp(cell, magic, sizeof magic) == 0 && is_sealed(cell, IDENTITY_BYTES, 0);
}

bool identity_names(const uint8_t cell[IDENTITY_BYTES], Format format) {
  return load_u32(cell + VERSION_OFFSET) <= LAYOUT_VERSION &&
         load_u32(cell + FEATURES_OFFSET) == features_of[format];
}

bool identity_is_of_sqlite(const uint8_t cell[IDENTITY_BYTES]) {
  return memcmp(cell, sqlite_magic, sizeof sqlite_magic) == 0;
}

static int refuse_foreign(const uint8_t *cell, const char *path) {
  if (identity_is_of_sqlite(cell)) {
    return FAIL(COPPICE_NOT_A_STORE, "%s is a plain SQLite database, not a Coppice store", path);
  }
  return FAIL(COPPICE_NOT_A_STORE, "%s is not a Coppice store", path);
}

int identity_decode(const uint8_t cell[IDENTITY_BYTES], const char *path, Identity *identity,
                    Format *format) {
  if (memcmp(cell, magic, sizeof magic) != 0) return refuse_foreign(cell, path);
  Reader reader = reader_of(slice_of(cell + sizeof magic, IDENTITY_BYTES - sizeof magic));
  uint32_t version = read_u32(&reader);
  uint32_t needed_to_read = read_u32(&reader);
  identity->writable = read_u32(&reader) == 0;
  identity->segment_bytes = read_u32(&reader);
  put_slice(identity->id, read_slice(&reader, STORE_ID_BYTES));
  *format = needed_to_read ? FORMAT_2 : FORMAT_1;
  /* Before the checksum, which a later format may define otherwise. */
  if (!identity_names(cell, *format)) {
    return FAIL(COPPICE_NEWER_FORMAT,
                "%s has a newer format (version %u, features %#x) than this Coppice reads "
                "(version %d, features %#x); upgrade Coppice",
                path, version, needed_to_read, LAYOUT_VERSION, features_of[NEWEST_FORMAT]);
  }
  if (!is_sealed(cell, IDENTITY_BYTES, 0) || version == 0 ||
      !segment_size_is_valid(identity->segment_bytes)) {
    return FAIL(COPPICE_CORRUPT, "%s is damaged at offset 0: bad header", path);
  }
  return COPPICE_OK;
}
