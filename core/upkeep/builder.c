/* A builder's life, and the IndexWriter through which the engines change it. */
#include "upkeep/builder.h"

#include "settings/settings.h"
#include "upkeep/builder_private.h"
#include "upkeep/compression.h"
#include "util/progress.h"

enum { POLLS_PER_INTERRUPT_CHECK = 64, MIN_CRAMPED_BUFFER_BYTES = 256 << 10 };

static CheckpointBuilder *builder_of(IndexWriter *writer) {
  return (CheckpointBuilder *)(void *)writer;
}

static int account(CheckpointBuilder *builder, Extent extent, int sign) {
  return usage_delta_record(&builder->built.usage, builder->log, extent, sign);
}

static int write_block(IndexWriter *writer, Slice bytes, BlockUse use, bool compress,
                       Extent *extent) {
  CheckpointBuilder *builder = builder_of(writer);
  Encoding encoding = {CODEC_NONE, NULL};
  if (compress) TRY(builder_encoding(builder, builder->table->table, &encoding));
  TRY(block_append(builder->side, builder->table->table, bytes, use, encoding, &builder->scratch,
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
  if (builder->is_relinking) return COPPICE_OK;
  if (document.address) TRY(account(builder, document, -1));
  TableState *table = builder->table;
  if (table_engine(table->table)->apply_relocating) builder->dropped_trie_bytes += document.size;
  table->rows -= table->rows > 0;
  return table_has_feed(table->table) ? seq_list_add(&builder->dropped_seqs, seq) : COPPICE_OK;
}

static bool must_move(IndexWriter *writer, Extent extent) {
  CheckpointBuilder *builder = builder_of(writer);
  const Log *log = builder->log;
  if (!builder->victims || extent.size == 0) return false;
  const SegmentList *list = &builder->victims->lists[log_stream_of(log, extent.address)];
  return segment_list_has_any(list, log_segment_of(log, extent.address),
                              log_segment_of(log, extent.address + extent.size - 1));
}

int document_copy_order(const void *left, const void *right) {
  uint64_t a = ((const DocumentCopy *)left)->original.address;
  uint64_t b = ((const DocumentCopy *)right)->original.address;
  return (a > b) - (a < b);
}

int builder_copy_document(CheckpointBuilder *builder, const uint8_t *bytes, DocumentCopy *copy) {
  Record old;
  Record moved;
  TRY(record_verify(builder->log, slice_of(bytes, (size_t)copy->original.size),
                    copy->original.address, RECORD_DOCUMENT, &old));
  TRY(builder_append_recoded(builder, &old, &moved));
  copy->moved = (Extent){moved.address, moved.size};
  Document document;
  TRY(document_decode(builder->log, &old, &document));
  bool may_refer = log_format(builder->log) != FORMAT_1 && table_has_feed(document.table) &&
                   feed_may_refer(document.key);
  copy->referring_seq = may_refer ? document.seq : 0;
  return COPPICE_OK;
}

static int find_or_make_copy(CheckpointBuilder *builder, DocumentCopy *copy) {
  const Copies *copies = &builder->copies;
  const DocumentCopy *made =
      copies->count ? bsearch(copy, copies->items, copies->count, sizeof *copy, document_copy_order)
                    : NULL;
  if (made) {
    *copy = *made;
    return COPPICE_OK;
  }
  Buffer *bytes = &builder->scratch.body;
  TRY(log_reader_expose(&builder->reader, copy->original));
  TRY(buffer_resize(bytes, (size_t)copy->original.size));
  TRY(log_read(builder->log, copy->original.address, bytes->data, bytes->size));
  return builder_copy_document(builder, bytes->data, copy);
}

static int move_document(IndexWriter *writer, Extent *document) {
  CheckpointBuilder *builder = builder_of(writer);
  DocumentCopy copy = {.original = *document};
  TRY(find_or_make_copy(builder, &copy));
  TRY(account(builder, *document, -1));
  *document = copy.moved;
  if (copy.referring_seq) {
    TRY(moves_add(&builder->moves, builder->table->table,
                  (FeedMove){copy.referring_seq, copy.moved}));
  }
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
  builder->reader.dictionaries = builder->built.checkpoint->dictionaries;
  builder->deferred_error = COPPICE_OK;
  free(mark);
}

/* ---- The builder ---- */

/* An engine that merges frees rows only by rewriting a part of its index, of up to a quarter of the
 * buffer. As the disk fills those parts get smaller, until one fits in the reserve. */
static size_t buffer_bytes_within(const DiskRoom *room) {
  uint64_t bytes = max_u64(room->bytes / 4, min_u64(room->reserve_bytes, 2 * room->bytes));
  return (size_t)min_u64(settings_buffer_bytes(), max_u64(bytes, MIN_CRAMPED_BUFFER_BYTES));
}

int builder_new(Upkeep *upkeep, CheckpointBuilder **builder) {
  /* After a failed anchor, the file's checkpoint may lie just where this builder would write. */
  TRY(log_require_certainty(upkeep->log));
  const Checkpoint *current = current_checkpoint(upkeep);
  TRY(appender_seek(&upkeep->side, current->side_end));
  CheckpointBuilder *made = memory_zeroed(1, sizeof *made);
  if (!made) return FAIL_NO_MEMORY();
  made->writer =
      (IndexWriter){write_block, release_block, drop_row, must_move, move_document, should_pause};
  made->upkeep = upkeep;
  made->log = upkeep->log;
  made->log->is_appending[SIDE_STREAM] = true;
  made->side = &upkeep->side;
  made->side_start = current->side_end;
  made->by_key_rows = UINT64_MAX;
  DiskRoom room = reserve_measure(made->log, state_summary(upkeep->state).active_end);
  made->is_cramped = room.bytes < 2 * room.reserve_bytes;
  made->buffer_bytes = buffer_bytes_within(&room);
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

int builder_new_for_piece(Upkeep *upkeep, CheckpointBuilder **builder) {
  /* A file that was read anew may have gone back, and given the same numbers to other rows. */
  uint64_t recoveries = state_summary(upkeep->state).recoveries;
  if (upkeep->stale_seqs_recovery != recoveries) stale_seqs_forget(&upkeep->stale_seqs);
  upkeep->stale_seqs_recovery = recoveries;
  TRY(policy_aligns_blocks(upkeep->state, &upkeep->side.aligns));
  TRY(builder_new(upkeep, builder));
  (*builder)->is_piece = true;
  return COPPICE_OK;
}

void builder_free(CheckpointBuilder *builder) {
  ASSERT(builder->upkeep->is_claimed);
  builder->log->is_appending[SIDE_STREAM] = false;
  clear_mark(&builder->built);
  log_reader_free(&builder->reader);
  scratch_free(&builder->scratch);
  buffer_free(&builder->plain);
  buffer_free(&builder->recoded);
  free(builder->dropped_seqs.seqs);
  free(builder->copies.items);
  moves_free(&builder->moves);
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
  builder->dropped_seqs.count = builder->copies.count = 0;
  builder->reader.pass = NULL;
  builder->reader.dictionaries = builder->built.checkpoint->dictionaries;
  TRY(state_index(builder->upkeep->state, table->table, table, &builder->reader, &builder->index));
  if (table_engine(table->table)->tidy) builder->index.buffer_bytes = builder->buffer_bytes;
  return COPPICE_OK;
}

void builder_bound_reads(CheckpointBuilder *builder) {
  builder->pass = (Pass){0};
  builder->reader.pass = &builder->pass;
}

static int remove_dropped_seqs(CheckpointBuilder *builder) {
  const SeqList *dropped = &builder->dropped_seqs;
  TableState *table = builder->table;
  if (!builder->is_piece || builder->is_cramped) {
    return feed_remove(&table->feed, &builder->index, &builder->writer, dropped->seqs,
                       dropped->count);
  }
  return stale_seqs_remove(&builder->upkeep->stale_seqs, table, &builder->index, &builder->writer,
                           dropped, false);
}

int builder_leave_table(CheckpointBuilder *builder) {
  builder->table->root = builder->index.root;
  TRY(moves_follow(&builder->moves, builder->table, &builder->index, &builder->writer));
  if (builder->dropped_seqs.count > 0) TRY(remove_dropped_seqs(builder));
  return builder->deferred_error;
}
