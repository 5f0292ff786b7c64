/* The WriteBuffer Tree's inserts beside LevelDB's, for three sizes of record. Both run whole, as in
 * the main benchmark: Coppice through SQL, every commit flushed, and the close included. */
#include <errno.h>
#include <ftw.h>
#include <stdio.h>

#include "../drivers/driver.h"
#include "studies.h"

enum { KEY_BYTES = 8, COMMIT_ROWS = 10000, OPEN_FOLDERS = 8 };

static const Contender LEVELDB = {"leveldb", .driver = &leveldb_driver};
static const Contender WBTREE = {"wbtree", &sql_driver, .table_options = "engine=wbtree"};

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
  (void)status;
  (void)kind;
  (void)place;
  return remove(path);
}

/* Every step is a bijection, so that the keys are distinct and in no order. */
static void make_short_key(uint32_t row, char key[KEY_BYTES]) {
  row *= 0x9e3779b1U;
  row = (row ^ row >> 15) * 0x85ebca6bU;
  for (int i = 0; i < KEY_BYTES; i++, row <<= 4) key[i] = "0123456789abcdef"[row >> 28];
}

static double seconds_to_insert(const Study *study, const Contender *contender,
                                const Dataset *dataset, size_t value_bytes) {
  char *folder = format_text("%s/claims-XXXXXX", study->folder);
  if (!mkdtemp(folder)) die("cannot make a folder in %s: %s", study->folder, strerror(errno));
  Setup setup = {contender, folder, .create = true, .extension = study->extension};
  const Driver *driver = contender->driver;
  void *handle = driver->open(&setup, NULL);
  double start = now_seconds();
  for (uint32_t row = 0; row < study->rows;) {
    driver->begin_write(handle);
    for (uint64_t end = min_u64((uint64_t)row + COMMIT_ROWS, study->rows); row < end; row++) {
      char key[KEY_BYTES];
      char buffer[MAX_VALUE_BYTES];
      make_short_key(row, key);
      Bytes value = make_value(dataset, row, 0, buffer);
      driver->put(handle, (Bytes){key, KEY_BYTES},
                  (Bytes){value.data + value.size - value_bytes, value_bytes});
    }
    driver->commit(handle);
  }
  driver->close(handle);
  double seconds = now_seconds() - start;
  if (nftw(folder, remove_entry, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS) != 0) {
    die("cannot remove %s: %s", folder, strerror(errno));
  }
  free(folder);
  return seconds;
}

void study_records(const Study *study) {
  static const struct {
    size_t bytes;
    const char *paper;
  } records[] = {{16, "30"}, {64, "6.6"}, {256, "1.5"}};
  Dataset dataset;
  dataset_open(&dataset, (RowShape){.value_bytes = 256}, study->rows);
  for (size_t i = 0; i < COUNT_OF(records); i++) {
    double theirs = seconds_to_insert(study, &LEVELDB, &dataset, records[i].bytes - KEY_BYTES);
    double ours = seconds_to_insert(study, &WBTREE, &dataset, records[i].bytes - KEY_BYTES);
    char *label = format_text("%zu bytes: wbtree %.0fk / LevelDB %.0fk a second", records[i].bytes,
                              study->rows / ours / 1e3, study->rows / theirs / 1e3);
    print_figure(label, theirs / ours, records[i].paper);
    free(label);
  }
  dataset_close(&dataset);
}
