/* A probe goes from the chain to a run's filter, its directory and a page, and may stop at each. */
#include "rows/probe.h"

#include "util/bloom.h"

enum { FILTERS_AHEAD = 3 }; /* loaded from memory while an earlier one is searched */

Lookup lookup_of(const Index *index, Slice key) {
  SortKey at = sort_key_of(&index->order, key);
  return (Lookup){index, at, sort_key_hash(&index->order, at)};
}

static int search_chain(Probe *probe, const Block *block) {
  const Lookup *lookup = probe->lookup;
  const KeyOrder *order = &lookup->index->order;
  Directory chain;
  TRY(directory_open(lookup->index, probe->descent.wanted, block_slice(block), &chain));
  size_t through = directory_count_through(&chain, lookup->at);
  if (through == 0) return COPPICE_OK;
  ChainLink link;
  TRY(chain_link(&chain, through - 1, &link));
  if (through == chain.count && key_compare(order, lookup->at.key, link.last) > 0) {
    return COPPICE_OK;
  }
  probe->directory = link.run.directory;
  descent_want(&probe->descent, WANT_FILTER, link.run.filter);
  return COPPICE_OK;
}

static int search_filter(Probe *probe, const Block *block) {
  TRY(filter_check(probe->lookup->index, probe->descent.wanted, block));
  if (bloom_may_hold(block_slice(block), probe->lookup->hash)) {
    descent_want(&probe->descent, WANT_DIRECTORY, probe->directory);
  }
  return COPPICE_OK;
}

static int search_directory(Probe *probe, const Block *block) {
  Directory pages;
  TRY(directory_open(probe->lookup->index, probe->descent.wanted, block_slice(block), &pages));
  size_t through = directory_count_through(&pages, probe->lookup->at);
  if (through == 0) return COPPICE_OK;
  probe->descent.want = WANT_PAGE;
  return directory_extent(&pages, through - 1, &probe->descent.wanted, NULL);
}

static int search_page(Probe *probe, const Block *block) {
  const Lookup *lookup = probe->lookup;
  Page page;
  TRY(page_open(lookup->index, probe->descent.wanted, block, &page));
  int status = page_find(&page, lookup->at, lookup->hash, &probe->row);
  probe->descent.answered = status == COPPICE_OK;
  return ok_at_end(status);
}

static int search(Probe *probe, Want fed, const Block *block) {
  if (fed == WANT_FILTER) return search_filter(probe, block);
  if (fed == WANT_CHAIN) return search_chain(probe, block);
  return fed == WANT_DIRECTORY ? search_directory(probe, block) : search_page(probe, block);
}

static int feed_probe(Descent *descent, Block *block) {
  Probe *probe = (Probe *)descent;
  Want fed = descent->want;
  descent->want = WANT_NOTHING;
  int status = search(probe, fed, block);
  if (descent->answered) {
    probe->page = block;
  } else {
    block_release(block);
  }
  return status;
}

static void start_probe(Probe *probe, const Lookup *lookup, Want want, Extent wanted) {
  descent_start(&probe->descent, want, wanted, feed_probe);
  probe->lookup = lookup;
  probe->filter = probe->page = NULL;
}

void probe_chain(Probe *probe, const Lookup *lookup, Extent chain) {
  start_probe(probe, lookup, chain.address ? WANT_CHAIN : WANT_NOTHING, chain);
}

void probe_run(Probe *probe, const Lookup *lookup, const uint8_t *run) {
  start_probe(probe, lookup, WANT_FILTER, load_extent(run + EXTENT_BYTES));
  probe->directory = load_extent(run);
}

static int take_row(Probe *probe, RowHolder *holder, IndexRow *row) {
  block_release(holder->block);
  holder->block = probe->page;
  probe->page = NULL;
  if (probe->row.kind == ROW_DELETION) return COPPICE_NOT_FOUND;
  if (!row_decode(&probe->row, row)) {
    return index_damaged(probe->lookup->index->io, probe->descent.wanted, "a malformed row");
  }
  /* The caller may be looking up the very key that the holder keeps. */
  if (row->key.data != holder->bytes.data) TRY(buffer_assign(&holder->bytes, row->key));
  row->key.data = holder->bytes.data;
  return COPPICE_OK;
}

/* Takes a probe as far as its filter, if the cache allows. */
static int hold_filter(IndexIo *io, Probe *probe) {
  Descent *descent = &probe->descent;
  if (descent->want == WANT_CHAIN) {
    Block *chain = io->peek(io, descent->wanted);
    if (chain) TRY(feed_probe(descent, chain));
  }
  if (descent->want != WANT_FILTER) return COPPICE_OK;
  probe->filter = io->peek(io, descent->wanted);
  if (probe->filter && bloom_is_valid(block_slice(probe->filter))) {
    bloom_prefetch(block_slice(probe->filter), probe->lookup->hash);
  }
  return COPPICE_OK;
}

static int use_held_filter(Probe *probe) {
  Block *filter = probe->filter;
  probe->filter = NULL;
  return filter ? feed_probe(&probe->descent, filter) : COPPICE_OK;
}

/* A key that passes a filter is nearly always there, so with the filters cached there is one page
 * to read and nothing to gain from reading more. Otherwise all probes go on together. */
static int run_probes(Probe *probes, size_t count, size_t *begun) {
  IndexIo *io = probes->lookup->index->io;
  for (size_t i = 0; i < count; i++) {
    Probe *probe = &probes[i];
    while (*begun < count && *begun <= i + FILTERS_AHEAD) TRY(hold_filter(io, &probes[(*begun)++]));
    if (!probe->filter && probe->descent.want != WANT_NOTHING) {
      for (size_t later = i + 1; later < *begun; later++) TRY(use_held_filter(&probes[later]));
      *begun = count;
      return descend_together(io, &probe->descent, sizeof *probe, count - i);
    }
    TRY(use_held_filter(probe));
    TRY(descend(io, &probe->descent));
    if (probe->page) break;
  }
  return COPPICE_OK;
}

int probes_search(Probe *probes, size_t count, RowHolder *holder, IndexRow *row, bool *answered) {
  size_t begun = 0;
  int status = count ? run_probes(probes, count, &begun) : COPPICE_OK;
  if (status == COPPICE_OK) status = COPPICE_NOT_FOUND;
  *answered = false;
  for (Probe *probe = probes; probe < probes + begun; probe++) {
    if (probe->page && !*answered && status == COPPICE_NOT_FOUND) {
      *answered = true;
      status = take_row(probe, holder, row);
    }
    if (probe->filter) block_release(probe->filter);
    if (probe->page) block_release(probe->page);
  }
  return status;
}
