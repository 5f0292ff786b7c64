/* What an application has made of SQL on its connection, as far as a table must follow it: the
 * encoding of text, and SQLite's own collations, which it can replace at any time.
 *
 * 1. The encoding, and the fact that something has changed, are learned without running a
 *    statement. No authorizer can hide or falsify them.
 * 2. A collation is judged by a SELECT. One that an authorizer hides counts as unknown. */
#ifndef COPPICE_EXT_TABLE_DIALECT_H
#define COPPICE_EXT_TABLE_DIALECT_H

#include "table/definition.h"

typedef struct Dialect {
  sqlite3 *db;
  int encoding; /* SQLITE_UTF8, SQLITE_UTF16LE or SQLITE_UTF16BE */
  /* Sets of collations, a bit for each. As of dialect_refresh, `replaced` are known to differ from
   * SQLite's own, and `doubted` are those and the unknown ones. */
  unsigned watched, replaced, doubted;
  /* Grows whenever dialect_refresh finds that functions or collations may have changed. */
  uint64_t generation;
  sqlite3_stmt *sentinel;
} Dialect;

/* The dialect must not move afterwards. Close it whatever the result. */
int dialect_open(Dialect *dialect, sqlite3 *db, const Definition *definition, char **error);
void dialect_close(Dialect *dialect);

/* Cheap when nothing has changed. From its first call, the connection has one statement of ours. */
int dialect_refresh(Dialect *dialect, char **error);

static inline bool dialect_is_utf16(const Dialect *dialect) {
  return dialect->encoding != SQLITE_UTF8;
}

/* Whether SQLite may compare text in this part otherwise than its keys do. A key can also serve a
 * comparison under BINARY, so that collation concerns every part. */
static inline bool dialect_doubts(const Dialect *dialect, const KeyPart *part) {
  return dialect->doubted & (1U << part->collation | 1U << COLLATION_BINARY);
}

static inline bool dialect_has_replaced(const Dialect *dialect, const KeyPart *part) {
  return dialect->replaced >> part->collation & 1;
}

#endif
