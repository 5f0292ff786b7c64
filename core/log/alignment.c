#include "log/alignment.h"

/* A start may fail for lying a few bytes into its block, for a link, and then for a label. So a gap
 * is under four blocks. */
enum { MAX_STARTS = 4 };

/* As if each segment lay in the slot of its own number. */
static uint64_t offset_of(const Log *log, uint64_t address) {
  return log_segment_of(log, address) * log->header.identity.segment_bytes + LABEL_BYTES +
         address % log->payload_bytes;
}

static uint64_t blocks_taken(const Log *log, uint64_t address, uint64_t size) {
  return offset_of(log, address + size - 1) / FILE_BLOCK_BYTES -
         offset_of(log, address) / FILE_BLOCK_BYTES + 1;
}

static uint64_t next_block(const Log *log, uint64_t address) {
  uint64_t rest = FILE_BLOCK_BYTES - offset_of(log, address) % FILE_BLOCK_BYTES;
  return address + min_u64(rest, log_room_in_segment(log, address));
}

uint64_t alignment_gap(const Log *log, Extent record) {
  uint64_t needed = (record.size + FILE_BLOCK_BYTES - 1) / FILE_BLOCK_BYTES;
  uint64_t best = record.address;
  uint64_t fewest = blocks_taken(log, best, record.size);
  uint64_t start = best;
  for (int i = 0; i < MAX_STARTS && fewest > needed; i++) {
    start = max_u64(next_block(log, start), record.address + MIN_PADDING_BYTES);
    uint64_t taken = blocks_taken(log, start, record.size);
    if (taken >= fewest) continue;
    best = start;
    fewest = taken;
  }
  return best - record.address;
}
