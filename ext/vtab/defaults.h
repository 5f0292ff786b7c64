/* The values of DEFAULT clauses. */
#ifndef COPPICE_EXT_VTAB_DEFAULTS_H
#define COPPICE_EXT_VTAB_DEFAULTS_H

#include "vtab/definition.h"

/* One column's default. It starts zeroed. */
typedef struct Default {
  sqlite3_value *value;
  sqlite3 *sandbox; /* kept, with `insert`, only for a default that can vary */
  sqlite3_stmt *insert;
} Default;

/* The value lasts until the next call for this column. */
int default_evaluate(Default *state, const Column *column, Value *value, char **error);
void default_free(Default *state);

#endif
