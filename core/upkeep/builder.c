/* A builder's life, and the IndexWriter through which the engines change it. */
#include "upkeep/builder.h"

#include "upkeep/builder_private.h"
#include "util/progress.h"

enum { POLLS_PER_INTERRUPT_CHECK = 64 };

static CheckpointBuilder *builder_of(IndexWriter *writer) {
  return (CheckpointBuilder *)(void *)writer;
}

static int account(CheckpointBuilder *builder, Extent extent, int sign) {
  return usage_delta_record(&builder->built.usage, builder->log, extent, sign);
}

static int write_block(IndexWriter *writer, Slice bytes, BlockUse use, bool compress,
                       Extent *extent) {
  CheckpointBuilder *builder = builder_of(writer);
  TRY(block_append(builder->side, builder->table->table, bytes, use,
                   (Encoding){compress ? CODEC_SNAPPY : CODEC_NONE, NULL}, &builder->scratch,
                   extent));
  return account(builder, *extent, 1);
}

static void release_block(IndexWriter *writer, Extent block) {
  CheckpointBuilder *builder = builder_of(writer);
  /* Otherwise the dead versions of an index would push the live one out of the cache. */
  cache_forget(builder->log->cache_owner, block.address);
  builder->deferred_error = first_error(builder->deferred_error, account(builder, block, -1));
}

static int drop_row(IndexWriter *writer, uint64_t seq, Extent document) {
  CheckpointBuilder *builder = builder_of(writer);
  if (document.address) TRY(account(builder, document, -1));
  builder->table->rows -= builder->table->rows > 0;
  if (!table_has_feed(builder->table->table)) return COPPICE_OK;
  TRY(array_reserve(&builder->dropped_seqs, &builder->dropped_capacity, builder->dropped_count + 1,
                    sizeof seq));
  builder->dropped_seqs[builder->dropped_count++] = seq;
  return COPPICE_OK;
}

static bool must_move(IndexWriter *writer, Extent extent) {
  CheckpointBuilder *builder = builder_of(writer);
  const Log *log = builder->log;
  if (!builder->victims || extent.size == 0) return false;
  const SegmentList *list = &builder->victims->lists[log_stream_of(log, extent.address)];
  return segment_list_has_any(list, log_segment_of(log, extent.address),
                              log_segment_of(log, extent.address + extent.size - 1));
}

static int move_document(IndexWriter *writer, Extent *document) {
  CheckpointBuilder *builder = builder_of(writer);
  Buffer *bytes = &builder->scratch.body;
  Record old;
  Record moved;
  TRY(log_reader_expose(&builder->reader, *document));
  TRY(buffer_resize(bytes, (size_t)document->size));
  TRY(log_read(builder->log, document->address, bytes->data, bytes->size));
  TRY(record_verify(builder->log, buffer_slice(bytes), document->address, RECORD_DOCUMENT, &old));
  TRY(record_append(builder->side, RECORD_DOCUMENT, &old.head, 1, old.body, &builder->scratch.head,
                    &moved));
  TRY(account(builder, *document, -1));
  *document = (Extent){moved.address, moved.size};
  return account(builder, *document, 1);
}

static bool should_pause(IndexWriter *writer) {
  CheckpointBuilder *builder = builder_of(writer);
  if (builder->paused || builder->budget_bytes == 0) return builder->paused;
  uint64_t position = builder->side->position;
  builder->paused = position - builder->side_start >= builder->budget_bytes ||
                    (++builder->polls % POLLS_PER_INTERRUPT_CHECK == 0 &&
                     check_progress(builder->progress) != COPPICE_OK);
  return builder->paused;
}

/* ---- Marks ---- */

static void clear_mark(BuilderMark *mark) {
  checkpoint_release(mark->checkpoint);
  usage_delta_free(&mark->usage);
}

int builder_mark(const CheckpointBuilder *builder, BuilderMark **mark) {
  BuilderMark *made = memory_zeroed(1, sizeof *made);
  if (!made) return FAIL_NO_MEMORY();
  int status = checkpoint_copy(builder->built.checkpoint, &made->checkpoint);
  if (status == COPPICE_OK) status = usage_delta_copy(&builder->built.usage, &made->usage);
  if (status == COPPICE_OK) {
    *mark = made;
  } else {
    builder_mark_free(made);
  }
  return status;
}

void builder_mark_free(BuilderMark *mark) {
  if (mark) clear_mark(mark);
  free(mark);
}

void builder_restore(CheckpointBuilder *builder, BuilderMark *mark) {
  clear_mark(&builder->built);
  builder->built = *mark;
  builder->deferred_error = COPPICE_OK;
  free(mark);
}

/* ---- The builder ---- */

int builder_new(Upkeep *upkeep, CheckpointBuilder **builder) {
  const Checkpoint *current = current_checkpoint(upkeep);
  TRY(appender_seek(&upkeep->side, current->side_end));
  CheckpointBuilder *made = memory_zeroed(1, sizeof *made);
  if (!made) return FAIL_NO_MEMORY();
  made->writer =
      (IndexWriter){write_block, release_block, drop_row, must_move, move_document, should_pause};
  made->upkeep = upkeep;
  made->log = upkeep->log;
  made->side = &upkeep->side;
  made->side_start = current->side_end;
  log_reader_init(&made->reader, made->log);
  made->reader.appenders[SIDE_STREAM] = made->side;
  int status = checkpoint_copy(current, &made->built.checkpoint);
  if (status != COPPICE_OK) {
    builder_free(made);
    return status;
  }
  *builder = made;
  return COPPICE_OK;
}

void builder_free(CheckpointBuilder *builder) {
  ASSERT(builder->upkeep->is_claimed);
  clear_mark(&builder->built);
  log_reader_free(&builder->reader);
  scratch_free(&builder->scratch);
  free(builder->dropped_seqs);
  free(builder);
}

void builder_abandon(CheckpointBuilder *builder) {
  /* Its addresses will be used again. */
  if (builder->side->position != builder->side_start) cache_forget_owner(builder->log->cache_owner);
  (void)appender_seek(builder->side, current_checkpoint(builder->upkeep)->side_end);
  builder_free(builder);
}

Appender *builder_side_stream(CheckpointBuilder *builder) {
  return builder->side;
}

void builder_drop_history(CheckpointBuilder *builder) {
  builder->drops_history = true;
}

int builder_copy_tables(const CheckpointBuilder *builder, Checkpoint **tables) {
  return checkpoint_copy(builder->built.checkpoint, tables);
}

int builder_enter_table(CheckpointBuilder *builder, TableState *table) {
  builder->table = table;
  builder->dropped_count = 0;
  builder->reader.pass = NULL;
  return state_index(builder->upkeep->state, table->table, table, &builder->reader,
                     &builder->index);
}

int builder_leave_table(CheckpointBuilder *builder) {
  TableState *table = builder->table;
  table->root = builder->index.root;
  if (builder->dropped_count > 0) {
    TRY(feed_remove(&table->feed, &builder->index, &builder->writer, builder->dropped_seqs,
                    builder->dropped_count));
  }
  return builder->deferred_error;
}
