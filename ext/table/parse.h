/* Reads a definition from the arguments of CREATE VIRTUAL TABLE.
 *
 * 1. The same arguments always give the same definition, on any connection.
 * 2. Whatever the result, the definition is to be freed. */
#ifndef COPPICE_EXT_TABLE_PARSE_H
#define COPPICE_EXT_TABLE_PARSE_H

#include "table/definition.h"

/* `db` is the connection that asks, as for sandbox_open. */
int parse_arguments(sqlite3 *db, int count, const char *const *arguments, Definition *definition,
                    char **error);

/* The same, from an earlier definition's `arguments`. */
int parse_joined(const char *joined, Definition *definition, char **error);

#endif
