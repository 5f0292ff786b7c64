/* A log in memory for one index under test. It counts traffic, fails on request, and holds the
 * index to the rules of index/index.h. A broken rule aborts with a message. */
#ifndef COPPICE_TESTS_MEMORY_LOG_H
#define COPPICE_TESTS_MEMORY_LOG_H

#include "index/index.h"

typedef struct MemoryRecord {
  Extent extent;
  Block *block;                     /* of a block, until its bytes are discarded */
  Slice key;                        /* of a document; borrowed */
  uint64_t seq;                     /* of a document; 0 for a block */
  uint64_t released_in, visited_in; /* numbers of a change and of a walk; 0 is never */
} MemoryRecord;

typedef struct MemoryCounts {
  uint64_t blocks_read, bytes_read, keys_read, blocks_written, bytes_written;
} MemoryCounts;

typedef struct MemoryLog {
  IndexIo io;
  IndexWriter writer;
  IndexVisitor visitor;

  /* For tests to set. */
  bool keep_history;       /* released records stay readable outside changes */
  bool hostile;            /* blocks are damaged: rules are not enforced, but endless reads are */
  uint64_t fail_countdown; /* the Nth read or write from now gives COPPICE_IO; 0 is none */
  uint64_t move_from, move_to; /* the addresses that must move, without the last */
  uint64_t pause_after;        /* records that a change writes before it should pause; 0: no end */

  /* For tests to read. */
  MemoryCounts counts;
  MemoryRecord *records; /* in order of address */
  size_t record_count;
  uint64_t end_address;
  uint64_t *dropped_in; /* by seq: the change that dropped the version, or 0 */

  size_t record_capacity, seq_capacity, slot_count, records_before_change;
  uint32_t *slots; /* a hash table by address, of record numbers from 1 */
  uint64_t change, walk, reads_in_change;
  bool changing;
} MemoryLog;

void memory_log_init(MemoryLog *log);
void memory_log_free(MemoryLog *log);

/* Every write lies between these two. Without `keep`, the change is undone. */
void memory_log_begin(MemoryLog *log);
void memory_log_end(MemoryLog *log, bool keep);

/* The bytes of `key` must outlive the log. */
Extent memory_log_add_document(MemoryLog *log, Slice key, uint64_t seq);
/* NULL if there is none. Valid until the next write. */
MemoryRecord *memory_log_find(MemoryLog *log, Extent extent);
bool memory_log_dropped(const MemoryLog *log, uint64_t seq);

/* Between these two, walks must bring the visitor to each live record exactly once. */
IndexVisitor *memory_log_begin_walk(MemoryLog *log);
void memory_log_end_walk(MemoryLog *log);

/* Live blocks and documents that must move. */
size_t memory_log_left_to_move(const MemoryLog *log);
uint64_t memory_log_live_block_bytes(const MemoryLog *log);

/* Replaces a random live block with a damaged copy, until it is repaired. One must exist. */
typedef struct Damage {
  size_t record;
  Block *original;
} Damage;
Damage memory_log_damage(MemoryLog *log, uint64_t *random);
void memory_log_repair(MemoryLog *log, Damage damage);

#endif
