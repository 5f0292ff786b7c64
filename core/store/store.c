#include "store/store.h"

#include "store/settings.h"
#include "store/writer.h"

const char *coppice_version(void) {
  return PACKAGE_VERSION;
}

int store_index(Store *store, coppice_table table, const TableState *state, LogReader *reader,
                Index *index) {
  if (!table_is_valid(table)) return FAIL(COPPICE_INVALID, "not the id of a table");
  coppice_table_options options = table_options(table);
  *index = (Index){.io = &reader->io,
                   .root = state ? state->root : (Extent){0},
                   .order = {.hash_mask = table_engine(table)->hash_order ? UINT64_MAX : 0,
                             .hash_seed = store->log.header.salt},
                   .chunk_bytes = options.chunk_bytes,
                   .compress = table_compresses(table),
                   .ignores_seqs = !table_has_feed(table),
                   .buffer_bytes = settings_buffer_bytes()};
  if (options.comparator == 0) return COPPICE_OK;
  index->order.custom = store->comparators[options.comparator - 1];
  if (index->order.custom) return COPPICE_OK;
  return FAIL(COPPICE_INVALID, "a table of %s needs comparator %u; pass it to coppice_open",
              store_path(store), options.comparator);
}

/* The kernel has marked what it could not write as clean, so no later flush would cover it. The
 * buffered commits in there are acknowledged, and a host may name them: they are written again.
 * For all the rest, the cache is made to show what the disk has. */
static void keep_buffered_commits(Log *log) {
  Store *store = (Store *)(void *)log;
  store_lock(store);
  uint64_t start = max_u64(store->durable, store->checkpoint->head.resume);
  uint64_t end = store->active.end;
  store_unlock(store);
  (void)log_rewrite(log, start, end);
  (void)header_rewrite_hints(&log->header);
  os_drop_cache(log->file);
}

int store_new(Header header, bool writable, bool is_anonymous, Store **store) {
  Store *made = memory_zeroed(1, sizeof *made);
  Writer *writer = memory_zeroed(1, sizeof *writer);
  if (!made || !writer || backlog_new(&writer->backlog) != COPPICE_OK) {
    free(made);
    free(writer);
    return FAIL_NO_MEMORY();
  }
  log_init(&made->log, header, is_anonymous);
  made->log.after_failed_flush = keep_buffered_commits;
  made->writable = writable;
  made->writer = writer;
  made->commits = (Appender){.log = &made->log, .stream = COMMIT_STREAM};
  made->side = (Appender){.log = &made->log, .stream = SIDE_STREAM};
  pthread_mutex_init(&made->mutex, NULL);
  pthread_mutex_init(&made->eras_mutex, NULL);
  os_condition_init(&made->changed);
  os_condition_init(&made->upkeep.wake);
  *store = made;
  return COPPICE_OK;
}

void store_free(Store *store) {
  for (int i = 0; i < KEPT_ERAS; i++) {
    checkpoint_release(store->eras[i].checkpoint);
    tail_free(&store->eras[i].tail);
  }
  checkpoint_release(store->checkpoint);
  tail_free(&store->frozen);
  tail_free(&store->active);
  appender_free(&store->commits);
  appender_free(&store->side);
  backlog_free(store->writer->backlog);
  scratch_free(&store->writer->scratch);
  free(store->writer->savepoints);
  free(store->writer);
  free(store->pins.items);
  pthread_mutex_destroy(&store->mutex);
  pthread_mutex_destroy(&store->eras_mutex);
  pthread_cond_destroy(&store->changed);
  pthread_cond_destroy(&store->upkeep.wake);
  log_destroy(&store->log);
  os_close(store->log.file);
  free(store);
}
