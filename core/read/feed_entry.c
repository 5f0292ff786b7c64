#include "read/feed_entry.h"

static int load(const FeedSource *source, DocumentReader *into, FeedEntry *entry) {
  TRY(document_reader_load(into, source->reader, entry->document, DOCUMENT_SCAN));
  const Document *document = &into->document;
  if (document->table != source->table || document->deleted || document->seq != entry->seq) {
    return log_damaged(source->reader->log, entry->document.address,
                       "a sequence index leads to another row");
  }
  entry->key = document->key;
  return COPPICE_OK;
}

typedef struct Search {
  IndexVisitor visitor;
  uint64_t address;
} Search;

static int pass_block(IndexVisitor *visitor, Extent block) {
  (void)visitor, (void)block;
  return COPPICE_OK;
}

static int stop_at_document(IndexVisitor *visitor, Extent document) {
  return document.address == ((Search *)(void *)visitor)->address ? COPPICE_CORRUPT : COPPICE_OK;
}

/* Damage to a version that has been replaced must harm no one. Without its key, only the whole
 * index can say that it is such a one. */
static int excuse_if_unreached(const FeedSource *source, uint64_t address, int damage) {
  SavedError saved;
  error_save(&saved, damage);
  Search search = {{.block = pass_block, .document = stop_at_document}, address};
  Pass *outer = source->reader->pass;
  Pass pass = {0};
  source->reader->pass = &pass;
  int status = table_engine(source->table)->walk(source->index, &search.visitor, false);
  source->reader->pass = outer;
  return status == COPPICE_OK ? COPPICE_NOT_FOUND : error_restore(&saved);
}

int feed_entry_load(const FeedSource *source, DocumentReader *into, FeedEntry *entry) {
  TRY(log_keeps_record(source->reader->log, source->checkpoint, entry->document));
  int status = load(source, into, entry);
  return status == COPPICE_CORRUPT ? excuse_if_unreached(source, entry->document.address, status)
                                   : status;
}
