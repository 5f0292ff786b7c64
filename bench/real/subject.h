/* One table in one database, with the settings that most applications have: WAL,
 * synchronous=NORMAL, SQLite's default cache and no mapping. Each call opens and closes it. */
#ifndef COPPICE_BENCH_REAL_SUBJECT_H
#define COPPICE_BENCH_REAL_SUBJECT_H

#include "../meter.h"
#include "sources.h"

typedef struct Subject {
  const char *name;
  const char *engine; /* NULL for a native table */
  const char *vfs;
  bool uses_zstd, aligns_blocks;
} Subject;

/* Loads the extension, and names the empty folder that holds the database. */
void subjects_set_up(const char *extension, const char *folder);
void subjects_use_direct_io(bool is_on);

/* Inserts every row, 1,000 a commit. Gives the rows a second, with the close. */
double subject_load(const Subject *subject, const Source *source);
void subject_compact(const Subject *subject);
/* Looks up random rows, one a transaction, and checks each. Half as many go first, unmeasured. */
Sample subject_look_up(const Subject *subject, const Source *source, uint32_t count);

/* Of all the database's files. */
double subject_bytes(void);
void subject_remove(void);

#endif
