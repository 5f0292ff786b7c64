/* The frame around everything in the log.
 *
 *   | check 4 | kind 1 | head size | body size | head | body | body check 4 |
 *
 * The sizes are varints, and an empty body has no check. The head has a check of its own so that
 * a key can be read without its body. Both are salted with the store's id and the address.
 *
 * A *short* document, which needs format 2, is always read whole. So its first check covers its
 * body too, and it has no second one. The low bits of its kind are flags: see log/document.h. */
#ifndef COPPICE_LOG_RECORD_H
#define COPPICE_LOG_RECORD_H

#include "log/appender.h"

typedef enum RecordKind {
  RECORD_DOCUMENT = 0xd1,
  RECORD_BLOCK = 0xd2,
  RECORD_COMMIT = 0xd3,
  RECORD_CHECKPOINT = 0xd4,
  RECORD_PADDING = 0xd5,
  RECORD_ROLLBACK = 0xd6,
  RECORD_SHORT_DOCUMENT = 0xe0 /* and up; it is parsed as a RECORD_DOCUMENT */
} RecordKind;

enum {
  RECORD_CHECK_BYTES = 4,
  RECORD_MAX_PREFIX_BYTES = RECORD_CHECK_BYTES + 1 + 2 * VARINT_MAX_BYTES,
  RECORD_MAX_HEAD_BYTES = 1 << 20,
  RECORD_MAX_SHORT_BYTES = 512
};

/* A record of padding, or with size 0 none. */
typedef struct Padding {
  uint32_t size, head_check, body_check;
} Padding;

typedef struct Record {
  uint64_t address;
  uint8_t kind;
  uint8_t short_kind;              /* the byte in the file, for a short document; else 0 */
  size_t head_offset, body_offset; /* from the start of the record */
  size_t head_check_end;           /* where the bytes end that the first check covers */
  uint64_t body_size, size;
  uint32_t head_check, body_check;
  Slice head, body; /* set as each is verified */
  Padding padding;  /* that record_append put before it */
} Record;

/* Three steps, each on bytes from the record's start: the prefix, then at least `head_check_end`
 * bytes, then `size` bytes. Each is false if the bytes are no such record. */
bool record_parse_prefix(Slice bytes, uint64_t address, Record *record);
bool record_verify_head(const Log *log, const uint8_t *bytes, Record *record);
bool record_verify_body(const Log *log, const uint8_t *bytes, Record *record);

/* All three steps, on bytes that are to hold exactly one record of that kind. */
int record_verify(Log *log, Slice bytes, uint64_t address, RecordKind kind, Record *record);

/* Reads and verifies the head of the record at `address`, and later its body, into `bytes`. */
int record_read_head(Log *log, uint64_t address, RecordKind kind, Buffer *bytes, Record *record);
int record_read_body(Log *log, Buffer *bytes, Record *record);

/* If the appender aligns, pads so that `size` bytes from there on take no more blocks than they
 * need. A failure leaves the stream as it was. */
int record_align(Appender *appender, uint64_t size, Padding *padding);

/* Appends a record whose head is the given parts. A failure leaves the stream as it was. It aligns
 * the record, unless that is a commit or a checkpoint, whose address is settled beforehand. */
int record_append(Appender *appender, RecordKind kind, const Slice *head_parts, size_t part_count,
                  Slice body, Buffer *scratch, Record *record);

/* These fold a record, after its padding, into a running checksum of the stream. */
uint64_t padding_chain(uint64_t chain, Padding padding);
uint64_t record_chain(uint64_t chain, const Record *record);

#endif
