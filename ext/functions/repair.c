/* coppice_repair: makes a database agree with the store that it has. */
#include "functions/call.h"

int call_repair(Call *call, char **error) {
  char *report;
  int rc = host_repair(call->db, call->schema, &report, error);
  if (rc == SQLITE_OK) sqlite3_result_text(call->context, report, -1, SQLITE_TRANSIENT);
  sqlite3_free(report);
  return rc;
}
