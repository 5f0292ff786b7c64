/* The dictionaries that a checkpoint lists, and their records in the log.
 *
 * 1. A list never changes once it is shared, except that it remembers the dictionaries that have
 *    been read through it. NULL is the empty list.
 * 2. A dictionary's number is never given to another, and it is in the log twice, some way apart.
 * 3. A table has at most one *current* dictionary, and only that one compresses new bodies.
 * 4. A checkpoint lists every dictionary that its indexes, or a commit that builds on it, may use.
 */
#ifndef COPPICE_LOG_DICTIONARIES_H
#define COPPICE_LOG_DICTIONARIES_H

#include "codec/codec.h"
#include "log/record.h"

enum { DICTIONARY_COPIES = 2 };

typedef enum DictionaryStage {
  DICTIONARY_CURRENT,
  DICTIONARY_REPLACED, /* a transaction that is open may still be using it */
  DICTIONARY_FADING,   /* none does after the first commit at or beyond `ends[COMMIT_STREAM]` */
  DICTIONARY_BOUNDED   /* its bodies all lie before `ends` */
} DictionaryStage;

typedef struct DictionaryEntry {
  uint64_t number;
  coppice_table table;
  Extent copies[DICTIONARY_COPIES];
  DictionaryStage stage;
  uint64_t starts[GHOSTS], ends[GHOSTS]; /* of its bodies, in each stream */
  _Atomic(Dictionary *) loaded;
} DictionaryEntry;

/* What came of the last attempt to train for a table. It says when the next is worth making. */
typedef struct TrainingNote {
  coppice_table table;
  uint64_t gap_percent; /* see samples_measure_gap */
  uint64_t position;    /* the bytes that both streams had then */
  uint64_t losses;      /* attempts in a row that gave no dictionary */
} TrainingNote;

typedef struct Dictionaries {
  atomic_size_t references;
  uint64_t last_number;
  DictionaryEntry *entries; /* in order of number */
  size_t count, capacity;
  TrainingNote *notes;
  size_t note_count, note_capacity;
} Dictionaries;

Dictionaries *dictionaries_retain(Dictionaries *list);
void dictionaries_release(Dictionaries *list);

/* These give NULL if there is none. */
DictionaryEntry *dictionaries_find(const Dictionaries *list, uint64_t number);
DictionaryEntry *dictionaries_current(const Dictionaries *list, coppice_table table);
TrainingNote *dictionaries_note(const Dictionaries *list, coppice_table table);

/* Replaces `*list` with a copy that may be changed, unless the caller is its only holder. */
int dictionaries_make_own(Dictionaries **list);
/* It takes over `entry->loaded`, unless it fails. */
int dictionaries_add(Dictionaries *list, const DictionaryEntry *entry);
void dictionaries_remove(Dictionaries *list, DictionaryEntry *entry);
int dictionaries_put_note(Dictionaries *list, TrainingNote note);

/* As a section of a checkpoint. CORRUPT, with no message, if the bytes are malformed. */
int dictionaries_encode(const Dictionaries *list, Buffer *bytes);
int dictionaries_decode(Slice bytes, Dictionaries **list);

#endif
