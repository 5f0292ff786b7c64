/* The values of a table's DEFAULT clauses, as the inserting statement would evaluate them: at its
 * time, in its encoding, and with its connection's functions and counters.
 *
 * 1. Only a function that the application itself has replaced runs on its connection. */
#ifndef COPPICE_EXT_TABLE_DEFAULTS_H
#define COPPICE_EXT_TABLE_DEFAULTS_H

#include "table/table.h"

typedef struct Defaults Defaults;

/* NULL if memory is short. */
Defaults *defaults_new(Table *table);
/* Accepts NULL. */
void defaults_free(Defaults *defaults);

/* The value, with the column's affinity. It lasts until the next call for this column. `copies` is
 * as for value_read. */
int defaults_evaluate(Defaults *defaults, int column, TextCopies *copies, Value *value,
                      char **error);

/* For a new table: refuses a default that calls a function of the application's own, so that any
 * connection can make the table again. It evaluates none. */
int defaults_check(Defaults *defaults, char **error);

#endif
