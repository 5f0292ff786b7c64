/* The start of the file, and the only bytes that are ever rewritten in place.
 *
 *   0     identity  magic, version, features, segment size, store id; written once
 *   64    notice    how far the commit stream goes; a hint that is never flushed for its own sake
 *   88    stamp     the newest anchor's number; likewise
 *   4096  anchor    where the newest checkpoint is
 *   8192  anchor    a second copy; one is durable before the other is written
 *   12288 slots
 *
 * 1. After any crash, one of the two anchors is valid or there never was one.
 * 2. The stamp is written before its anchor, so a process that sees an old stamp has missed none.
 * 3. Nothing depends on a hint having reached the disk. */
#ifndef COPPICE_LOG_HEADER_H
#define COPPICE_LOG_HEADER_H

#include "os/os.h"
#include "util/bytes.h"

enum { HEADER_BYTES = 12288, HEADER_START_BYTES = 96, STORE_ID_BYTES = 16 };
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

typedef struct Anchor {
  uint64_t checkpoint; /* its number; 0 is the empty store, which has no record */
  uint64_t address;
  uint32_t slot;
} Anchor;

typedef struct Notice {
  uint64_t end;     /* of the last commit */
  uint64_t durable; /* everything before it has been flushed */
} Notice;

typedef struct Header {
  OsFile *file;
  Identity identity;
  uint64_t salt;
} Header;

/* The identity, the notice and the stamp, as one read found them. */
typedef struct HeaderStart {
  uint8_t bytes[HEADER_START_BYTES];
} HeaderStart;

/* How the header is changed once the store is open. */
typedef struct HeaderWriter {
  int (*write)(void *context, uint64_t offset, Slice bytes);
  int (*flush)(void *context);
  void *context;
} HeaderWriter;

bool segment_size_is_valid(uint32_t bytes);

/* NOT_FOUND if the file is empty, or is what a crash leaves of header_create. */
int header_open(Header *header, OsFile *file);
/* Whether the identity passes this format's checksum, whatever version it names. */
int header_is_intact(OsFile *file, bool *intact);
int header_create(Header *header, OsFile *file, uint32_t segment_bytes);
/* Flushes a file that holds nothing else yet, and its folder. Its maker may have died before. */
int header_make_durable(Header *header);

/* The newer of the valid copies. */
int header_read_anchor(Header *header, Anchor *anchor);
/* Whether both copies have reached `checkpoint`, which proves that one of them is flushed. */
int header_anchor_is_doubled(Header *header, uint64_t checkpoint, bool *is_doubled);
/* Makes the anchor durable. */
int header_write_anchor(Header *header, Anchor anchor, const HeaderWriter *writer);

/* One small read. REPLACED if the file is no longer this store. */
int header_read_start(Header *header, HeaderStart *start);
/* No anchor that was written since the file was opened has a higher number than the stamp. */
uint64_t header_stamp_in(const HeaderStart *start);
int header_anchor_stamp(Header *header, uint64_t *stamp);

/* Writes the notice and the stamp again, as they are, after a flush that may have lost them. */
int header_rewrite_hints(Header *header);

/* Zeros if there is none. False if it is torn or damaged. */
bool header_notice_in(const Header *header, const HeaderStart *start, Notice *notice);
/* Zeros if there is none, or it is damaged. */
int header_read_notice(Header *header, Notice *notice);
int header_write_notice(const Header *header, Notice notice, const HeaderWriter *writer);

#endif
