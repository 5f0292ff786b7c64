/* A journal is a block that lists its blocks of rows, each by two varints. A row is
 *
 *   | table | seq | address | size | flags | sized key | sized meta | sized body | */
#include "txn/journal.h"

enum { BLOCK_BYTES = 64 << 10, FLAG_DELETED = 1, FLAG_INLINE = 2 };

static int append_row(Buffer *block, const MemtableEntry *entry) {
  IndexRow row;
  memtable_entry_row(entry, &row);
  Extent record = memtable_entry_record(entry);
  uint64_t flags = row.deleted ? FLAG_DELETED : row.document.address ? 0 : FLAG_INLINE;
  uint64_t numbers[] = {memtable_entry_table(entry), row.seq, record.address, record.size, flags};
  Slice parts[] = {row.key, row.meta, row.body};
  for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
    TRY(buffer_append_varint(block, numbers[i]));
  }
  for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
    TRY(buffer_append_varint(block, parts[i].size));
    TRY(buffer_append(block, parts[i]));
  }
  return COPPICE_OK;
}

static int write_block(JournalWriter *journal, const Buffer *bytes, Extent *extent) {
  return block_append(journal->side, 0, buffer_slice(bytes), USE_ONCE,
                      (Encoding){CODEC_SNAPPY, NULL}, &journal->scratch, extent);
}

static int close_block(JournalWriter *journal) {
  Extent extent;
  TRY(write_block(journal, &journal->block, &extent));
  journal->block.size = 0;
  TRY(buffer_append_varint(&journal->extents, extent.address));
  return buffer_append_varint(&journal->extents, extent.size);
}

int journal_add(JournalWriter *journal, Memtable *memtable, size_t first, size_t end) {
  for (size_t position = first; position < end; position++) {
    const MemtableEntry *entry = memtable_entry_at(memtable, position);
    if (!entry) continue;
    if (journal->block.size >= BLOCK_BYTES) TRY(close_block(journal));
    TRY(append_row(&journal->block, entry));
    journal->rows++;
  }
  return COPPICE_OK;
}

int journal_finish(JournalWriter *journal, Extent *extent) {
  *extent = (Extent){0};
  if (journal->rows == 0) return COPPICE_OK;
  TRY(close_block(journal));
  return write_block(journal, &journal->extents, extent);
}

void journal_free(JournalWriter *journal) {
  buffer_free(&journal->block);
  buffer_free(&journal->extents);
  scratch_free(&journal->scratch);
}

static int replay_row(LogReader *source, Extent block, Reader *reader, Memtable *memtable) {
  IndexRow row = {0};
  coppice_table table = read_varint(reader);
  row.seq = read_varint(reader);
  row.document.address = read_varint(reader);
  row.document.size = read_varint(reader);
  uint64_t flags = read_varint(reader);
  row.deleted = flags == FLAG_DELETED;
  row.key = read_sized(reader);
  row.meta = read_sized(reader);
  row.body = read_sized(reader);
  if (reader->failed) return log_damaged(source->log, block.address, "a malformed journal");
  return memtable_add(memtable, table, &row, flags == FLAG_INLINE);
}

static int replay_block(LogReader *source, Extent extent, size_t rows, Memtable *memtable) {
  Block *block = NULL;
  int status = source->io.read(&source->io, extent, USE_ONCE, &block);
  Reader reader = reader_of(block ? block_slice(block) : (Slice){0});
  while (status == COPPICE_OK && reader.left > 0 && memtable_count(memtable) < rows) {
    status = replay_row(source, extent, &reader, memtable);
  }
  block_release(block);
  return status;
}

int journal_replay(LogReader *reader, Extent journal, size_t rows, Memtable *memtable) {
  ASSERT(memtable_count(memtable) == 0);
  if (rows == 0) return COPPICE_OK;
  Block *list = NULL;
  int status = reader->io.read(&reader->io, journal, USE_ONCE, &list);
  Reader extents = reader_of(list ? block_slice(list) : (Slice){0});
  while (status == COPPICE_OK && memtable_count(memtable) < rows) {
    Extent extent;
    extent.address = read_varint(&extents);
    extent.size = read_varint(&extents);
    status = extents.failed ? log_damaged(reader->log, journal.address, "a malformed journal")
                            : replay_block(reader, extent, rows, memtable);
  }
  block_release(list);
  return status;
}
