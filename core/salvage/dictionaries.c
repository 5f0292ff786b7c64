/* Finds the dictionaries of a damaged file, if need be by their own records alone. */
#include "log/dictionary_record.h"
#include "salvage/salvage.h"
#include "salvage/sweep.h"

/* A transaction that was rolled back gives its dictionaries' numbers back, and their records may
 * linger in a free slot. LZ4 would expand a row with the wrong dictionary into wrong bytes, and not
 * notice. So a checkpoint's word on where a dictionary is comes before any search. */
static int take_listed(Salvage *salvage, const Dictionaries *list) {
  for (size_t i = 0; list && i < list->count; i++) {
    const DictionaryEntry *listed = &list->entries[i];
    if (dictionaries_find(salvage->dictionaries, listed->number)) continue;
    DictionaryEntry entry = {.number = listed->number,
                             .copies = {listed->copies[0], listed->copies[1]}};
    Dictionary *dictionary = NULL;
    int status = dictionary_load(state_log(salvage->source), &entry, &dictionary);
    if (status == COPPICE_CORRUPT || status == COPPICE_IO) continue;
    TRY(status);
    status = dictionaries_make_own(&salvage->dictionaries);
    if (status == COPPICE_OK) status = dictionaries_add(salvage->dictionaries, &entry);
    if (status != COPPICE_OK) dictionary_release(dictionary);
    TRY(status);
  }
  return COPPICE_OK;
}

/* Of the others, the earliest record of a number is taken, since a rollback leaves its own beyond
 * the end that the stream then has. */
static int take_record(Salvage *salvage, Sweep *sweep, Record *record) {
  uint64_t number = dictionary_in_record(record);
  if (number == 0 || dictionaries_find(salvage->dictionaries, number)) return COPPICE_OK;
  TRY(sweep_read_body(sweep, record, &salvage->spare));
  Extent copy = {record->address, record->size};
  TRY(dictionaries_make_own(&salvage->dictionaries));
  return dictionaries_add(salvage->dictionaries,
                          &(DictionaryEntry){.number = number, .copies = {copy, copy}});
}

int salvage_find_dictionaries(Salvage *salvage) {
  const Timeline *timeline = &salvage->timeline;
  for (size_t i = 0; i < timeline->checkpoint_count; i++) {
    TRY(take_listed(salvage, timeline->checkpoints[i]->dictionaries));
  }
  Sweep sweep;
  int status =
      sweep_start(&sweep, state_log(salvage->source), SIDE_STREAM, salvage->options->progress);
  while (status == COPPICE_OK || status == COPPICE_CORRUPT) {
    Record record;
    status = sweep_next(&sweep, &record);
    if (status != COPPICE_OK) break;
    status = take_record(salvage, &sweep, &record);
  }
  sweep_free(&sweep);
  salvage->reader.dictionaries = salvage->dictionaries;
  return ok_at_end(status);
}
