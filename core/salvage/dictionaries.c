/* Finds the dictionaries of a damaged file by their own records, so that they need no checkpoint.
 */
#include "log/dictionary_record.h"
#include "salvage/salvage.h"
#include "salvage/sweep.h"

/* The earliest record of a number is the right one. A transaction that was rolled back may have
 * left another dictionary under it, but only beyond what the stream has since been written over. */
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
