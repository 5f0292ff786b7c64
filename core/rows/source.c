/* Seeking and stepping are one descent: a step off a page wants the next, with no target. */
#include "rows/source.h"

enum { LONG_SCAN_PAGES = 64 }; /* from here on, a scan stops filling the cache */

static bool is_forward(const Source *source) {
  return source->direction == FORWARD;
}

/* Moves `*position` among `count`; false at the end. */
static bool advance(const Source *source, size_t *position, size_t count) {
  if (is_forward(source) ? *position + 1 >= count : *position == 0) return false;
  *position = is_forward(source) ? *position + 1 : *position - 1;
  return true;
}

int place_open(const DirectoryPlace *place, Block **block, Directory *directory) {
  const Directory old = place->directory;
  if (place->block) {
    *block = block_retain(place->block);
    *directory = old;
    return COPPICE_OK;
  }
  TRY(directory_read(old.index, old.extent, USE_INDEX, block, directory));
  return directory->count == old.count ? COPPICE_OK : directory_damaged(directory);
}

static void let_go(DirectoryPlace *place) {
  block_release(place->block);
  place->block = NULL;
}

static int keep_link_alone(Source *source) {
  Buffer *keys = &source->chain.kept;
  ChainLink *link = &source->link;
  TRY(buffer_assign(keys, link->first.key));
  TRY(buffer_append(keys, link->last));
  link->first.key.data = keys->data;
  link->last.data = keys->data + link->first.key.size;
  let_go(&source->chain);
  return COPPICE_OK;
}

static int keep_extents_alone(DirectoryPlace *pages) {
  TRY(buffer_resize(&pages->kept, pages->directory.count * EXTENT_BYTES));
  for (size_t i = 0; i < pages->directory.count; i++) {
    Extent extent;
    TRY(directory_extent(&pages->directory, i, &extent, NULL));
    put_extent(pages->kept.data + i * EXTENT_BYTES, extent);
  }
  let_go(pages);
  return COPPICE_OK;
}

static int want_run(Source *source) {
  TRY(chain_link(&source->chain.directory, source->chain.position, &source->link));
  descent_want(&source->descent, WANT_DIRECTORY, source->link.run.directory);
  return directory_is_bulky(&source->chain.directory) ? keep_link_alone(source) : COPPICE_OK;
}

static int want_next_run(Source *source) {
  DirectoryPlace *chain = &source->chain;
  source->valid = false;
  source->target = NULL;
  source->descent.want = WANT_NOTHING;
  if (!advance(source, &chain->position, chain->directory.count)) return COPPICE_OK;
  if (!chain->block) TRY(place_open(chain, &chain->block, &chain->directory));
  return want_run(source);
}

static int want_page(Source *source) {
  const DirectoryPlace *pages = &source->pages;
  if (++source->pages_read > LONG_SCAN_PAGES) source->descent.page_use = USE_ONCE;
  source->descent.want = WANT_PAGE;
  if (pages->block) {
    return directory_extent(&pages->directory, pages->position, &source->descent.wanted, NULL);
  }
  source->descent.wanted = load_extent(pages->kept.data + pages->position * EXTENT_BYTES);
  return COPPICE_OK;
}

static int want_next_page(Source *source) {
  IndexWriter *consumer = source->consumer;
  source->valid = false;
  source->target = NULL;
  if (consumer) consumer->release(consumer, source->page.extent);
  if (advance(source, &source->pages.position, source->pages.directory.count)) {
    return want_page(source);
  }
  if (consumer) {
    consumer->release(consumer, source->link.run.directory);
    consumer->release(consumer, source->link.run.filter);
  }
  return want_next_run(source);
}

/* Goes to the entry that the target falls in. NOT_FOUND if all entries lie behind the source. */
static int enter_directory(Source *source, DirectoryPlace *place, Block *block) {
  block_release(place->block);
  place->block = block;
  TRY(directory_open(source->index, source->descent.wanted, block_slice(block), &place->directory));
  size_t through = is_forward(source) ? 0 : place->directory.count;
  if (source->target) through = directory_count_through(&place->directory, *source->target);
  place->position = through ? through - 1 : 0;
  return through || is_forward(source) ? COPPICE_OK : COPPICE_NOT_FOUND;
}

static int enter_chain(Source *source, Block *block) {
  int status = enter_directory(source, &source->chain, block);
  if (status != COPPICE_OK) return status == COPPICE_NOT_FOUND ? want_next_run(source) : status;
  TRY(want_run(source));
  bool passed = source->target && is_forward(source) &&
                key_compare(&source->index->order, source->target->key, source->link.last) > 0;
  return passed ? want_next_run(source) : COPPICE_OK;
}

static int enter_run(Source *source, Block *block) {
  int status = enter_directory(source, &source->pages, block);
  if (status != COPPICE_OK) return status == COPPICE_NOT_FOUND ? want_next_run(source) : status;
  if (directory_is_bulky(&source->pages.directory)) TRY(keep_extents_alone(&source->pages));
  return want_page(source);
}

static int enter_page(Source *source, Block *block) {
  Page *page = &source->page;
  bool forward = is_forward(source);
  block_release(source->page_block);
  source->page_block = block;
  slice_prefetch(block_slice(block));
  TRY(page_open(source->index, source->descent.wanted, block, page));
  size_t before = forward ? 0 : page->count;
  if (source->target) {
    TRY(page_count_before(page, *source->target, !forward, &source->scratch, &before));
  }
  if (before == (forward ? page->count : 0)) return want_next_page(source);
  source->slot = forward ? before : before - 1;
  source->target = NULL;
  source->descent.want = WANT_NOTHING;
  TRY(page_row(page, source->slot, &source->scratch, &source->row));
  source->valid = true;
  return COPPICE_OK;
}

static int feed_source(Descent *descent, Block *block) {
  Source *source = (Source *)descent;
  if (descent->want == WANT_CHAIN) return enter_chain(source, block);
  return descent->want == WANT_DIRECTORY ? enter_run(source, block) : enter_page(source, block);
}

static void start_source(Source *source, const Index *index, Direction direction, Want want,
                         Extent wanted) {
  source_close(source);
  descent_start(&source->descent, want, wanted, feed_source);
  window_restart(&source->descent.window);
  source->index = index;
  source->direction = direction;
  source->consumer = NULL;
  source->target = NULL;
  source->batch = NULL;
  source->slot = source->pages_read = source->chain.position = source->chain.directory.count = 0;
}

void source_of_chain(Source *source, const Index *index, Direction direction, Extent chain) {
  start_source(source, index, direction, chain.address ? WANT_CHAIN : WANT_NOTHING, chain);
}

void source_of_run(Source *source, const Index *index, Direction direction, const Run *run) {
  start_source(source, index, direction, WANT_DIRECTORY, run->directory);
  source->link.run = *run;
}

static int load_batch_row(Source *source) {
  const Batch *batch = source->batch;
  source->valid = source->slot < batch->count;
  if (!source->valid) return COPPICE_OK;
  IndexRow row;
  batch->row(batch, source->slot, &row);
  return row_encode(&source->index->order, &row, &source->scratch, &source->row);
}

int source_of_batch(Source *source, const Index *index, const Batch *batch) {
  start_source(source, index, FORWARD, WANT_NOTHING, (Extent){0});
  source->batch = batch;
  source->page.extent = (Extent){0};
  return load_batch_row(source);
}

int source_step(Source *source) {
  ASSERT(source->valid);
  if (source->batch) {
    source->slot++;
    return load_batch_row(source);
  }
  if (advance(source, &source->slot, source->page.count)) {
    return page_row(&source->page, source->slot, &source->scratch, &source->row);
  }
  TRY(want_next_page(source));
  return descend(source->index->io, &source->descent);
}

int source_skip_run(Source *source) {
  TRY(want_next_run(source));
  return descend(source->index->io, &source->descent);
}

int source_decode(const Source *source, IndexRow *row) {
  if (row_decode(&source->row, row)) return COPPICE_OK;
  return index_damaged(source->index->io, source->page.extent, "a malformed row");
}

void source_close(Source *source) {
  block_release(source->chain.block);
  block_release(source->pages.block);
  block_release(source->page_block);
  source->chain.block = source->pages.block = source->page_block = NULL;
  source->valid = false;
}

void source_free(Source *source) {
  source_close(source);
  buffer_free(&source->scratch);
  buffer_free(&source->chain.kept);
  buffer_free(&source->pages.kept);
  window_free(&source->descent.window);
}
