/* A redo list is a block that lists its blocks of rows, each by two varints. A row is
 *
 *   | table | seq | address | size | flags | sized key | sized meta | sized body | */
#include "txn/redo.h"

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

static int write_block(RedoWriter *redo, const Buffer *bytes, Extent *extent) {
  return block_append(redo->side, 0, buffer_slice(bytes), USE_ONCE, (Encoding){CODEC_SNAPPY, NULL},
                      &redo->scratch, extent);
}

static int close_block(RedoWriter *redo) {
  Extent extent;
  TRY(write_block(redo, &redo->block, &extent));
  redo->block.size = 0;
  TRY(buffer_append_varint(&redo->extents, extent.address));
  return buffer_append_varint(&redo->extents, extent.size);
}

int redo_add(RedoWriter *redo, Memtable *memtable, size_t first, size_t end) {
  for (size_t position = first; position < end; position++) {
    const MemtableEntry *entry = memtable_entry_at(memtable, position);
    if (!entry) continue;
    if (redo->block.size >= BLOCK_BYTES) TRY(close_block(redo));
    TRY(append_row(&redo->block, entry));
    redo->rows++;
  }
  return COPPICE_OK;
}

int redo_finish(RedoWriter *redo, Extent *extent) {
  *extent = (Extent){0};
  if (redo->rows == 0) return COPPICE_OK;
  TRY(close_block(redo));
  return write_block(redo, &redo->extents, extent);
}

void redo_free(RedoWriter *redo) {
  buffer_free(&redo->block);
  buffer_free(&redo->extents);
  scratch_free(&redo->scratch);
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
  if (reader->failed) return log_damaged(source->log, block.address, "a malformed redo list");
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

int redo_replay(LogReader *reader, Extent redo, size_t rows, Memtable *memtable) {
  ASSERT(memtable_count(memtable) == 0);
  if (rows == 0) return COPPICE_OK;
  Block *list = NULL;
  int status = reader->io.read(&reader->io, redo, USE_ONCE, &list);
  Reader extents = reader_of(list ? block_slice(list) : (Slice){0});
  while (status == COPPICE_OK && memtable_count(memtable) < rows) {
    Extent extent;
    extent.address = read_varint(&extents);
    extent.size = read_varint(&extents);
    status = extents.failed ? log_damaged(reader->log, redo.address, "a malformed redo list")
                            : replay_block(reader, extent, rows, memtable);
  }
  block_release(list);
  return status;
}
