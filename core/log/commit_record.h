/* The record that ends a transaction. Its tag is a checksum of the whole commit stream up to and
 * including it, so a commit counts only if every record before it reached the disk. */
#ifndef COPPICE_LOG_COMMIT_RECORD_H
#define COPPICE_LOG_COMMIT_RECORD_H

#include "log/record.h"

enum {
  COMMIT_HEAD_BYTES = 80,
  COMMIT_RECORD_BYTES = RECORD_CHECK_BYTES + 3 + COMMIT_HEAD_BYTES,
};

typedef struct Commit {
  uint64_t address; /* 0 for the empty state that a store starts in */
  uint64_t parent;  /* the commit that it builds on; those between the two do not count */
  uint64_t seq;
  int64_t time_ms;
  uint64_t tag;
} Commit;

typedef struct CommitRecord {
  Commit commit;
  uint64_t cancel_from; /* not 0: earlier commits' documents from this address on do not count */
  uint64_t durable;     /* the stream was known to be flushed up to here */
  uint64_t settled;     /* the newest commit that the host can no longer take back */
  uint64_t host_tag;    /* the tag in the token that the transaction began from */
  uint64_t checkpoint;  /* not 0: the address of a checkpoint that holds this transaction */
  uint32_t checkpoint_slot;
  bool hosted; /* it counts only if the host says so */
} CommitRecord;

/* The tag that the record gets when it follows a stream whose running checksum is `chain`. */
uint64_t commit_record_tag(const CommitRecord *record, uint64_t chain);

int commit_record_append(Appender *appender, const CommitRecord *record, Buffer *scratch);

/* From a record with a verified head. False if it is malformed. */
bool commit_record_decode(const Record *frame, CommitRecord *record);

int commit_record_read(Log *log, uint64_t address, CommitRecord *record);

/* Whether the file holds, at `address`, the commit with this tag. If it does, `witness` gets the
 * start of the record. One small read through the kernel's cache, as a rule. */
int commit_record_stands(Log *log, uint64_t address, uint64_t tag, Witness *witness, bool *stands);

#endif
