/* Settings: the process's, in atomics, and a file's, as rows of its catalog. */
#ifndef COPPICE_STORE_SETTINGS_H
#define COPPICE_STORE_SETTINGS_H

#include "coppice.h"

typedef struct FileSettings {
  int64_t auto_compact, stale_percent, history_seconds, tombstone_seconds;
} FileSettings;

size_t settings_buffer_bytes(void);
int64_t settings_threads(void);
int settings_read(coppice_txn *txn, FileSettings *file);

#endif
