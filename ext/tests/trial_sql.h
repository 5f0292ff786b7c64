/* The subject of trials that goes through SQL: two Coppice tables and a native one. */
#ifndef COPPICE_EXT_TESTS_TRIAL_SQL_H
#define COPPICE_EXT_TESTS_TRIAL_SQL_H

#include "tests/trial.h"

typedef struct SqlOptions {
  const char *uri, *pragmas;
  bool hides_pragmas; /* an authorizer ignores those that the trial does not run itself */
} SqlOptions;

int sql_subject(Client *client, Action action);

#endif
