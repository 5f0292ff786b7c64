#include "log/commit_record.h"

#include "util/hash.h"

enum { FLAG_HOSTED = 1, TAG_OFFSET = COMMIT_HEAD_BYTES - 8 };

static void encode(const CommitRecord *record, uint8_t *head) {
  const Commit *commit = &record->commit;
  uint8_t *at = put_u64(put_u64(head, commit->parent), commit->seq);
  at = put_u64(put_u64(at, (uint64_t)commit->time_ms), record->cancel_from);
  at = put_u64(put_u64(put_u64(at, record->durable), record->settled), record->host_tag);
  at = put_u32(put_u64(at, record->checkpoint), record->checkpoint_slot);
  put_u64(put_u32(at, record->hosted ? FLAG_HOSTED : 0), commit->tag);
}

uint64_t commit_record_tag(const CommitRecord *record, uint64_t chain) {
  uint8_t head[COMMIT_HEAD_BYTES];
  encode(record, head);
  return hash_bytes(slice_of(head, TAG_OFFSET), chain);
}

int commit_record_append(Appender *appender, const CommitRecord *record, Buffer *scratch) {
  uint8_t head[COMMIT_HEAD_BYTES];
  encode(record, head);
  Slice part = {head, sizeof head};
  Record frame;
  return record_append(appender, RECORD_COMMIT, &part, 1, (Slice){0}, scratch, &frame);
}

bool commit_record_decode(const Record *frame, CommitRecord *record) {
  Reader reader = reader_of(frame->head);
  Commit *commit = &record->commit;
  commit->address = frame->address;
  commit->parent = read_u64(&reader);
  commit->seq = read_u64(&reader);
  commit->time_ms = (int64_t)read_u64(&reader);
  record->cancel_from = read_u64(&reader);
  record->durable = read_u64(&reader);
  record->settled = read_u64(&reader);
  record->host_tag = read_u64(&reader);
  record->checkpoint = read_u64(&reader);
  record->checkpoint_slot = read_u32(&reader);
  record->hosted = (read_u32(&reader) & FLAG_HOSTED) != 0;
  commit->tag = read_u64(&reader);
  return !reader.failed && frame->size == COMMIT_RECORD_BYTES && commit->parent < commit->address &&
         commit->seq < INT64_MAX;
}

int commit_record_read(Log *log, uint64_t address, CommitRecord *record) {
  uint8_t bytes[COMMIT_RECORD_BYTES];
  Record frame;
  TRY(log_read(log, address, bytes, sizeof bytes));
  TRY(record_verify(log, slice_of(bytes, sizeof bytes), address, RECORD_COMMIT, &frame));
  return commit_record_decode(&frame, record) ? COPPICE_OK
                                              : log_damaged(log, address, "a malformed commit");
}

static int read_witness(Log *log, uint64_t address, Witness *witness) {
  uint32_t slot = 0;
  *witness = (Witness){0};
  int status = log_find_slot(log, log_segment_of(log, address), &slot);
  if (status != COPPICE_OK) return ok_at_end(status);
  witness->offset = log_file_offset(log, slot, address);
  size_t wanted = (size_t)min_u64(COMMIT_RECORD_BYTES, log_room_in_segment(log, address));
  return os_read_through_cache(log->file, witness->offset, witness->bytes, wanted, &witness->size);
}

int commit_record_stands(Log *log, uint64_t address, uint64_t tag, Witness *witness, bool *stands) {
  _Static_assert((int)COMMIT_RECORD_BYTES <= (int)WITNESS_BYTES, "a witness holds a commit");
  TRY(read_witness(log, address, witness));
  CommitRecord record;
  if (witness->size < COMMIT_RECORD_BYTES) {
    /* It runs across two segments, or is not there. */
    int status = commit_record_read(log, address, &record);
    *stands = status == COPPICE_OK && record.commit.tag == tag;
    return status == COPPICE_CORRUPT ? COPPICE_OK : status;
  }
  Record frame;
  *stands = record_parse_prefix(slice_of(witness->bytes, witness->size), address, &frame) &&
            frame.kind == RECORD_COMMIT && frame.size == COMMIT_RECORD_BYTES &&
            record_verify_head(log, witness->bytes, &frame) &&
            commit_record_decode(&frame, &record) && record.commit.tag == tag;
  return COPPICE_OK;
}
