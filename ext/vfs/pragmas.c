/* Watches pragmas, and plays WAL mode for applications that ask for it. */
#include "vfs/pragmas.h"

#include <sqlite3ext.h>
#include <string.h>

#include "vfs/failure.h"

SQLITE_EXTENSION_INIT3

static bool is(const char *text, const char *word) {
  return sqlite3_stricmp(text, word) == 0;
}

/* SQLite takes any start of a mode's name. */
static bool names_mode(const char *value, const char *mode) {
  return value[0] && sqlite3_strnicmp(value, mode, (int)strlen(value)) == 0;
}

/* The VFS gives what WAL mode promises, and some applications stop unless they are told so. */
static int watch_journal_mode(Pragmas *pragmas, char *value, char **answer) {
  bool had_no_journal = pragmas->has_no_journal;
  if (value) {
    pragmas->is_wal = is(value, "wal");
    pragmas->has_no_journal = names_mode(value, "off");
  }
  if (!pragmas->is_wal) return SQLITE_NOTFOUND;
  if (value && had_no_journal) {
    /* Savepoints must work again, so the pager is asked for "delete" instead. */
    memcpy(value, "del", sizeof "del");
    return SQLITE_NOTFOUND;
  }
  *answer = sqlite3_mprintf("wal");
  return *answer ? SQLITE_OK : SQLITE_NOMEM;
}

int pragmas_watch(Pragmas *pragmas, coppice_db *store, char **arguments) {
  const char *name = arguments[1];
  char *value = arguments[2];
  if (is(name, "journal_mode")) return watch_journal_mode(pragmas, value, &arguments[0]);
  if (is(name, "wal_checkpoint") && store) {
    int rc = vfs_failure(coppice_flush(store), SQLITE_IOERR_FSYNC);
    if (rc != SQLITE_OK) return rc;
  }
  if (is(name, "synchronous") && value) {
    pragmas->is_sync_normal = is(value, "normal") || is(value, "1");
  }
  if (is(name, "locking_mode") && value && (is(value, "exclusive") || is(value, "normal"))) {
    pragmas->is_exclusive = is(value, "exclusive");
  }
  return SQLITE_NOTFOUND;
}
