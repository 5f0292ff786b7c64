/* Lets a table gain and lose columns while its rows stay as they were written.
 *
 * A table starts at version 0, and each column that is added or dropped makes the next. Its stored
 * definition then lists every column that it ever had, and each record says which version wrote it.
 *
 * 1. Version 0 has no list, and its records say nothing. Only format 2 has other versions.
 * 2. The list only grows, and commits and rolls back with the rows. So today's list reads the rows
 *    of every past point, of the feed, and those that a rollback to a point brings back.
 * 3. Columns are known by their place in the list. So renaming one makes no version, and one that
 *    takes a dropped column's name does not get its values.
 * 4. The key's columns never change. */
#ifndef COPPICE_EXT_TABLE_VERSIONS_H
#define COPPICE_EXT_TABLE_VERSIONS_H

#include "table/definition.h"

/* Sets `definition->versions` from the store. It must come before any row is read or written. */
int versions_load(coppice_txn *txn, coppice_table table, Definition *definition, char **error);

typedef enum AlterationKind { KEEPS_COLUMNS, ADDS_LAST_COLUMN, DROPS_COLUMN } AlterationKind;

typedef struct Alteration {
  AlterationKind kind;
  int dropped; /* its place among the old columns */
  Value fill;  /* what the rows that exist have in an added column */
} Alteration;

/* Stores `altered` in place of `old`, whose versions are loaded, and upgrades the file if that
 * makes a version. The caller gives the host's schema the same arguments in the same transaction.
 * If the columns change, it must also make every connection read that schema anew. */
int versions_alter(coppice_txn *txn, coppice_table table, const Definition *old,
                   const Definition *altered, const Alteration *alteration, char **error);

#endif
