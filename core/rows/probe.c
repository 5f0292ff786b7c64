/* A probe goes from the chain to a run's filter, its directory and a page, and may stop at each. */
#include "rows/probe.h"

#include "util/bloom.h"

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
  return status == COPPICE_NOT_FOUND ? COPPICE_OK : status;
}

static int feed_probe(Descent *descent, Block *block) {
  static int (*const SEARCHES[])(Probe *, const Block *) = {[WANT_CHAIN] = search_chain,
                                                            [WANT_FILTER] = search_filter,
                                                            [WANT_DIRECTORY] = search_directory,
                                                            [WANT_PAGE] = search_page};
  Probe *probe = (Probe *)descent;
  Want fed = descent->want;
  descent->want = WANT_NOTHING;
  int status = SEARCHES[fed](probe, block);
  if (descent->answered) {
    probe->page = block;
  } else {
    block_release(block);
  }
  return status;
}

static void start_probe(Probe *probe, const Lookup *lookup, Want want, Extent wanted) {
  probe->descent = (Descent){want, wanted, USE_DATA, false, feed_probe};
  probe->lookup = lookup;
  probe->page = NULL;
}

void probe_chain(Probe *probe, const Lookup *lookup, Extent chain) {
  start_probe(probe, lookup, chain.address ? WANT_CHAIN : WANT_NOTHING, chain);
}

void probe_run(Probe *probe, const Lookup *lookup, const uint8_t *run) {
  start_probe(probe, lookup, WANT_FILTER, load_extent(run + EXTENT_BYTES));
  probe->directory = load_extent(run);
}

int probe_take(Probe *probe, RowHolder *holder, IndexRow *row) {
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
