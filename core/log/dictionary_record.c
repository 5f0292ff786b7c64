#include "log/dictionary_record.h"

enum { MAX_RECORD_BYTES = MAX_DICTIONARY_BYTES + 64 };

static int append_copy(Appender *side, const Dictionary *dictionary, Buffer *scratch,
                       Extent *copy) {
  uint8_t fields[2 + VARINT_MAX_BYTES] = {CODEC_NONE, 0};
  Slice head = {fields, (size_t)(put_varint(fields + 2, dictionary_number(dictionary)) - fields)};
  Record record;
  TRY(record_append(side, RECORD_BLOCK, &head, 1, dictionary_bytes(dictionary), scratch, &record));
  *copy = (Extent){record.address, record.size};
  return COPPICE_OK;
}

static int append_gap(Appender *side, size_t gap_bytes, Buffer *scratch) {
  uint8_t *zeros = memory_zeroed(1, gap_bytes);
  if (!zeros) return FAIL_NO_MEMORY();
  Record record;
  int status =
      record_append(side, RECORD_PADDING, NULL, 0, slice_of(zeros, gap_bytes), scratch, &record);
  free(zeros);
  return status;
}

int dictionary_append(Appender *side, const Dictionary *dictionary, size_t gap_bytes,
                      Extent copies[DICTIONARY_COPIES]) {
  Buffer scratch = {0};
  int status = append_copy(side, dictionary, &scratch, &copies[0]);
  if (status == COPPICE_OK) status = append_gap(side, gap_bytes, &scratch);
  if (status == COPPICE_OK) status = append_copy(side, dictionary, &scratch, &copies[1]);
  buffer_free(&scratch);
  return status == COPPICE_OK ? appender_drain(side) : status;
}

uint64_t dictionary_in_record(const Record *record) {
  Reader reader = reader_of(record->head);
  bool is_plain = read_u8(&reader) == CODEC_NONE;
  bool has_no_table = read_varint(&reader) == 0;
  uint64_t number = read_varint(&reader);
  bool is_dictionary = record->kind == RECORD_BLOCK && is_plain && has_no_table && !reader.failed &&
                       record->body_size <= MAX_DICTIONARY_BYTES;
  return is_dictionary ? number : 0;
}

static int read_record(Log *log, uint64_t number, Extent copy, Buffer *bytes, Record *record) {
  TRY(log_check_extent(log, copy));
  if (copy.size <= MAX_RECORD_BYTES) {
    TRY(buffer_resize(bytes, (size_t)copy.size));
    TRY(log_read(log, copy.address, bytes->data, bytes->size));
    TRY(record_verify(log, buffer_slice(bytes), copy.address, RECORD_BLOCK, record));
    if (dictionary_in_record(record) == number) return COPPICE_OK;
  }
  return log_damaged(log, copy.address, "a dictionary is not where its checkpoint says");
}

int dictionary_read_copy(Log *log, uint64_t number, Extent copy, Dictionary **dictionary) {
  Buffer bytes = {0};
  Record record;
  int status = read_record(log, number, copy, &bytes, &record);
  if (status == COPPICE_OK) status = dictionary_new(number, record.body, dictionary);
  buffer_free(&bytes);
  return status;
}

int dictionary_load(Log *log, DictionaryEntry *entry, Dictionary **dictionary) {
  *dictionary = entry->loaded;
  if (*dictionary) return COPPICE_OK;
  Dictionary *read = NULL;
  int status = dictionary_read_copy(log, entry->number, entry->copies[0], &read);
  /* A bad sector shows as either. */
  if (status == COPPICE_CORRUPT || status == COPPICE_IO) {
    status = dictionary_read_copy(log, entry->number, entry->copies[1], &read);
  }
  TRY(status);
  if (atomic_compare_exchange_strong(&entry->loaded, dictionary, read)) {
    *dictionary = read;
  } else {
    dictionary_release(read);
  }
  return COPPICE_OK;
}

int dictionary_choose(Log *log, const Dictionaries *list, coppice_table table,
                      coppice_compression compression, Encoding *encoding) {
  DictionaryEntry *entry =
      compression_uses_dictionary(compression) ? dictionaries_current(list, table) : NULL;
  Dictionary *dictionary = NULL;
  int status = entry ? dictionary_load(log, entry, &dictionary) : COPPICE_OK;
  *encoding = encoding_for(compression, dictionary);
  return status == COPPICE_CORRUPT ? COPPICE_OK : status;
}
