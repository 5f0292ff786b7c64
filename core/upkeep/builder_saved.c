/* Saves what a builder has done as a block of the side stream, and goes back to it. Only the
 * builder that wrote such a block reads it. It holds the tables and the dictionaries as a
 * checkpoint lists them, and then two varints for each segment whose live bytes have changed. */
#include "upkeep/builder_private.h"

static int encode_dictionaries(const Dictionaries *list, Buffer *bytes) {
  Buffer section = {0};
  int status = dictionaries_encode(list, &section);
  if (status == COPPICE_OK) status = buffer_append_varint(bytes, section.size);
  if (status == COPPICE_OK) status = buffer_append(bytes, buffer_slice(&section));
  buffer_free(&section);
  return status;
}

static int encode(const BuilderMark *mark, Buffer *bytes) {
  TRY(checkpoint_encode_tables(mark->checkpoint, bytes));
  TRY(encode_dictionaries(mark->checkpoint->dictionaries, bytes));
  for (size_t i = 0; i < mark->usage.capacity; i++) {
    SegmentDelta entry = mark->usage.entries[i];
    if (entry.bytes == 0) continue;
    uint64_t size = (uint64_t)(entry.bytes < 0 ? -entry.bytes : entry.bytes);
    TRY(buffer_append_varint(bytes, entry.segment));
    TRY(buffer_append_varint(bytes, size << 1 | (entry.bytes < 0)));
  }
  return COPPICE_OK;
}

int builder_save(CheckpointBuilder *builder, Extent *saved) {
  Buffer bytes = {0};
  int status = encode(&builder->built, &bytes);
  if (status == COPPICE_OK) {
    status = block_append(builder->side, 0, buffer_slice(&bytes), USE_ONCE,
                          (Encoding){CODEC_SNAPPY, NULL}, &builder->scratch, saved);
  }
  buffer_free(&bytes);
  return status;
}

static int decode(Log *log, Slice bytes, BuilderMark *mark) {
  Reader reader = reader_of(bytes);
  usage_delta_free(&mark->usage);
  TRY(checkpoint_decode_tables(log, &reader, mark->checkpoint));
  dictionaries_release(mark->checkpoint->dictionaries);
  TRY(dictionaries_decode(read_sized(&reader), &mark->checkpoint->dictionaries));
  while (reader.left > 0 && !reader.failed) {
    uint64_t start = log_segment_start(log, read_varint(&reader));
    uint64_t change = read_varint(&reader);
    TRY(usage_delta_record(&mark->usage, log, (Extent){start, change >> 1}, change & 1 ? -1 : 1));
  }
  return COPPICE_OK;
}

int builder_load(CheckpointBuilder *builder, Extent saved) {
  IndexIo *io = &builder->reader.io;
  Block *block = NULL;
  builder->reader.pass = NULL;
  builder->deferred_error = COPPICE_OK;
  TRY(io->read(io, saved, USE_ONCE, &block));
  int status = decode(builder->log, block_slice(block), &builder->built);
  builder->reader.dictionaries = builder->built.checkpoint->dictionaries;
  block_release(block);
  return status;
}
