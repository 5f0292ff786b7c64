#include "log/dictionaries.h"

#include "util/assert.h"

enum { ENTRY_FIELDS = 11, NOTE_FIELDS = 4 };

Dictionaries *dictionaries_retain(Dictionaries *list) {
  if (list) atomic_fetch_add_explicit(&list->references, 1, memory_order_relaxed);
  return list;
}

void dictionaries_release(Dictionaries *list) {
  if (!list || --list->references > 0) return;
  for (size_t i = 0; i < list->count; i++) dictionary_release(list->entries[i].loaded);
  free(list->entries);
  free(list->notes);
  free(list);
}

/* The position of the first entry whose number is at least this. */
static size_t position_of(const Dictionaries *list, uint64_t number) {
  size_t low = 0;
  for (size_t high = list->count; low < high;) {
    size_t middle = low + (high - low) / 2;
    if (list->entries[middle].number < number) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

DictionaryEntry *dictionaries_find(const Dictionaries *list, uint64_t number) {
  if (!list) return NULL;
  size_t position = position_of(list, number);
  bool is_there = position < list->count && list->entries[position].number == number;
  return is_there ? &list->entries[position] : NULL;
}

DictionaryEntry *dictionaries_current(const Dictionaries *list, coppice_table table) {
  for (size_t i = list ? list->count : 0; i-- > 0;) {
    DictionaryEntry *entry = &list->entries[i];
    if (entry->table == table) return entry->stage == DICTIONARY_CURRENT ? entry : NULL;
  }
  return NULL;
}

TrainingNote *dictionaries_note(const Dictionaries *list, coppice_table table) {
  for (size_t i = 0; list && i < list->note_count; i++) {
    if (list->notes[i].table == table) return &list->notes[i];
  }
  return NULL;
}

/* ---- Changing a list ---- */

static int new_list(Dictionaries **list) {
  *list = memory_zeroed(1, sizeof **list);
  if (!*list) return FAIL_NO_MEMORY();
  (*list)->references = 1;
  return COPPICE_OK;
}

int dictionaries_add(Dictionaries *list, const DictionaryEntry *entry) {
  ASSERT(list->references == 1 && !dictionaries_find(list, entry->number));
  TRY(array_reserve(&list->entries, &list->capacity, list->count + 1, sizeof *entry));
  size_t position = position_of(list, entry->number);
  DictionaryEntry *place = &list->entries[position];
  memmove(place + 1, place, (list->count++ - position) * sizeof *entry);
  memcpy(place, entry, sizeof *entry);
  list->last_number = max_u64(list->last_number, entry->number);
  return COPPICE_OK;
}

void dictionaries_remove(Dictionaries *list, DictionaryEntry *entry) {
  ASSERT(list->references == 1);
  dictionary_release(entry->loaded);
  size_t following = --list->count - (size_t)(entry - list->entries);
  memmove(entry, entry + 1, following * sizeof *entry);
}

static int add_note(Dictionaries *list, TrainingNote note) {
  TRY(array_reserve(&list->notes, &list->note_capacity, list->note_count + 1, sizeof note));
  list->notes[list->note_count++] = note;
  return COPPICE_OK;
}

int dictionaries_put_note(Dictionaries *list, TrainingNote note) {
  ASSERT(list->references == 1);
  TrainingNote *old = dictionaries_note(list, note.table);
  if (old) *old = note;
  return old ? COPPICE_OK : add_note(list, note);
}

static int copy_into(Dictionaries *copy, const Dictionaries *list) {
  for (size_t i = 0; i < list->count; i++) {
    const DictionaryEntry *from = &list->entries[i];
    /* Another thread may be setting `loaded`, so the entry is not copied as plain bytes. */
    DictionaryEntry entry = {from->number,
                             from->table,
                             {from->copies[0], from->copies[1]},
                             from->stage,
                             {from->starts[0], from->starts[1]},
                             {from->ends[0], from->ends[1]},
                             from->loaded};
    TRY(dictionaries_add(copy, &entry));
    dictionary_retain(entry.loaded);
  }
  for (size_t i = 0; i < list->note_count; i++) TRY(add_note(copy, list->notes[i]));
  copy->last_number = list->last_number;
  return COPPICE_OK;
}

int dictionaries_make_own(Dictionaries **list) {
  if (*list && (*list)->references == 1) return COPPICE_OK;
  Dictionaries *copy = NULL;
  TRY(new_list(&copy));
  int status = *list ? copy_into(copy, *list) : COPPICE_OK;
  dictionaries_release(status == COPPICE_OK ? *list : copy);
  if (status == COPPICE_OK) *list = copy;
  return status;
}

/* ---- In a checkpoint: varints ---- */

static int append_fields(Buffer *bytes, const uint64_t *fields, size_t count) {
  for (size_t i = 0; i < count; i++) TRY(buffer_append_varint(bytes, fields[i]));
  return COPPICE_OK;
}

int dictionaries_encode(const Dictionaries *list, Buffer *bytes) {
  if (!list) return COPPICE_OK;
  TRY(append_fields(bytes, (uint64_t[]){list->last_number, list->count, list->note_count}, 3));
  for (size_t i = 0; i < list->count; i++) {
    const DictionaryEntry *entry = &list->entries[i];
    const Extent *copies = entry->copies;
    uint64_t fields[ENTRY_FIELDS] = {entry->number,  entry->table,      copies[0].address,
                                     copies[0].size, copies[1].address, copies[1].size,
                                     entry->stage,   entry->starts[0],  entry->starts[1],
                                     entry->ends[0], entry->ends[1]};
    TRY(append_fields(bytes, fields, ENTRY_FIELDS));
  }
  for (size_t i = 0; i < list->note_count; i++) {
    const TrainingNote *note = &list->notes[i];
    uint64_t fields[NOTE_FIELDS] = {note->table, note->gap_percent, note->position, note->losses};
    TRY(append_fields(bytes, fields, NOTE_FIELDS));
  }
  return COPPICE_OK;
}

static int read_fields(Reader *reader, uint64_t *fields, size_t count) {
  for (size_t i = 0; i < count; i++) fields[i] = read_varint(reader);
  return reader->failed ? COPPICE_CORRUPT : COPPICE_OK;
}

static int decode_entry(Reader *reader, Dictionaries *list) {
  uint64_t fields[ENTRY_FIELDS];
  TRY(read_fields(reader, fields, ENTRY_FIELDS));
  if (fields[0] <= list->last_number || fields[6] > DICTIONARY_BOUNDED) return COPPICE_CORRUPT;
  DictionaryEntry entry = {.number = fields[0],
                           .table = fields[1],
                           .copies = {{fields[2], fields[3]}, {fields[4], fields[5]}},
                           .stage = (DictionaryStage)fields[6],
                           .starts = {fields[7], fields[8]},
                           .ends = {fields[9], fields[10]}};
  return dictionaries_add(list, &entry);
}

static int decode_into(Reader *reader, Dictionaries *list) {
  uint64_t head[3]; /* the last number, and the counts of entries and of notes */
  TRY(read_fields(reader, head, 3));
  for (uint64_t i = 0; i < head[1]; i++) TRY(decode_entry(reader, list));
  for (uint64_t i = 0; i < head[2]; i++) {
    uint64_t fields[NOTE_FIELDS];
    TRY(read_fields(reader, fields, NOTE_FIELDS));
    TRY(add_note(list, (TrainingNote){fields[0], fields[1], fields[2], fields[3]}));
  }
  if (reader->left > 0 || head[0] < list->last_number || head[0] > INT64_MAX)
    return COPPICE_CORRUPT;
  list->last_number = head[0];
  return COPPICE_OK;
}

int dictionaries_decode(Slice bytes, Dictionaries **list) {
  *list = NULL;
  if (bytes.size == 0) return COPPICE_OK;
  Dictionaries *made = NULL;
  TRY(new_list(&made));
  Reader reader = reader_of(bytes);
  int status = decode_into(&reader, made);
  if (status == COPPICE_OK) {
    *list = made;
  } else {
    dictionaries_release(made);
  }
  return status;
}
