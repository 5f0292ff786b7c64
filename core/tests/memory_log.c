/* A log in memory for one index under test. */
#include "tests/memory_log.h"

#include <inttypes.h>
#include <stdio.h>

#include "tests/key_patterns.h"

/* As in a real log, an extent is larger than what it holds. */
enum { FRAME_BYTES = 12, DOCUMENT_BYTES = 500, ENDLESS_READS = 20000000 };

#define LOG_OF(pointer, member) \
  ((MemoryLog *)(void *)((char *)(pointer)-offsetof(MemoryLog, member)))

static void require(bool holds, const char *problem, uint64_t number) {
  if (holds) return;
  (void)fprintf(stderr, "memory log: %s (%" PRIu64 ")\n", problem, number);
  abort();
}

static void enforce(const MemoryLog *log, bool holds, const char *problem, uint64_t number) {
  require(holds || log->hostile, problem, number);
}

/* Grows an array with zeros, out of reach of memory_should_fail. */
static void *grown(void *items, size_t *capacity, size_t needed, size_t item_bytes) {
  if (needed <= *capacity) return items;
  char *bytes = realloc(items, needed * 2 * item_bytes);
  if (!bytes) abort();
  memset(bytes + *capacity * item_bytes, 0, (needed * 2 - *capacity) * item_bytes);
  *capacity = needed * 2;
  return bytes;
}

static uint32_t *slot_of(const MemoryLog *log, uint64_t address) {
  size_t at = (size_t)(address * 0x9e3779b97f4a7c15U >> 32);
  for (;; at++) {
    uint32_t *slot = &log->slots[at & (log->slot_count - 1)];
    if (!*slot || log->records[*slot - 1].extent.address == address) return slot;
  }
}

static void rehash(MemoryLog *log, size_t slot_count) {
  free(log->slots);
  log->slots = calloc(slot_count, sizeof *log->slots);
  if (!log->slots) abort();
  log->slot_count = slot_count;
  for (uint32_t i = 0; i < log->record_count; i++) {
    *slot_of(log, log->records[i].extent.address) = i + 1;
  }
}

static Extent append(MemoryLog *log, MemoryRecord record, size_t size) {
  require(log->changing, "a write outside a change", 0);
  if (log->record_count * 2 >= log->slot_count) rehash(log, log->slot_count * 4);
  log->records = grown(log->records, &log->record_capacity, log->record_count + 1, sizeof record);
  record.extent = (Extent){log->end_address, size + FRAME_BYTES};
  log->end_address += record.extent.size;
  log->records[log->record_count++] = record;
  *slot_of(log, record.extent.address) = (uint32_t)log->record_count;
  return record.extent;
}

Extent memory_log_add_document(MemoryLog *log, Slice key, uint64_t seq) {
  return append(log, (MemoryRecord){.key = key, .seq = seq}, key.size + DOCUMENT_BYTES + seq % 64);
}

MemoryRecord *memory_log_find(MemoryLog *log, Extent extent) {
  uint32_t number = *slot_of(log, extent.address);
  return number && log->records[number - 1].extent.size == extent.size ? &log->records[number - 1]
                                                                       : NULL;
}

static int maybe_fail(MemoryLog *log) {
  if (log->fail_countdown && --log->fail_countdown == 0) return FAIL(COPPICE_IO, "planned fault");
  return COPPICE_OK;
}

static void report_damage(IndexIo *io, Extent extent, const char *what) {
  (void)io;
  set_error_message("damage at %" PRIu64 ": %s", extent.address, what);
}

static int fetch(MemoryLog *log, Extent extent, bool document, MemoryRecord **record) {
  TRY(maybe_fail(log));
  require(!log->hostile || ++log->reads_in_change < ENDLESS_READS, "endless reads", 0);
  *record = memory_log_find(log, extent);
  if (!*record || (document ? !(*record)->seq : !(*record)->block)) {
    return index_damaged(&log->io, extent, "no such record");
  }
  uint64_t released_in = (*record)->released_in;
  enforce(log, !released_in || (log->changing ? released_in == log->change : log->keep_history),
          "a read of a released record", extent.address);
  return COPPICE_OK;
}

static int read_block(IndexIo *io, Extent extent, BlockUse use, Block **block) {
  (void)use;
  MemoryLog *log = LOG_OF(io, io);
  MemoryRecord *record = NULL;
  TRY(fetch(log, extent, false, &record));
  log->counts.blocks_read++;
  log->counts.bytes_read += extent.size;
  *block = block_retain(record->block);
  return COPPICE_OK;
}

static int read_onward(IndexIo *io, Window *window, Extent extent, Block **block) {
  (void)window;
  return read_block(io, extent, USE_ONCE, block);
}

/* About half of the blocks count as cached. */
static Block *peek(IndexIo *io, Extent extent) {
  MemoryRecord *record = memory_log_find(LOG_OF(io, io), extent);
  return record && record->block && extent.address % 2 ? block_retain(record->block) : NULL;
}

static int read_together(IndexIo *io, const Extent *extents, size_t count, BlockUse use,
                         int (*arrived)(void *, size_t, Block *, bool *), void *context) {
  bool enough = false;
  for (size_t i = 0; i < count && !enough; i++) {
    Block *block = NULL;
    TRY(read_block(io, extents[i], use, &block));
    TRY(arrived(context, i, block, &enough));
  }
  return COPPICE_OK;
}

static int read_key(IndexIo *io, Window *window, Extent document, Buffer *key, uint64_t *seq) {
  (void)window;
  MemoryLog *log = LOG_OF(io, io);
  MemoryRecord *record = NULL;
  TRY(fetch(log, document, true, &record));
  log->counts.keys_read++;
  *seq = record->seq;
  return buffer_assign(key, record->key);
}

static int write_block(IndexWriter *writer, Slice bytes, BlockUse use, bool compress,
                       Extent *extent) {
  (void)use;
  (void)compress;
  MemoryLog *log = LOG_OF(writer, writer);
  TRY(maybe_fail(log));
  uint8_t *data = NULL;
  Block *block = block_new(bytes.size, &data);
  if (!block) return FAIL_NO_MEMORY();
  put_slice(data, bytes);
  *extent = append(log, (MemoryRecord){.block = block}, bytes.size);
  log->counts.blocks_written++;
  log->counts.bytes_written += extent->size;
  return COPPICE_OK;
}

/* `seq` is 0 for a block. */
static void release_record(MemoryLog *log, Extent extent, uint64_t seq) {
  MemoryRecord *record = memory_log_find(log, extent);
  bool known = record && record->seq == seq;
  enforce(log, known, "a release of the wrong record", extent.address);
  enforce(log, known && !record->released_in, "a second release", extent.address);
  if (known && !record->released_in) record->released_in = log->change;
}

static void release(IndexWriter *writer, Extent block) {
  release_record(LOG_OF(writer, writer), block, 0);
}

bool memory_log_dropped(const MemoryLog *log, uint64_t seq) {
  return seq < log->seq_capacity && log->dropped_in[seq];
}

static int drop_row(IndexWriter *writer, uint64_t seq, Extent document) {
  MemoryLog *log = LOG_OF(writer, writer);
  TRY(maybe_fail(log));
  if (log->hostile) return COPPICE_OK;
  require(seq > 0 && seq < UINT32_MAX, "a drop of an unknown version", seq);
  require(!memory_log_dropped(log, seq), "a second drop of a version", seq);
  log->dropped_in = grown(log->dropped_in, &log->seq_capacity, seq + 1, sizeof *log->dropped_in);
  log->dropped_in[seq] = log->change;
  if (document.address) release_record(log, document, seq);
  return COPPICE_OK;
}

static bool in_moving_range(const MemoryLog *log, Extent extent) {
  return extent.address >= log->move_from && extent.address < log->move_to;
}

static bool must_move(IndexWriter *writer, Extent extent) {
  return in_moving_range(LOG_OF(writer, writer), extent);
}

static int move_document(IndexWriter *writer, Extent *document) {
  MemoryLog *log = LOG_OF(writer, writer);
  MemoryRecord *record = NULL;
  TRY(fetch(log, *document, true, &record));
  release_record(log, *document, record->seq);
  *document = memory_log_add_document(log, record->key, record->seq);
  return COPPICE_OK;
}

static bool should_pause(IndexWriter *writer) {
  MemoryLog *log = LOG_OF(writer, writer);
  return log->pause_after && log->record_count - log->records_before_change >= log->pause_after;
}

static int visit(MemoryLog *log, Extent extent, bool document) {
  MemoryRecord *record = memory_log_find(log, extent);
  if (!record || (record->seq != 0) != document || record->visited_in == log->walk) {
    enforce(log, false, "a walk visits a record twice, or one that is not there", extent.address);
    return index_damaged(&log->io, extent, "no such record");
  }
  enforce(log, !record->released_in, "a walk visits a released record", extent.address);
  record->visited_in = log->walk;
  return COPPICE_OK;
}

static int visit_block(IndexVisitor *visitor, Extent block) {
  return visit(LOG_OF(visitor, visitor), block, false);
}

static int visit_document(IndexVisitor *visitor, Extent document) {
  return visit(LOG_OF(visitor, visitor), document, true);
}

IndexVisitor *memory_log_begin_walk(MemoryLog *log) {
  log->walk++;
  return &log->visitor;
}

void memory_log_end_walk(MemoryLog *log) {
  for (const MemoryRecord *at = log->records; at < log->records + log->record_count; at++) {
    enforce(log, at->released_in || at->visited_in == log->walk,
            at->seq ? "a leaked document" : "a leaked block", at->extent.address);
  }
}

void memory_log_init(MemoryLog *log) {
  *log = (MemoryLog){
      .io = {read_block, read_onward, peek, read_together, read_key, report_damage},
      .writer = {write_block, release, drop_row, must_move, move_document, should_pause},
      .visitor = {.block = visit_block, .document = visit_document},
      .end_address = 4096};
  log->records = grown(NULL, &log->record_capacity, 1, sizeof *log->records);
  rehash(log, 64);
}

void memory_log_free(MemoryLog *log) {
  for (size_t i = 0; i < log->record_count; i++) block_release(log->records[i].block);
  free(log->records);
  free(log->slots);
  free(log->dropped_in);
}

void memory_log_begin(MemoryLog *log) {
  log->change++;
  log->changing = true;
  log->reads_in_change = 0;
  log->records_before_change = log->record_count;
}

void memory_log_end(MemoryLog *log, bool keep) {
  log->changing = false;
  while (!keep && log->record_count > log->records_before_change) {
    MemoryRecord *last = &log->records[--log->record_count];
    *slot_of(log, last->extent.address) = 0; /* the newest, so no probe passes over it */
    block_release(last->block);
  }
  for (MemoryRecord *at = log->records; at < log->records + log->record_count; at++) {
    if (at->released_in != log->change) continue;
    if (!keep) {
      at->released_in = 0;
    } else if (!log->keep_history) {
      block_release(at->block);
      at->block = NULL;
    }
  }
  for (size_t seq = 0; !keep && seq < log->seq_capacity; seq++) {
    if (log->dropped_in[seq] == log->change) log->dropped_in[seq] = 0;
  }
}

size_t memory_log_left_to_move(const MemoryLog *log) {
  size_t count = 0;
  for (const MemoryRecord *at = log->records; at < log->records + log->record_count; at++) {
    count += !at->released_in && in_moving_range(log, at->extent);
  }
  return count;
}

uint64_t memory_log_live_block_bytes(const MemoryLog *log) {
  uint64_t bytes = 0;
  for (const MemoryRecord *at = log->records; at < log->records + log->record_count; at++) {
    if (!at->released_in && !at->seq) bytes += at->extent.size;
  }
  return bytes;
}

static size_t random_live_block(const MemoryLog *log, uint64_t *random) {
  require(memory_log_live_block_bytes(log) > 0, "no block to damage", 0);
  for (;;) {
    size_t number = draw_below(random, log->record_count);
    if (log->records[number].block && !log->records[number].released_in) return number;
  }
}

Damage memory_log_damage(MemoryLog *log, uint64_t *random) {
  Damage damage = {.record = random_live_block(log, random)};
  damage.original = log->records[damage.record].block;
  /* Another block's bytes in this place make cycles and shared children. */
  bool misplaced = draw_below(random, 4) == 0;
  Slice source =
      block_slice(log->records[misplaced ? random_live_block(log, random) : damage.record].block);
  if (draw_below(random, 8) == 0) source.size = draw_below(random, source.size);
  uint8_t *data = NULL;
  log->records[damage.record].block = block_new(source.size, &data);
  if (!data) abort();
  put_slice(data, source);
  for (size_t left = misplaced ? 0 : 1 + draw_below(random, 3); left && source.size; left--) {
    size_t reach = draw_below(random, 2) ? source.size : min_size(source.size, 24);
    size_t at = draw_below(random, reach);
    if (draw_below(random, 4) == 0) at = source.size - 1 - at;
    const uint8_t choices[] = {0, 255, (uint8_t)(data[at] + 1), (uint8_t)draw(random)};
    data[at] = choices[draw_below(random, 4)];
  }
  log->hostile = true;
  log->reads_in_change = 0;
  return damage;
}

void memory_log_repair(MemoryLog *log, Damage damage) {
  block_release(log->records[damage.record].block);
  log->records[damage.record].block = damage.original;
  log->hostile = false;
}
