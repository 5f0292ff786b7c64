#include "log/header.h"

#include "util/error.h"
#include "util/hash.h"

enum {
  FORMAT_VERSION = 1,
  ID_OFFSET = 32,
  IDENTITY_BYTES = 64,
  NOTICE_OFFSET = 64,
  NOTICE_BYTES = 24,
  NEW_FILE_BYTES = 128,
  ANCHOR_OFFSET = 4096,
  ANCHOR_SPACING = 4096,
  ANCHOR_BYTES = 32,
  CHECK_BYTES = 8,
  NOTICE_READ_TRIES = 3
};

static const uint8_t magic[16] = "Coppice store\r\n";
static const char sqlite_magic[] = "SQLite format 3";

bool segment_size_is_valid(uint32_t bytes) {
  return bytes >= MIN_SEGMENT_BYTES && bytes <= MAX_SEGMENT_BYTES && (bytes & (bytes - 1)) == 0;
}

/* Each cell of the header ends in a checksum of the rest. */
static void seal(uint8_t *cell, size_t size, uint64_t seed) {
  put_u64(cell + size - CHECK_BYTES, hash_bytes(slice_of(cell, size - CHECK_BYTES), seed));
}

static bool is_sealed(const uint8_t *cell, size_t size, uint64_t seed) {
  return load_u64(cell + size - CHECK_BYTES) ==
         hash_bytes(slice_of(cell, size - CHECK_BYTES), seed);
}

/* Bytes past the end of the file read as zeros. */
static int read_cell(Header *header, uint64_t offset, uint8_t *cell, size_t size) {
  size_t got = 0;
  memset(cell, 0, size);
  return os_read_through_cache(header->file, offset, cell, size, &got);
}

static bool is_unfinished(const uint8_t *start, size_t size) {
  if (size > NEW_FILE_BYTES) return false;
  for (size_t i = 0; i < size; i++) {
    if (start[i]) return false;
  }
  return true;
}

static int refuse_foreign(OsFile *file, const uint8_t *start) {
  if (memcmp(start, sqlite_magic, sizeof sqlite_magic) == 0) {
    return FAIL(COPPICE_NOT_A_STORE, "%s is a plain SQLite database, not a Coppice store",
                os_path(file));
  }
  return FAIL(COPPICE_NOT_A_STORE, "%s is not a Coppice store", os_path(file));
}

static int decode_identity(OsFile *file, const uint8_t *cell, size_t size, Identity *identity) {
  Reader reader = reader_of(slice_of(cell + sizeof magic, IDENTITY_BYTES - sizeof magic));
  uint32_t version = read_u32(&reader);
  uint32_t needed_to_read = read_u32(&reader);
  uint32_t needed_to_write = read_u32(&reader);
  identity->segment_bytes = read_u32(&reader);
  put_slice(identity->id, read_slice(&reader, STORE_ID_BYTES));
  identity->writable = needed_to_write == 0;
  /* Before the checksum, which a later format may define otherwise. */
  if (version > FORMAT_VERSION || needed_to_read) {
    return FAIL(COPPICE_NEWER_FORMAT,
                "%s has a newer format (version %u, features %#x) than this Coppice reads "
                "(version %d); upgrade Coppice",
                os_path(file), version, needed_to_read, FORMAT_VERSION);
  }
  if (size < NEW_FILE_BYTES || !is_sealed(cell, IDENTITY_BYTES, 0) || version == 0 ||
      !segment_size_is_valid(identity->segment_bytes)) {
    return FAIL(COPPICE_CORRUPT, "%s is damaged at offset 0: bad header", os_path(file));
  }
  return COPPICE_OK;
}

int header_open(Header *header, OsFile *file) {
  uint8_t start[NEW_FILE_BYTES + 1] = {0};
  size_t size = 0;
  TRY(os_read(file, 0, start, sizeof start, &size));
  if (is_unfinished(start, size)) return COPPICE_NOT_FOUND;
  if (memcmp(start, magic, sizeof magic) != 0) return refuse_foreign(file, start);
  *header = (Header){.file = file};
  TRY(decode_identity(file, start, size, &header->identity));
  header->salt = hash_bytes(slice_of(header->identity.id, STORE_ID_BYTES), 0);
  return COPPICE_OK;
}

int header_is_intact(OsFile *file, bool *intact) {
  uint8_t cell[IDENTITY_BYTES];
  TRY(read_cell(&(Header){.file = file}, 0, cell, sizeof cell));
  *intact = is_sealed(cell, sizeof cell, 0);
  return COPPICE_OK;
}

int header_create(Header *header, OsFile *file, uint32_t segment_bytes) {
  uint8_t start[NEW_FILE_BYTES] = {0};
  uint8_t *at = put_slice(start, slice_of(magic, sizeof magic));
  at = put_u32(put_u32(put_u32(at, FORMAT_VERSION), 0), 0);
  TRY(os_random(put_u32(at, segment_bytes), STORE_ID_BYTES));
  seal(start, IDENTITY_BYTES, 0);
  TRY(os_write(file, 0, start, sizeof start));
  return header_open(header, file);
}

int header_make_durable(Header *header) {
  uint64_t size = 0;
  TRY(os_size(header->file, &size));
  if (size > NEW_FILE_BYTES) return COPPICE_OK;
  TRY(os_flush(header->file));
  return os_flush_folder(header->file);
}

/* ---- Anchors ---- */

/* The stamp lies beside the notice, so that one small read finds both. */
enum { STAMP_OFFSET = NOTICE_OFFSET + NOTICE_BYTES, STAMP_BYTES = 8 };

static uint64_t anchor_offset(int copy) {
  return ANCHOR_OFFSET + (uint64_t)copy * ANCHOR_SPACING;
}

static int read_newer_copy(Header *header, Anchor *anchor, int *newer) {
  *anchor = (Anchor){0};
  *newer = 1;
  for (int copy = 1; copy >= 0; copy--) {
    uint8_t cell[ANCHOR_BYTES];
    TRY(read_cell(header, anchor_offset(copy), cell, sizeof cell));
    if (!is_sealed(cell, sizeof cell, header->salt) || load_u64(cell) <= anchor->checkpoint) {
      continue;
    }
    *anchor = (Anchor){load_u64(cell), load_u64(cell + 8), load_u32(cell + 16)};
    *newer = copy;
  }
  return COPPICE_OK;
}

int header_read_anchor(Header *header, Anchor *anchor) {
  int newer = 0;
  return read_newer_copy(header, anchor, &newer);
}

int header_anchor_is_doubled(Header *header, uint64_t checkpoint, bool *is_doubled) {
  *is_doubled = true;
  for (int copy = 0; copy < 2; copy++) {
    uint8_t cell[ANCHOR_BYTES];
    TRY(read_cell(header, anchor_offset(copy), cell, sizeof cell));
    *is_doubled &= is_sealed(cell, sizeof cell, header->salt) && load_u64(cell) >= checkpoint;
  }
  return COPPICE_OK;
}

int header_write_anchor(Header *header, Anchor anchor, const HeaderWriter *writer) {
  /* A crash may have left just one copy up to date, and that one must not be put at risk. */
  Anchor old;
  int newer = 0;
  TRY(read_newer_copy(header, &old, &newer));
  uint8_t cell[ANCHOR_BYTES] = {0};
  put_u32(put_u64(put_u64(cell, anchor.checkpoint), anchor.address), anchor.slot);
  seal(cell, sizeof cell, header->salt);
  /* The stamp goes first: if we die half way, other processes must still look at the anchor. */
  TRY(writer->write(writer->context, STAMP_OFFSET, slice_of(cell, STAMP_BYTES)));
  TRY(writer->write(writer->context, anchor_offset(!newer), slice_of(cell, sizeof cell)));
  TRY(writer->flush(writer->context));
  return writer->write(writer->context, anchor_offset(newer), slice_of(cell, sizeof cell));
}

int header_read_start(Header *header, HeaderStart *start) {
  TRY(read_cell(header, 0, start->bytes, sizeof start->bytes));
  if (memcmp(start->bytes + ID_OFFSET, header->identity.id, STORE_ID_BYTES) == 0) return COPPICE_OK;
  return FAIL(COPPICE_REPLACED, "%s was emptied or written over while it was open; open it again",
              os_path(header->file));
}

uint64_t header_stamp_in(const HeaderStart *start) {
  return load_u64(start->bytes + STAMP_OFFSET);
}

int header_anchor_stamp(Header *header, uint64_t *stamp) {
  uint8_t cell[STAMP_BYTES];
  TRY(read_cell(header, STAMP_OFFSET, cell, sizeof cell));
  *stamp = load_u64(cell);
  return COPPICE_OK;
}

int header_rewrite_hints(Header *header) {
  return os_rewrite(header->file, NOTICE_OFFSET, NOTICE_BYTES + STAMP_BYTES);
}

/* ---- The notice ---- */

bool header_notice_in(const Header *header, const HeaderStart *start, Notice *notice) {
  const uint8_t *cell = start->bytes + NOTICE_OFFSET;
  *notice = (Notice){0};
  if (load_u64(cell) == 0) return true;
  if (!is_sealed(cell, NOTICE_BYTES, header->salt)) return false;
  *notice = (Notice){load_u64(cell), load_u64(cell + 8)};
  return true;
}

int header_read_notice(Header *header, Notice *notice) {
  /* Another process may be writing it just now. */
  for (int tries = 0; tries < NOTICE_READ_TRIES; tries++) {
    HeaderStart start;
    TRY(read_cell(header, 0, start.bytes, sizeof start.bytes));
    if (header_notice_in(header, &start, notice)) break;
  }
  return COPPICE_OK;
}

int header_write_notice(const Header *header, Notice notice, const HeaderWriter *writer) {
  uint8_t cell[NOTICE_BYTES];
  put_u64(put_u64(cell, notice.end), notice.durable);
  seal(cell, sizeof cell, header->salt);
  return writer->write(writer->context, NOTICE_OFFSET, slice_of(cell, sizeof cell));
}
