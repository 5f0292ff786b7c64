/* Adds dictionaries to a builder's checkpoint, moves them, and retires them. */
#include "log/dictionary_record.h"
#include "upkeep/builder_private.h"
#include "upkeep/compression.h"

/* No block of a disk then holds a part of both copies. A store of tiny segments is a test's. */
enum { GAP_BYTES = 4096, SEGMENT_BYTES_PER_GAP_BYTE = 8 };

static const Dictionaries *list_of(const CheckpointBuilder *builder) {
  return builder->built.checkpoint->dictionaries;
}

/* Earlier pointers to entries go stale. */
static int change_list(CheckpointBuilder *builder, Dictionaries **list) {
  TRY(dictionaries_make_own(&builder->built.checkpoint->dictionaries));
  builder->reader.dictionaries = *list = builder->built.checkpoint->dictionaries;
  builder->has_changed = true;
  return COPPICE_OK;
}

static int account_copies(CheckpointBuilder *builder, const DictionaryEntry *entry, int sign) {
  for (size_t i = 0; i < DICTIONARY_COPIES; i++) {
    TRY(usage_delta_record(&builder->built.usage, builder->log, entry->copies[i], sign));
  }
  return COPPICE_OK;
}

static int write_copies(CheckpointBuilder *builder, const Dictionary *dictionary,
                        DictionaryEntry *entry) {
  size_t segment_bytes = builder->log->header.identity.segment_bytes;
  size_t gap_bytes = min_size(GAP_BYTES, segment_bytes / SEGMENT_BYTES_PER_GAP_BYTE);
  TRY(dictionary_append(builder->side, dictionary, gap_bytes, entry->copies));
  return account_copies(builder, entry, 1);
}

static int retire(CheckpointBuilder *builder, Dictionaries *list, DictionaryEntry *entry) {
  TRY(account_copies(builder, entry, -1));
  dictionaries_remove(list, entry);
  return COPPICE_OK;
}

/* ---- Coming and going ---- */

static int add_dictionary(CheckpointBuilder *builder, Dictionaries *list, coppice_table table,
                          Slice bytes) {
  builder->last_dictionary = max_u64(builder->last_dictionary, list->last_number) + 1;
  DictionaryEntry entry = {.number = builder->last_dictionary, .table = table};
  Dictionary *dictionary = NULL;
  TRY(dictionary_new(entry.number, bytes, &dictionary));
  entry.loaded = dictionary;
  int status = write_copies(builder, dictionary, &entry);
  entry.starts[COMMIT_STREAM] = current_checkpoint(builder->upkeep)->head.resume;
  entry.starts[SIDE_STREAM] = builder->side->position;
  if (status == COPPICE_OK) status = dictionaries_add(list, &entry);
  if (status != COPPICE_OK) dictionary_release(dictionary);
  return status;
}

int builder_replace_dictionary(CheckpointBuilder *builder, coppice_table table, Slice bytes) {
  if (bytes.size == 0 && !dictionaries_current(list_of(builder), table)) return COPPICE_OK;
  Dictionaries *list = NULL;
  TRY(change_list(builder, &list));
  DictionaryEntry *old = dictionaries_current(list, table);
  if (old) old->stage = DICTIONARY_REPLACED;
  return bytes.size > 0 ? add_dictionary(builder, list, table, bytes) : COPPICE_OK;
}

int builder_note_training(CheckpointBuilder *builder, TrainingNote note) {
  Dictionaries *list = NULL;
  TRY(change_list(builder, &list));
  return dictionaries_put_note(list, note);
}

/* A table has a note before it has a dictionary. */
int builder_drop_dictionaries(CheckpointBuilder *builder, coppice_table table) {
  if (!dictionaries_note(list_of(builder), table)) return COPPICE_OK;
  Dictionaries *list = NULL;
  TRY(change_list(builder, &list));
  *dictionaries_note(list, table) = list->notes[list->note_count - 1];
  list->note_count--;
  for (size_t i = list->count; i-- > 0;) {
    if (list->entries[i].table == table) TRY(retire(builder, list, &list->entries[i]));
  }
  return COPPICE_OK;
}

/* Both copies are written anew, which also mends a damaged one. */
int builder_move_dictionaries(CheckpointBuilder *builder) {
  IndexWriter *writer = &builder->writer;
  for (size_t i = 0; list_of(builder) && i < list_of(builder)->count; i++) {
    const Extent *copies = list_of(builder)->entries[i].copies;
    if (!writer->must_move(writer, copies[0]) && !writer->must_move(writer, copies[1])) continue;
    Dictionaries *list = NULL;
    Dictionary *dictionary = NULL;
    TRY(change_list(builder, &list));
    TRY(dictionary_load(builder->log, &list->entries[i], &dictionary));
    TRY(account_copies(builder, &list->entries[i], -1));
    TRY(write_copies(builder, dictionary, &list->entries[i]));
  }
  return COPPICE_OK;
}

/* A number that a savepoint took back stays used. Its records are still in the side stream, where
 * salvage would take them for those of the next dictionary with that number. */
int builder_settle_dictionaries(CheckpointBuilder *builder) {
  const Dictionaries *old = list_of(builder);
  if (builder->last_dictionary <= (old ? old->last_number : 0)) return COPPICE_OK;
  Dictionaries *list = NULL;
  TRY(change_list(builder, &list));
  list->last_number = builder->last_dictionary;
  return COPPICE_OK;
}

/* ---- Ageing ---- */

/* Its own copies share their segment with its first bodies, and do not count. */
static uint64_t own_bytes_in(const Log *log, const DictionaryEntry *entry, uint64_t segment) {
  uint64_t start = log_segment_start(log, segment);
  uint64_t end = log_segment_start(log, segment + 1);
  uint64_t bytes = 0;
  for (size_t i = 0; i < DICTIONARY_COPIES; i++) {
    uint64_t first = max_u64(start, entry->copies[i].address);
    bytes += max_u64(first, min_u64(end, entry->copies[i].address + entry->copies[i].size)) - first;
  }
  return bytes;
}

static bool may_have_bodies(const Log *log, const SegmentSet *segments,
                            const DictionaryEntry *entry) {
  for (int stream = 0; stream < GHOSTS; stream++) {
    const SegmentList *list = &segments->lists[stream];
    for (size_t i = 0; i < list->count; i++) {
      const Segment *segment = &list->items[i];
      if (log_segment_start(log, segment->number) >= entry->ends[stream]) break;
      if (log_segment_start(log, segment->number + 1) > entry->starts[stream] &&
          segment->live_bytes > own_bytes_in(log, entry, segment->number)) {
        return true;
      }
    }
  }
  return false;
}

static int is_unused(CheckpointBuilder *builder, const DictionaryEntry *entry, bool *is_so) {
  SegmentSet segments;
  TRY(segments_copy(&builder->log->segments, &segments));
  *is_so = !may_have_bodies(builder->log, &segments, entry);
  segment_set_free(&segments);
  return COPPICE_OK;
}

/* The writer takes its dictionary from its own view, so a transaction that was open when the
 * dictionary was replaced goes on using it. That transaction's commit, if it has one, comes at or
 * after the present end of the commit stream. Once such a commit is indexed, every body that uses
 * the dictionary is counted in the live bytes of its segment. */
static DictionaryStage next_stage(const DictionaryEntry *entry, const CheckpointHead *head,
                                  bool writer_is_idle) {
  if (entry->stage == DICTIONARY_CURRENT) return DICTIONARY_CURRENT;
  bool is_over =
      entry->stage == DICTIONARY_FADING && head->covered.address >= entry->ends[COMMIT_STREAM];
  return is_over || writer_is_idle ? DICTIONARY_BOUNDED : DICTIONARY_FADING;
}

static int age_entry(CheckpointBuilder *builder, size_t position, bool writer_is_idle) {
  const DictionaryEntry *old = &list_of(builder)->entries[position];
  Dictionaries *list = NULL;
  if (old->stage == DICTIONARY_BOUNDED) {
    bool can_go = false;
    TRY(is_unused(builder, old, &can_go));
    if (can_go) TRY(change_list(builder, &list));
    return can_go ? retire(builder, list, &list->entries[position]) : COPPICE_OK;
  }
  const Checkpoint *current = current_checkpoint(builder->upkeep);
  DictionaryStage stage = next_stage(old, &current->head, writer_is_idle);
  if (stage == old->stage) return COPPICE_OK;
  TRY(change_list(builder, &list));
  DictionaryEntry *entry = &list->entries[position];
  entry->stage = stage;
  entry->ends[SIDE_STREAM] = current->side_end;
  entry->ends[COMMIT_STREAM] = stage == DICTIONARY_BOUNDED
                                   ? current->head.resume
                                   : state_summary(builder->upkeep->state).active_end;
  return COPPICE_OK;
}

int builder_age_dictionaries(CheckpointBuilder *builder, bool writer_is_idle) {
  /* Each stage rests on the one before being published. */
  ASSERT(list_of(builder) == current_checkpoint(builder->upkeep)->dictionaries);
  for (size_t i = list_of(builder) ? list_of(builder)->count : 0; i-- > 0;) {
    TRY(age_entry(builder, i, writer_is_idle));
  }
  return COPPICE_OK;
}
