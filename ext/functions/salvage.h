/* What the two files of coppice_salvage share. The core has made a new store; what is left is to
 * give its tables a database.
 *
 * 1. Every table of the store reaches the new database, as a Coppice table or as raw rows.
 * 2. Only damage, or a definition that is wrong, makes rows raw. Any other failure is the call's.
 */
#ifndef COPPICE_EXT_FUNCTIONS_SALVAGE_H
#define COPPICE_EXT_FUNCTIONS_SALVAGE_H

#include "functions/call.h"
#include "functions/new_database.h"
#include "functions/traits.h"
#include "vfs/vfs.h"

/* A table as a surviving host knows it. */
typedef struct KnownTable {
  struct KnownTable *next;
  coppice_table table;
  char *name, *sql;
} KnownTable;

typedef struct Rescue {
  Call *call;
  const char *source;
  NewDatabase made;
  coppice_salvage_result result;
  sqlite3_str *report; /* the lines after the first */
  coppice_db *store;
  coppice_txn *txn; /* its writer */
  MendedPages pages;
  bool is_one_file; /* the pages hold a database that names every table */
  KnownTable *known;
  Traits traits; /* of the old database, as far as they are known */
  sqlite3 *host; /* a temporary database, which becomes the new one unless `is_one_file` */
  bool host_has_store;
} Rescue;

const KnownTable *rescue_known_table(const Rescue *rescue, coppice_table table);

/* Creates each table of the store in `host`. One that cannot be created becomes a native table of
 * its raw rows. */
int rescue_tables(Rescue *rescue, char **error);

#endif
