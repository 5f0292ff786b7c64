/* Finds a store's table by its name in SQL, without reading the whole catalog each time.
 *
 * What is remembered is only a hint, which each lookup checks against the store. Where two tables
 * have one name, as salvage can leave them, the older has it and the newer is NAME_ID. */
#ifndef COPPICE_EXT_HOST_TABLE_NAMES_H
#define COPPICE_EXT_HOST_TABLE_NAMES_H

#include <stdbool.h>

#include "host/status.h"

typedef struct NameHint NameHint;

/* It starts zeroed. */
typedef struct TableNames {
  NameHint *hints;
  size_t count, capacity;
  bool is_complete;                 /* a name with no hint is in no table */
  bool has_twins;                   /* two tables have one name */
  bool has_read_all, has_met_twins; /* at any time */
} TableNames;

void table_names_free(TableNames *names);

/* `info->table` is 0 if the store has no table of that name. */
int table_names_find(TableNames *names, coppice_txn *txn, const char *name,
                     coppice_table_info *info, char **error);

/* Before the writer changes any table: it gives each NAME_ID its own name in the store. */
int table_names_separate_twins(TableNames *names, coppice_txn *txn, char **error);

/* A NULL `name` gives NAME_ID. `info` is the table's, and does not outlast the call. */
int table_names_rename(TableNames *names, coppice_txn *txn, const coppice_table_info *info,
                       const char *name, char **error);

/* The writer calls this for each table that it makes, so that its lookups stay cheap. */
int table_names_add(TableNames *names, const char *name, coppice_table table);

/* Whether there is a hint for the name, right or wrong. */
bool table_names_has(const TableNames *names, const char *name);

/* Call it whenever tables may have been given names in any other way. */
static inline void table_names_doubt(TableNames *names) {
  names->is_complete = false;
}

#endif
