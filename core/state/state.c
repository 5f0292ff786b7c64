/* A StoreState's life, and what anyone may ask of it. */
#include "settings/settings.h"
#include "state/private.h"

int state_new(Header header, bool is_anonymous, StoreState **state) {
  StoreState *made = memory_zeroed(1, sizeof *made);
  if (!made) return FAIL_NO_MEMORY();
  if (locks_new(header.file, &made->locks) != COPPICE_OK ||
      slot_finder_new(&made->log, &made->finder) != COPPICE_OK) {
    locks_free(made->locks);
    free(made);
    return FAIL_NO_MEMORY();
  }
  log_init(&made->log, header, is_anonymous);
  made->log.find_slot = slot_finder_find;
  made->log.finder = made->finder;
  mutex_init(&made->mutex);
  mutex_init(&made->latest.mutex);
  *state = made;
  return COPPICE_OK;
}

void state_free(StoreState *state) {
  view_release(&state->latest.view);
  mutex_destroy(&state->latest.mutex);
  checkpoint_release(state->checkpoint);
  tail_free(&state->frozen);
  tail_free(&state->active);
  locks_free(state->locks);
  slot_finder_free(state->finder);
  mutex_destroy(&state->mutex);
  log_destroy(&state->log);
  os_close(state->log.file);
  free(state);
}

void state_orphan(StoreState *state) {
  state->is_orphaned = true;
}

bool state_is_orphaned(const StoreState *state) {
  return state->is_orphaned;
}

int state_require_usable(StoreState *state) {
  if (state->is_orphaned) {
    return FAIL(COPPICE_INVALID, "this transaction on %s began before a fork; begin a new one",
                state_path(state));
  }
  return state->log.guard.is_replaced ? guard_status(&state->log.guard) : COPPICE_OK;
}

size_t state_tail_memory_bytes(const StoreState *state) {
  return state->tail_memory_bytes;
}

uint64_t state_lineage(const StoreState *state) {
  return state->lineage;
}

Log *state_log(StoreState *state) {
  return &state->log;
}

Locks *state_locks(const StoreState *state) {
  return state->locks;
}

const char *state_path(const StoreState *state) {
  return os_path(state->log.file);
}

uint64_t state_boot_id(StoreState *state) {
  if (!state->boot_id) state->boot_id = os_boot_id();
  return state->boot_id;
}

void state_set_comparators(StoreState *state, const coppice_compare *comparators, size_t count) {
  ASSERT(count <= COPPICE_MAX_COMPARATORS);
  for (size_t i = 0; i < count; i++) {
    if (comparators[i]) state->comparators[i] = comparators[i];
  }
}

void state_get_comparators(const StoreState *state, coppice_compare all[COPPICE_MAX_COMPARATORS]) {
  for (int i = 0; i < COPPICE_MAX_COMPARATORS; i++) all[i] = state->comparators[i];
}

int state_index(const StoreState *state, coppice_table table, const TableState *indexes,
                LogReader *reader, Index *index) {
  if (!table_is_valid(table)) return FAIL(COPPICE_INVALID, "not the id of a table");
  coppice_table_options options = table_options(table);
  *index = (Index){.io = &reader->io,
                   .root = indexes ? indexes->root : (Extent){0},
                   .order = {.hash_mask = table_engine(table)->hash_order ? UINT64_MAX : 0,
                             .hash_seed = state->log.header.salt},
                   .chunk_bytes = options.chunk_bytes,
                   .compress = true,
                   .ignores_seqs = !table_has_feed(table),
                   .buffer_bytes = settings_buffer_bytes()};
  if (options.comparator == 0) return COPPICE_OK;
  index->order.custom = state->comparators[options.comparator - 1];
  if (index->order.custom) return COPPICE_OK;
  return FAIL(COPPICE_INVALID, "a table of %s needs comparator %u; pass it to coppice_open",
              state_path(state), options.comparator);
}

size_t state_count_segments(StoreState *state) {
  state_lock(state);
  size_t count = segments_count(&state->log.segments) + slot_finder_unread_count(state->finder);
  state_unlock(state);
  return count;
}

bool state_has_written(StoreState *state) {
  state_lock(state);
  bool has_written = state->has_written;
  state_unlock(state);
  return has_written;
}

StateSummary state_summary(StoreState *state) {
  state_lock(state);
  const Checkpoint *checkpoint = state->checkpoint;
  bool has_frozen = state->frozen.memtable != NULL;
  const TableState *catalog = checkpoint_find_table(checkpoint, CATALOG_TABLE);
  StateSummary summary = {.checkpoint = checkpoint->head.number,
                          .anchored = state->anchored,
                          .newest_seq = state->newest_seq,
                          .live_bytes = checkpoint->live_bytes,
                          .catalog_rows = catalog ? catalog->rows : 0,
                          .indexed_end = checkpoint->head.resume,
                          .active_start = state->active.start,
                          .active_end = state->active.end,
                          .active_serial = state->active.serial,
                          .active_rows = memtable_count(state->active.memtable),
                          .frozen_rows = has_frozen ? memtable_count(state->frozen.memtable) : 0,
                          .active_memory_bytes = tail_memory_bytes(&state->active),
                          .frozen_memory_bytes = has_frozen ? tail_memory_bytes(&state->frozen) : 0,
                          .recoveries = state->recoveries,
                          .deletions_met = state->deletions_met,
                          .has_frozen = has_frozen,
                          .has_lease = state->has_lease,
                          .has_host = state->has_host};
  state_unlock(state);
  return summary;
}

void state_note_deletions_met(StoreState *state, uint64_t count) {
  atomic_fetch_add_explicit(&state->deletions_met, count, memory_order_relaxed);
}
