#include "upkeep/hidden.h"

#include "util/hash.h"

enum {
  US_PER_LOOKUP = 1000,
  ROWS_PER_LOOKUP = 256,
  MAX_SAVED_LOOKUPS = 128,
  /* Each program that lives for one commit samples the earlier ones anew, so a few will do. */
  SAVED_LOOKUPS_PER_EARLIER_ROW = 8
};

typedef struct Sampler {
  StoreState *state;
  const View *view;
  LogReader reader;
  RowHolder holder;
} Sampler;

static uint64_t bytes_in_index(Sampler *sampler, coppice_table table, Slice key) {
  const TableState *indexes = checkpoint_find_table(sampler->view->checkpoint, table);
  Index index;
  IndexRow old = {0};
  if (!indexes ||
      state_index(sampler->state, table, indexes, &sampler->reader, &index) != COPPICE_OK ||
      table_engine(table)->get(&index, key, &sampler->holder, &old) != COPPICE_OK) {
    return 0;
  }
  return old.document.address ? old.document.size : key.size + old.meta.size + old.body.size;
}

static uint64_t bytes_hidden_by(Sampler *sampler, size_t position) {
  const Layer *frozen = &sampler->view->layers[1];
  const MemtableEntry *entry = memtable_entry_at(sampler->view->layers[0].memtable, position);
  if (!entry) return 0;
  coppice_table table = memtable_entry_table(entry);
  IndexRow row;
  memtable_entry_row(entry, &row);
  const MemtableEntry *old =
      frozen->limit ? memtable_find(frozen->memtable, frozen->limit, table, row.key) : NULL;
  return old ? memtable_entry_record(old).size : bytes_in_index(sampler, table, row.key);
}

/* Cuts the rows into equal stretches, and lets one row stand for each. */
static uint64_t sample_rows(Sampler *sampler, size_t first, size_t end, uint64_t lookups) {
  uint64_t rows = end - first;
  lookups = min_u64(max_u64(lookups + rows / ROWS_PER_LOOKUP, 1), rows);
  uint64_t bytes = 0;
  for (uint64_t i = 0; i < lookups; i++) {
    uint64_t start = rows * i / lookups;
    uint64_t width = rows * (i + 1) / lookups - start;
    uint64_t offset = hash_bytes((Slice){0}, sampler->view->commit.tag + i) % width;
    bytes += width * bytes_hidden_by(sampler, first + (size_t)(start + offset));
  }
  return bytes;
}

static void earn_lookups(Hidden *hidden, bool is_pressing) {
  uint64_t now_us = os_monotonic_us();
  uint64_t earned = (now_us - hidden->earned_until_us) / US_PER_LOOKUP;
  if (is_pressing || hidden->earned_until_us == 0) earned = MAX_SAVED_LOOKUPS;
  if (earned == 0) return;
  hidden->lookups = min_u64(hidden->lookups + earned, MAX_SAVED_LOOKUPS);
  hidden->earned_until_us = now_us;
}

uint64_t hidden_count(Hidden *hidden, StoreState *state, const View *view, size_t first_own,
                      bool is_pressing) {
  size_t end = view->layers[0].limit;
  if (hidden->serial != view->serial) hidden->bytes = hidden->counted_rows = 0;
  hidden->serial = view->serial;
  size_t first = min_size(hidden->counted_rows, first_own);
  if (view->checkpoint->live_bytes == 0 && view->layers[1].limit == 0) return 0;
  earn_lookups(hidden, is_pressing);
  if (hidden->lookups == 0 && end - first < ROWS_PER_LOOKUP) return 0;

  Sampler sampler = {.state = state, .view = view};
  log_reader_init(&sampler.reader, state_log(state));
  uint64_t own_lookups = min_u64(hidden->lookups, end - first_own);
  uint64_t own_bytes = sample_rows(&sampler, first_own, end, own_lookups);
  hidden->bytes += own_bytes + sample_rows(&sampler, first, first_own,
                                           hidden->lookups / SAVED_LOOKUPS_PER_EARLIER_ROW);
  hidden->lookups -= own_lookups;
  hidden->counted_rows = end;
  log_reader_free(&sampler.reader);
  block_release(sampler.holder.block);
  buffer_free(&sampler.holder.bytes);
  return own_bytes;
}
