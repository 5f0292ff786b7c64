#include "upkeep/stale_seqs.h"

enum {
  ENTRIES_PER_REMOVAL = 4,     /* what a removal may cost, in entries that are written again */
  BUFFER_BYTES_PER_ROW = 4096, /* a table of fewer rows is cheap to rewrite */
  LOOKUPS_PER_STRETCH = 32,
  SEARCH_STARTS = 8 /* one may land among fresh entries, or near the end */
};

struct TableSeqs {
  coppice_table table;
  SeqList list;
  uint64_t lowest, highest;
};

int seq_list_add(SeqList *list, uint64_t seq) {
  TRY(array_reserve(&list->seqs, &list->capacity, list->count + 1, sizeof seq));
  list->seqs[list->count++] = seq;
  return COPPICE_OK;
}

static TableSeqs *find_table(const StaleSeqs *stale, coppice_table table) {
  for (size_t i = 0; i < stale->count; i++) {
    if (stale->tables[i].table == table) return &stale->tables[i];
  }
  return NULL;
}

void stale_seqs_forget_table(StaleSeqs *stale, coppice_table table) {
  TableSeqs *waiting = find_table(stale, table);
  if (!waiting) return;
  free(waiting->list.seqs);
  *waiting = stale->tables[--stale->count];
}

void stale_seqs_forget(StaleSeqs *stale) {
  for (size_t i = 0; i < stale->count; i++) free(stale->tables[i].list.seqs);
  free(stale->tables);
  *stale = (StaleSeqs){0};
}

bool stale_seqs_has_table(const StaleSeqs *stale, coppice_table table) {
  return find_table(stale, table) != NULL;
}

bool stale_seqs_may_wait(const TableState *table, const Index *index) {
  return table_has_feed(table->table) && table->rows > index->buffer_bytes / BUFFER_BYTES_PER_ROW;
}

static int add_numbers(TableSeqs *waiting, const SeqList *dropped) {
  for (size_t i = 0; i < dropped->count; i++) {
    TRY(seq_list_add(&waiting->list, dropped->seqs[i]));
    waiting->lowest = min_u64(waiting->lowest, dropped->seqs[i]);
    waiting->highest = max_u64(waiting->highest, dropped->seqs[i]);
  }
  return COPPICE_OK;
}

/* Numbers that lie close together, as those of a queue do, are cheap to remove however few. */
static bool are_dense(const TableSeqs *waiting, const TableState *table) {
  uint64_t entries = min_u64(table->rows, waiting->highest - waiting->lowest);
  return waiting->list.count >= entries / ENTRIES_PER_REMOVAL;
}

int stale_seqs_remove(StaleSeqs *stale, TableState *table, const Index *index, IndexWriter *writer,
                      const SeqList *dropped, bool forced) {
  TableSeqs *waiting = find_table(stale, table->table);
  if (!waiting) {
    if (dropped->count == 0) return COPPICE_OK;
    TRY(array_reserve(&stale->tables, &stale->capacity, stale->count + 1, sizeof *waiting));
    waiting = &stale->tables[stale->count++];
    *waiting = (TableSeqs){.table = table->table, .lowest = UINT64_MAX};
  }
  TRY(add_numbers(waiting, dropped));
  if (!forced && stale_seqs_may_wait(table, index) && !are_dense(waiting, table)) return COPPICE_OK;
  int status = feed_remove(&table->feed, index, writer, waiting->list.seqs, waiting->list.count);
  stale_seqs_forget_table(stale, table->table);
  return status;
}

/* ---- Numbers that were lost ---- */

typedef struct Search {
  const Engine *engine;
  const FeedSource *source;
  const Index *index;
  FeedCursor *cursor;
  DocumentReader document;
  RowHolder holder;
  Buffer key;
  SeqList found;
  uint64_t lookups;
} Search;

/* The key of a row that the index knows only in part may be another's. Its number then differs. */
static int note_if_stale(Search *search, FeedEntry *entry) {
  IndexIo *io = search->index->io;
  IndexRow row = {0};
  int status = COPPICE_OK;
  if (entry->document.address) status = feed_entry_load(search->source, &search->document, entry);
  if (status == COPPICE_OK) {
    status = search->engine->get(search->index, entry->key, &search->holder, &row);
  }
  if (status == COPPICE_OK && row.key_in_document) {
    status = io->read_key(io, NULL, row.document, &search->key, &row.seq);
  }
  if (status == COPPICE_OK && row.seq == entry->seq) return COPPICE_OK;
  TRY(ok_at_end(status));
  return seq_list_add(&search->found, entry->seq);
}

/* Runs until NOT_FOUND, or until it gives up. */
static int search_from(Search *search, const Feed *feed, uint64_t first, uint64_t max_lookups) {
  bool is_thorough = max_lookups == UINT64_MAX;
  size_t found_before = search->found.count;
  FeedEntry entry;
  TRY(feed_seek(search->cursor, feed, search->index, first, FORWARD, &entry));
  for (uint64_t lookups = 1; search->lookups < max_lookups; lookups++) {
    search->lookups++;
    if (!entry.deleted) TRY(note_if_stale(search, &entry));
    if (!is_thorough && lookups % LOOKUPS_PER_STRETCH == 0 &&
        search->found.count - found_before < lookups / 2) {
      if (lookups == LOOKUPS_PER_STRETCH) search->found.count = found_before;
      break;
    }
    TRY(feed_step(search->cursor, &entry));
  }
  return COPPICE_OK;
}

/* A number that is found twice is removed once. */
static int search_entries(Search *search, const Feed *feed, uint64_t max_lookups) {
  if (max_lookups == UINT64_MAX) return search_from(search, feed, 0, max_lookups);
  for (uint64_t start = 0; start < SEARCH_STARTS && search->lookups < max_lookups; start++) {
    uint64_t first = 0;
    TRY(feed_pick_seq(feed, search->index, feed->by_seq.address + (start << 56), &first));
    TRY(ok_at_end(search_from(search, feed, first, max_lookups)));
  }
  return COPPICE_OK;
}

int stale_seqs_remove_lost(TableState *table, const FeedSource *source, IndexWriter *writer,
                           uint64_t max_lookups) {
  if (!table->feed.by_seq.address) return COPPICE_OK;
  const Index *index = source->index;
  Search search = {.engine = table_engine(table->table), .source = source, .index = index};
  int status = feed_cursor_new(&search.cursor);
  if (status == COPPICE_OK) status = ok_at_end(search_entries(&search, &table->feed, max_lookups));
  bool is_worth_it = max_lookups == UINT64_MAX || search.found.count >= LOOKUPS_PER_STRETCH / 2;
  if (status == COPPICE_OK && is_worth_it) {
    status = feed_remove(&table->feed, index, writer, search.found.seqs, search.found.count);
  }
  feed_cursor_free(search.cursor);
  document_reader_free(&search.document);
  block_release(search.holder.block);
  buffer_free(&search.holder.bytes);
  buffer_free(&search.key);
  free(search.found.seqs);
  return status;
}

static int count_versions(FeedCursor *cursor, const Feed *feed, const Index *index,
                          uint64_t *count) {
  FeedEntry entry;
  int status = feed_seek(cursor, feed, index, 0, FORWARD, &entry);
  for (; status == COPPICE_OK; status = feed_step(cursor, &entry)) *count += !entry.deleted;
  return ok_at_end(status);
}

int stale_seqs_remove_all_lost(TableState *table, const FeedSource *source, IndexWriter *writer) {
  FeedCursor *cursor = NULL;
  uint64_t count = 0;
  TRY(feed_cursor_new(&cursor));
  int status = count_versions(cursor, &table->feed, source->index, &count);
  feed_cursor_free(cursor);
  TRY(status);
  return count > table->rows ? stale_seqs_remove_lost(table, source, writer, UINT64_MAX)
                             : COPPICE_OK;
}
