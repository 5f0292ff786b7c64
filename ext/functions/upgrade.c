/* coppice_upgrade: gives a store the newest format. */
#include "functions/call.h"

enum { NEWEST_FORMAT = 2 };

static int upgrade(void *context, coppice_txn *txn, char **error) {
  (void)context;
  return status_from_core(coppice_upgrade_format(txn), error);
}

/* A schema without a store has the format in which one would be made. */
static int read_format(const Call *call, int64_t *format, char **error) {
  HostRead read;
  RETURN_IF_FAILED(host_read_begin(call->db, call->schema, &read, error));
  if (read.txn) *format = coppice_format(read.txn);
  int status = read.txn ? COPPICE_OK : coppice_get_setting(NULL, "format", format);
  int rc = status_from_core(status, error);
  host_read_end(&read);
  return rc;
}

int call_upgrade(Call *call, char **error) {
  int64_t format = 0;
  RETURN_IF_FAILED(read_format(call, &format, error));
  if (format < NEWEST_FORMAT) {
    RETURN_IF_FAILED(host_write(call->db, call->schema, upgrade, NULL, error));
  }
  sqlite3_result_int(call->context, NEWEST_FORMAT);
  return SQLITE_OK;
}
