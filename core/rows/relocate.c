/* Pages keep their rows and fences, so a run's filter and tally stay as they are. */
#include "rows/relocate.h"

typedef struct RunMove {
  Relocation *relocation;
  Block *directory_block, *block;
  Directory old;
  DirectoryBuilder pages;
  PageBuilder page;
  Buffer key, payload;
} RunMove;

bool relocation_pauses(Relocation *relocation) {
  if (!relocation->paused && relocation->moves > 0) {
    relocation->paused = relocation->writer->should_pause(relocation->writer);
  }
  return relocation->paused;
}

static bool must_move(Relocation *relocation, Extent extent) {
  return relocation->writer->must_move(relocation->writer, extent) &&
         !relocation_pauses(relocation);
}

bool relocation_replaces(Relocation *relocation, uint64_t moves_before, Extent block) {
  if (relocation->moves == moves_before && !must_move(relocation, block)) return false;
  relocation->moves++;
  relocation->writer->release(relocation->writer, block);
  return true;
}

static int read_block(RunMove *move, Extent extent) {
  IndexIo *io = move->relocation->index->io;
  block_release(move->block);
  move->block = NULL;
  return io->read(io, extent, USE_ONCE, &move->block);
}

static int copy_block(RunMove *move, BlockUse use, bool compress, Extent *extent) {
  Relocation *relocation = move->relocation;
  if (!relocation_replaces(relocation, relocation->moves, *extent)) return COPPICE_OK;
  TRY(read_block(move, *extent));
  return relocation->writer->write(relocation->writer, block_slice(move->block), use, compress,
                                   extent);
}

static int move_document(RunMove *move, const Page *page, Row *row) {
  Relocation *relocation = move->relocation;
  IndexRow decoded;
  if (!row_decode(row, &decoded)) {
    return index_damaged(page->index->io, page->extent, "a malformed row");
  }
  if (!must_move(relocation, decoded.document)) return COPPICE_OK;
  relocation->moves++;
  TRY(relocation->writer->move_document(relocation->writer, &decoded.document));
  return row_encode(&page->index->order, &decoded, &move->payload, row);
}

static int move_page_with_documents(RunMove *move, Extent *extent) {
  Relocation *relocation = move->relocation;
  uint64_t moves_before = relocation->moves;
  Page page;
  TRY(read_block(move, *extent));
  TRY(page_open(relocation->index, *extent, move->block, &page));
  page_builder_clear(&move->page);
  for (size_t slot = 0; slot < page.count; slot++) {
    Row row;
    TRY(page_row(&page, slot, &move->key, &row));
    if (row.kind == ROW_DOCUMENT) TRY(move_document(move, &page, &row));
    TRY(page_builder_add(&move->page, &row, page.tags[slot]));
  }
  if (!relocation_replaces(relocation, moves_before, *extent)) return COPPICE_OK;
  return page_builder_write(&move->page, relocation->index, relocation->writer, extent);
}

static int move_run(RunMove *move, Run *run) {
  Relocation *relocation = move->relocation;
  const Index *index = relocation->index;
  uint64_t moves_before = relocation->moves;
  TRY(directory_read(index, run->directory, USE_ONCE, &move->directory_block, &move->old));
  for (size_t i = 0; i < move->old.count; i++) {
    Extent extent;
    TRY(directory_extent(&move->old, i, &extent, NULL));
    if (run->tally.document_bytes > 0 && !relocation->paused) {
      TRY(move_page_with_documents(move, &extent));
    } else {
      TRY(copy_block(move, USE_ROWS, index->compress, &extent));
    }
    TRY(directory_add(&move->pages, directory_entry(&move->old, i).fence, extent, (Slice){0}));
  }
  if (relocation_replaces(relocation, moves_before, run->directory)) {
    TRY(directory_write(&move->pages, index, relocation->writer, &run->directory));
  }
  return copy_block(move, USE_INDEX, false, &run->filter);
}

int run_relocate(Relocation *relocation, Run *run) {
  if (relocation_pauses(relocation)) return COPPICE_OK;
  RunMove move = {.relocation = relocation};
  int status = move_run(&move, run);
  block_release(move.directory_block);
  block_release(move.block);
  directory_builder_free(&move.pages);
  buffer_free(&move.page.bytes);
  buffer_free(&move.key);
  buffer_free(&move.payload);
  return status;
}
