/* Without `verify`, only the pages of runs that have documents are read. */
#include "rows/walk.h"

#include "util/bloom.h"

typedef struct RunWalk {
  const Walk *walk;
  const Run *run;
  KeyRange range;
  Block *directory_block, *filter, *page_block;
  Directory pages;
  Page page;
  Buffer key, previous_key, document_key;
} RunWalk;

bool range_holds(const KeyOrder *order, KeyRange range, SortKey at) {
  if (range.low && sort_key_compare(order, at, *range.low) < 0) return false;
  return !range.high || sort_key_compare(order, at, *range.high) < (range.holds_high ? 1 : 0);
}

/* Says what is wrong with a row, or NULL. */
static const char *row_fault(const RunWalk *state, size_t position, size_t slot, const Row *row) {
  const KeyOrder *order = &state->walk->index->order;
  const Tally *tally = &state->run->tally;
  uint64_t hash = sort_key_hash(order, row->at);
  if (slot > 0 && key_compare(order, buffer_slice(&state->previous_key), row->at.key) >= 0) {
    return "rows out of order";
  }
  bool at_edge = slot == 0 || slot + 1 == state->page.count;
  if (at_edge && (!range_holds(order, state->range, row->at) ||
                  directory_count_through(&state->pages, row->at) != position + 1)) {
    return "a row outside its page's range";
  }
  if (state->page.tags[slot] != page_tag(hash)) return "a row with the wrong tag";
  if (!bloom_may_hold(block_slice(state->filter), hash)) return "a row that its filter lacks";
  if ((row->kind == ROW_DELETION && tally->deletions == 0) ||
      (row->kind == ROW_DOCUMENT && tally->document_bytes == 0)) {
    return "a row that its run does not count";
  }
  return NULL;
}

static int walk_row(RunWalk *state, size_t position, size_t slot) {
  const Walk *walk = state->walk;
  IndexIo *io = walk->index->io;
  Row row;
  IndexRow decoded;
  TRY(page_row(&state->page, slot, &state->key, &row));
  if (!row_decode(&row, &decoded)) return index_damaged(io, state->page.extent, "a malformed row");
  if (walk->verify) {
    const char *fault = row_fault(state, position, slot, &row);
    if (fault) return index_damaged(io, state->page.extent, fault);
    TRY(buffer_assign(&state->previous_key, row.at.key));
  }
  if (row.kind != ROW_DOCUMENT || visitor_skips(walk->visitor, decoded.document)) return COPPICE_OK;
  TRY(walk->visitor->document(walk->visitor, decoded.document));
  if (!walk->verify) return COPPICE_OK;
  uint64_t seq;
  TRY(io->read_key(io, NULL, decoded.document, &state->document_key, &seq));
  if (seq == decoded.seq && slice_equal(buffer_slice(&state->document_key), row.at.key)) {
    return COPPICE_OK;
  }
  return index_damaged(io, decoded.document, "a document filed under another key or number");
}

static int walk_page(RunWalk *state, size_t position) {
  const Walk *walk = state->walk;
  IndexIo *io = walk->index->io;
  Extent extent;
  TRY(directory_extent(&state->pages, position, &extent, NULL));
  if (visitor_skips(walk->visitor, extent)) return COPPICE_OK;
  TRY(walk->visitor->block(walk->visitor, extent));
  if (!walk->verify && state->run->tally.document_bytes == 0) return COPPICE_OK;
  block_release(state->page_block);
  state->page_block = NULL;
  TRY(io->read(io, extent, USE_ONCE, &state->page_block));
  TRY(page_open(walk->index, extent, state->page_block, &state->page));
  for (size_t slot = 0; slot < state->page.count; slot++) TRY(walk_row(state, position, slot));
  return COPPICE_OK;
}

static int walk_blocks(RunWalk *state) {
  const Walk *walk = state->walk;
  const Run *run = state->run;
  bool skips_filter = visitor_skips(walk->visitor, run->filter);
  bool skips_pages = visitor_skips(walk->visitor, run->directory);
  if (!skips_filter) TRY(walk->visitor->block(walk->visitor, run->filter));
  if (walk->verify && !(skips_filter && skips_pages)) {
    TRY(filter_read(walk->index, run->filter, USE_ONCE, &state->filter));
  }
  if (skips_pages) return COPPICE_OK;
  TRY(walk->visitor->block(walk->visitor, run->directory));
  TRY(directory_read(walk->index, run->directory, USE_ONCE, &state->directory_block,
                     &state->pages));
  if (walk->verify) TRY(directory_verify(&state->pages));
  for (size_t i = 0; i < state->pages.count; i++) TRY(walk_page(state, i));
  return COPPICE_OK;
}

int run_walk(const Walk *walk, const Run *run, KeyRange range) {
  RunWalk state = {.walk = walk, .run = run, .range = range};
  int status = walk_blocks(&state);
  block_release(state.directory_block);
  block_release(state.filter);
  block_release(state.page_block);
  buffer_free(&state.key);
  buffer_free(&state.previous_key);
  buffer_free(&state.document_key);
  return status;
}

int visit_figures(const Figure *figures, size_t count, ShapeVisitor visit, void *context) {
  for (size_t i = 0; i < count; i++) {
    TRY(visit(context, figures[i].name, (int64_t)figures[i].value));
  }
  return COPPICE_OK;
}
