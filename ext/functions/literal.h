/* Writes values as SQL that gives back exactly the same values, each on one line. */
#ifndef COPPICE_EXT_FUNCTIONS_LITERAL_H
#define COPPICE_EXT_FUNCTIONS_LITERAL_H

#include <stdbool.h>

#include "host/status.h"

typedef struct LiteralWriter {
  sqlite3_stmt *parser; /* shows what SQLite makes of a decimal number */
  int encoding;         /* the connection's */
} LiteralWriter;

/* Close it whatever the result. A zeroed one may be closed too. */
int literal_writer_open(LiteralWriter *writer, sqlite3 *db, char **error);
void literal_writer_close(LiteralWriter *writer);

/* Appends a column of the statement's current row. A failure of `out` itself stays in `out`. */
int literal_append(LiteralWriter *writer, sqlite3_str *out, sqlite3_stmt *row, int column);

#endif
