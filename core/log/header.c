#include "log/header.h"

#include "log/seal.h"
#include "util/error.h"

enum {
  FIRST_NOTICE_OFFSET = 64, /* of format 1 */
  STAMP_OFFSET = 88,        /* beside the notice, so that one small read finds both */
  SECOND_NOTICE_OFFSET = 96,
  NOTICE_BYTES = 24,
  STAMP_BYTES = 8,
  NEW_FILE_BYTES = 128,
  ANCHOR_OFFSET = 4096,
  ANCHOR_SPACING = 4096,
  ANCHOR_BYTES = 32,
  SECOND_IDENTITY_OFFSET = 8704,
  NOTICE_READ_TRIES = 3
};

/* Bytes past the end of the file read as zeros. */
static int read_cell(Header *header, uint64_t offset, uint8_t *cell, size_t size) {
  size_t got = 0;
  memset(cell, 0, size);
  return os_read_through_cache(header->file, offset, cell, size, &got);
}

static void encode_notice(uint64_t salt, Notice notice, uint8_t *cell) {
  put_u64(put_u64(cell, notice.end), notice.durable);
  seal(cell, NOTICE_BYTES, salt);
}

/* Code that knows only format 1 reads the identity once, and takes its lock after that. So it may
 * read the identity, stall while a whole upgrade runs, and then go on into a file of format 2. But
 * it reads the notice after taking the lock. The fence is a notice which claims more flushed
 * commits than any file has, so that code gives up before it has returned a row or written one. */
static const Notice fence = {UINT64_MAX, UINT64_MAX};

static bool has_fence(const uint8_t *start) {
  return load_u64(start + FIRST_NOTICE_OFFSET) == fence.end;
}

/* ---- Opening ---- */

static bool is_unfinished(const uint8_t *start, size_t size) {
  if (size > NEW_FILE_BYTES) return false;
  for (size_t i = 0; i < size; i++) {
    if (start[i]) return false;
  }
  return true;
}

static uint64_t salt_of(const Identity *identity) {
  return hash_bytes(slice_of(identity->id, STORE_ID_BYTES), 0);
}

/* A torn upgrade can make the first identity look like that of a later format. Once the fence is
 * there no upgrade of ours is under way, so then it is believed. */
static bool may_be_damage(const uint8_t *start, int refusal) {
  return !identity_is_intact(start) && !identity_is_of_sqlite(start) &&
         !(refusal == COPPICE_NEWER_FORMAT && has_fence(start));
}

static int choose_identity(Header *header, const uint8_t *start, Format *format) {
  const char *path = os_path(header->file);
  int status = identity_decode(start, path, &header->identity, format);
  if (status == COPPICE_OK || !may_be_damage(start, status)) return status;
  uint8_t second[IDENTITY_BYTES];
  TRY(read_cell(header, SECOND_IDENTITY_OFFSET, second, sizeof second));
  return identity_decode(identity_is_intact(second) ? second : start, path, &header->identity,
                         format);
}

int header_open(Header *header, OsFile *file) {
  uint8_t start[NEW_FILE_BYTES + 1] = {0};
  size_t size = 0;
  TRY(os_read(file, 0, start, sizeof start, &size));
  if (is_unfinished(start, size)) return COPPICE_NOT_FOUND;
  *header = (Header){.file = file};
  Format format = FORMAT_1;
  TRY(choose_identity(header, start, &format));
  if (size < NEW_FILE_BYTES) {
    return FAIL(COPPICE_CORRUPT, "%s is damaged at offset 0: bad header", os_path(file));
  }
  header->format = format;
  header->salt = salt_of(&header->identity);
  memcpy(header->first_id, start + IDENTITY_ID_OFFSET, STORE_ID_BYTES);
  return COPPICE_OK;
}

int header_open_second(Header *header, OsFile *file) {
  uint8_t cell[IDENTITY_BYTES];
  Format format = FORMAT_1;
  *header = (Header){.file = file};
  TRY(read_cell(header, SECOND_IDENTITY_OFFSET, cell, sizeof cell));
  if (!identity_is_intact(cell)) return COPPICE_NOT_FOUND;
  TRY(identity_decode(cell, os_path(file), &header->identity, &format));
  header->format = format;
  header->salt = salt_of(&header->identity);
  return COPPICE_OK;
}

int header_is_intact(OsFile *file, bool *intact) {
  uint8_t cell[IDENTITY_BYTES];
  TRY(read_cell(&(Header){.file = file}, 0, cell, sizeof cell));
  *intact = identity_is_intact(cell);
  return COPPICE_OK;
}

int header_can_be_opened(const Header *header, bool *can) {
  Header again;
  int status = header_open(&again, header->file);
  *can = status == COPPICE_OK && again.salt == header->salt;
  return status == COPPICE_IO || status == COPPICE_NO_MEMORY ? status : COPPICE_OK;
}

int header_create(Header *header, OsFile *file, uint32_t segment_bytes, Format format) {
  uint8_t start[NEW_FILE_BYTES] = {0};
  Identity identity = {.segment_bytes = segment_bytes};
  TRY(os_random(identity.id, STORE_ID_BYTES));
  identity_encode(&identity, format, start);
  if (format >= FORMAT_2) encode_notice(salt_of(&identity), fence, start + FIRST_NOTICE_OFFSET);
  TRY(os_write(file, 0, start, sizeof start));
  TRY(header_open(header, file));
  TRY(header_make_durable(header));
  /* Only now, since a longer file is taken to be durable. */
  return format >= FORMAT_2 ? os_write(file, SECOND_IDENTITY_OFFSET, start, IDENTITY_BYTES)
                            : COPPICE_OK;
}

int header_make_durable(Header *header) {
  uint64_t size = 0;
  TRY(os_size(header->file, &size));
  if (size > NEW_FILE_BYTES) return COPPICE_OK;
  TRY(os_flush(header->file));
  return os_flush_folder(header->file);
}

/* ---- Upgrading ---- */

static int write_identity(const Header *header, uint64_t offset, const HeaderWriter *writer) {
  uint8_t cell[IDENTITY_BYTES];
  identity_encode(&header->identity, NEWEST_FORMAT, cell);
  return writer->write(writer->context, offset, slice_of(cell, sizeof cell));
}

/* Every step is taken whatever the file shows, since what it shows may not have been flushed. */
int header_upgrade(Header *header, const HeaderWriter *writer) {
  Notice notice;
  TRY(header_read_notice(header, &notice));
  TRY(write_identity(header, SECOND_IDENTITY_OFFSET, writer));
  TRY(writer->flush(writer->context));
  TRY(write_identity(header, 0, writer));
  TRY(writer->flush(writer->context));
  uint8_t cell[NOTICE_BYTES];
  encode_notice(header->salt, notice, cell);
  TRY(writer->write(writer->context, SECOND_NOTICE_OFFSET, slice_of(cell, sizeof cell)));
  encode_notice(header->salt, fence, cell);
  TRY(writer->write(writer->context, FIRST_NOTICE_OFFSET, slice_of(cell, sizeof cell)));
  header->format = NEWEST_FORMAT;
  return COPPICE_OK;
}

bool header_is_settled(const Header *header, const HeaderStart *start) {
  return header->format == FORMAT_1 ||
         (identity_is_intact(start->bytes) && has_fence(start->bytes) &&
          is_sealed(start->bytes + FIRST_NOTICE_OFFSET, NOTICE_BYTES, header->salt));
}

int header_keep_second_identity(Header *header, const HeaderWriter *writer) {
  uint8_t cell[IDENTITY_BYTES];
  TRY(read_cell(header, SECOND_IDENTITY_OFFSET, cell, sizeof cell));
  if (identity_is_intact(cell)) return COPPICE_OK;
  return write_identity(header, SECOND_IDENTITY_OFFSET, writer);
}

/* ---- Anchors ---- */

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

/* ---- The start ---- */

static int read_start(Header *header, HeaderStart *start) {
  /* Loaded first, so that a slow reader cannot undo what an upgrade on another thread has set. */
  Format known = header->format;
  TRY(read_cell(header, 0, start->bytes, sizeof start->bytes));
  if (identity_names(start->bytes, known) || !identity_is_intact(start->bytes)) return COPPICE_OK;
  Identity identity;
  Format found = known;
  TRY(identity_decode(start->bytes, os_path(header->file), &identity, &found));
  if (salt_of(&identity) == header->salt) {
    (void)atomic_compare_exchange_strong(&header->format, &known, found);
  }
  return COPPICE_OK;
}

int header_read_start(Header *header, HeaderStart *start) {
  TRY(read_start(header, start));
  const uint8_t *id = start->bytes + IDENTITY_ID_OFFSET;
  if (memcmp(id, header->identity.id, STORE_ID_BYTES) == 0) return COPPICE_OK;
  if (memcmp(id, header->first_id, STORE_ID_BYTES) == 0) {
    /* The id was damaged when the file was opened, so the second identity has to tell. */
    Header second;
    int status = header_open_second(&second, header->file);
    if (status != COPPICE_NOT_FOUND) TRY(status);
    if (status == COPPICE_OK && second.salt == header->salt) return COPPICE_OK;
  }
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
  return os_rewrite(header->file, FIRST_NOTICE_OFFSET, HEADER_START_BYTES - FIRST_NOTICE_OFFSET);
}

/* ---- The notice ---- */

bool header_notice_in(const Header *header, const HeaderStart *start, Notice *notice) {
  /* The notice of format 1 serves until an upgrade has moved it. */
  bool is_second = has_fence(start->bytes) ||
                   (header->format >= FORMAT_2 && load_u64(start->bytes + SECOND_NOTICE_OFFSET));
  const uint8_t *cell = start->bytes + (is_second ? SECOND_NOTICE_OFFSET : FIRST_NOTICE_OFFSET);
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
    TRY(read_start(header, &start));
    if (header_notice_in(header, &start, notice)) break;
  }
  return COPPICE_OK;
}

int header_write_notice(const Header *header, Notice notice, const HeaderWriter *writer) {
  uint8_t cell[NOTICE_BYTES];
  encode_notice(header->salt, notice, cell);
  uint64_t offset = header->format >= FORMAT_2 ? SECOND_NOTICE_OFFSET : FIRST_NOTICE_OFFSET;
  return writer->write(writer->context, offset, slice_of(cell, sizeof cell));
}
