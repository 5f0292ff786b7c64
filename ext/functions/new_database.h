/* The files of a database that a function makes: never over an existing path, and gone again after
 * a failure. */
#ifndef COPPICE_EXT_FUNCTIONS_NEW_DATABASE_H
#define COPPICE_EXT_FUNCTIONS_NEW_DATABASE_H

#include "functions/interrupt.h"

typedef struct NewDatabase {
  InterruptWatch watch;
  char *path;       /* in a form that SQLite cannot take for a URI or for :memory: */
  char *store_path; /* beside it */
  bool made_host, made_store;
} NewDatabase;

/* Touches no file. `what` names the argument in a message. After a failure there is nothing to end.
 */
int new_database_begin(NewDatabase *made, sqlite3 *db, sqlite3_value *argument, const char *what,
                       char **error);
/* Returns `rc`, and removes the files that were made unless that is SQLITE_OK. */
int new_database_end(NewDatabase *made, int rc);

/* Creates the empty host, as private as the file `source`, which may be NULL. */
int new_database_claim(NewDatabase *made, const char *source, char **error);
int new_database_refuse_existing(const char *path, char **error);

/* The caller closes `*db` whatever the result. An empty path opens a temporary database. */
int new_database_open_plain(const char *path, sqlite3 **db, char **error);

/* Copy a schema's pages: to any database, or to the host that was claimed. */
int new_database_copy_pages(NewDatabase *made, sqlite3 *to, sqlite3 *from, const char *schema,
                            char **error);
int new_database_fill(NewDatabase *made, sqlite3 *from, const char *schema, char **error);

int new_database_put_token(NewDatabase *made, const coppice_token *token, char **error);

#endif
