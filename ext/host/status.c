/* Maps the core's failures to SQLite's codes. */
#include "host/status.h"

#include <stdarg.h>

int status_to_sqlite(int status) {
  switch (status) {
    case COPPICE_OK:
      return SQLITE_OK;
    case COPPICE_BUSY:
      return SQLITE_BUSY;
    case COPPICE_STALE:
      return SQLITE_BUSY_SNAPSHOT;
    case COPPICE_FULL:
      return SQLITE_FULL;
    case COPPICE_IO:
    case COPPICE_REPLACED:
      return SQLITE_IOERR;
    case COPPICE_CORRUPT:
      return SQLITE_CORRUPT;
    case COPPICE_TOO_BIG:
      return SQLITE_TOOBIG;
    case COPPICE_READ_ONLY:
      return SQLITE_READONLY;
    case COPPICE_NO_MEMORY:
      return SQLITE_NOMEM;
    case COPPICE_CANT_OPEN:
    case COPPICE_NEWER_FORMAT:
    case COPPICE_MISMATCH:
      return SQLITE_CANTOPEN;
    case COPPICE_NOT_A_STORE:
      return SQLITE_NOTADB;
    case COPPICE_INTERRUPTED:
      return SQLITE_INTERRUPT;
    default:
      return SQLITE_ERROR;
  }
}

void status_set_message(char **error, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  char *message = sqlite3_vmprintf(format, arguments);
  va_end(arguments);
  sqlite3_free(*error);
  *error = message;
}

int status_from_host(sqlite3 *db, int code, char **error) {
  if (code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE) return SQLITE_OK;
  return REFUSE(error, code, "%s", sqlite3_errmsg(db));
}
