/* Small stores of every shape, and a run of every kind of call on a file that may be hostile. */
#ifndef COPPICE_TESTS_EXERCISE_H
#define COPPICE_TESTS_EXERCISE_H

#include "util/buffer.h"

/* The last six have dictionaries. */
enum { PLAIN_SAMPLE_STORES = 9, SAMPLE_STORES = PLAIN_SAMPLE_STORES + 6 };

/* No threads and a tiny buffer, so that runs repeat and small tables reach deep shapes. */
void exercise_set_up(void);

/* Makes sample `number`: an index, a snapshot and a tail. */
int exercise_make_sample(const char *path, unsigned number);

/* Reads, checks, writes and compacts the store, and goes on after any error. With `copy_path`, it
 * salvages and backs up there too, and removes the copies. Returns how many calls failed. */
unsigned exercise_store(const char *path, const char *copy_path);

int exercise_read_file(const char *path, Buffer *bytes);
int exercise_write_file(const char *path, Slice bytes);

#endif
