/* The settings that an SQLite database keeps in its header, and that a copy of it must have too.
 * A copy of the pages has them already, so these serve a copy that is built anew. */
#ifndef COPPICE_EXT_FUNCTIONS_TRAITS_H
#define COPPICE_EXT_FUNCTIONS_TRAITS_H

#include <stdbool.h>

#include "host/status.h"

/* As SQLite numbers them. Zeroed, they are its defaults. */
typedef struct Traits {
  sqlite3_int64 page_size, auto_vacuum, user_version, application_id;
  int encoding;
  bool is_wal;
} Traits;

/* Reads the header of a file, and says whether it is that of a plain database. The header may
 * lack what is still in the database's WAL. */
int traits_of_file(const char *path, Traits *traits, bool *is_database, char **error);

/* Overwrites those that the connection will tell. It leaves `is_wal`. */
void traits_ask(sqlite3 *db, const char *schema, Traits *traits);

/* Whether the connection answers a pragma. If not, `value` stays. */
bool traits_ask_pragma(sqlite3 *db, const char *schema, const char *name, sqlite3_int64 *value);

/* SQLITE_UTF8, SQLITE_UTF16LE or SQLITE_UTF16BE. It needs no pragma and no function, but the
 * connection must have read its schema. */
int traits_encoding(sqlite3 *db, int *encoding, char **error);

/* Gives them to the main database of a work connection, or to its next VACUUM. */
int traits_apply(const Traits *traits, sqlite3 *work, char **error);

/* Puts a closed database in WAL mode, if the traits say so. */
int traits_apply_to_file(const Traits *traits, const char *path, char **error);

#endif
