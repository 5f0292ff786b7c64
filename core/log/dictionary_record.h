/* A dictionary as records. Each copy is a block whose head is
 *
 *   | codec 0 | table 0 | the dictionary's number |
 *
 * so that salvage can find it without a checkpoint. */
#ifndef COPPICE_LOG_DICTIONARY_RECORD_H
#define COPPICE_LOG_DICTIONARY_RECORD_H

#include "log/dictionaries.h"

/* Appends both copies, with `gap_bytes` between them, and leaves none of it in a buffer. */
int dictionary_append(Appender *side, const Dictionary *dictionary, size_t gap_bytes,
                      Extent copies[DICTIONARY_COPIES]);

/* From a verified head: the number of the dictionary that the record holds, or 0. */
uint64_t dictionary_in_record(const Record *record);

/* Reads one copy from the file. The caller releases it. */
int dictionary_read_copy(Log *log, uint64_t number, Extent copy, Dictionary **dictionary);

/* The entry's dictionary, from either copy. It lasts as long as the entry's list. */
int dictionary_load(Log *log, DictionaryEntry *entry, Dictionary **dictionary);

/* How to store the table's new bodies. A dictionary that is lost to damage is done without. */
int dictionary_choose(Log *log, const Dictionaries *list, coppice_table table,
                      coppice_compression compression, Encoding *encoding);

#endif
