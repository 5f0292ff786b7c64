/* The files that lie beside a host, reached through the host's own VFS. */
#ifndef COPPICE_EXT_HOST_BESIDE_H
#define COPPICE_EXT_HOST_BESIDE_H

#include <stdbool.h>

#include "host/status.h"

typedef struct Beside {
  sqlite3_vfs *vfs;
  const char *host_path;
} Beside;

/* Each file's name is the host's and a suffix. SQLite must hold no lock on the file. */
bool beside_exists(Beside beside, const char *suffix); /* and can be written */
bool beside_has_bytes(Beside beside, const char *suffix);
int beside_remove(Beside beside, const char *suffix, bool is_durable);
int beside_flush(Beside beside, const char *suffix);
/* Makes an empty file if there is none. With `is_durable`, it flushes the file and the folder. */
int beside_create(Beside beside, const char *suffix, bool is_durable);
/* The same, and it writes `bytes` at the start. */
int beside_write(Beside beside, const char *suffix, coppice_bytes bytes, bool is_durable);
int beside_read(Beside beside, const char *suffix, void *bytes, size_t size);

/* Whether the host's VFS is SQLite's own. Another may encrypt or copy what passes through it. */
bool beside_is_plain_vfs(const sqlite3_vfs *vfs);

#endif
