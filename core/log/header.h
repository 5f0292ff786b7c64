/* The start of the file, and the only bytes that are ever rewritten in place.
 *
 *   0     identity  see identity.h
 *   64    notice    how far the commit stream goes; a hint that is never flushed for its own sake.
 *                   Format 2 has the *fence* here.
 *   88    stamp     the newest anchor's number; likewise a hint
 *   96    notice    of format 2
 *   4096  anchor    where the newest checkpoint is
 *   8192  anchor    a second copy; one is durable before the other is written
 *   8704  identity  a second copy, in format 2
 *   12288 slots
 *
 * 1. After any crash, one of the two anchors is valid or there never was one.
 * 2. The stamp is written before its anchor, so a process that sees an old stamp has missed none.
 * 3. Nothing depends on a hint having reached the disk.
 * 4. The second identity is durable before the first changes, and counts only if the first is bad.
 * 5. The fence is written once the first identity is durable, and before any record of format 2. */
#ifndef COPPICE_LOG_HEADER_H
#define COPPICE_LOG_HEADER_H

#include <stdatomic.h>

#include "log/identity.h"
#include "os/os.h"

enum { HEADER_BYTES = 12288, HEADER_START_BYTES = 120 };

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
  _Atomic Format format;            /* as the last read of the start found it */
  uint8_t first_id[STORE_ID_BYTES]; /* what the first identity held at open, if only as damage */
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

/* NOT_FOUND if the file is empty, or is what a crash leaves of header_create. */
int header_open(Header *header, OsFile *file);
/* From the second identity alone. NOT_FOUND if there is none. */
int header_open_second(Header *header, OsFile *file);
/* Whether the first identity passes its checksum, whatever format it names. */
int header_is_intact(OsFile *file, bool *intact);
/* Whether the next to open the file would find this identity. */
int header_can_be_opened(const Header *header, bool *can);
/* Writes the start of an empty file, durably. */
int header_create(Header *header, OsFile *file, uint32_t segment_bytes, Format format);
/* Flushes a file that holds nothing else yet, and its folder. Its maker may have died before. */
int header_make_durable(Header *header);

/* Gives the file format 2, durably. It also completes an upgrade that was cut short, and mends
 * either identity. No process that knows only format 1 may have the file open. */
int header_upgrade(Header *header, const HeaderWriter *writer);
/* Whether records may be written in the file's format as it stands; else header_upgrade is due. */
bool header_is_settled(const Header *header, const HeaderStart *start);
/* Writes the second identity of a settled file of format 2, if it is missing or damaged. */
int header_keep_second_identity(Header *header, const HeaderWriter *writer);

/* The newer of the valid copies. */
int header_read_anchor(Header *header, Anchor *anchor);
/* Whether both copies have reached `checkpoint`, which proves that one of them is flushed. */
int header_anchor_is_doubled(Header *header, uint64_t checkpoint, bool *is_doubled);
/* Makes the anchor durable. */
int header_write_anchor(Header *header, Anchor anchor, const HeaderWriter *writer);

/* One small read, which also notices an upgrade. REPLACED if the file is no longer this store. */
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
