#include "host/spare_token.h"

#include "host/names.h"

#define SUFFIX HOST_STORE_SUFFIX "-token"

static int refuse(Beside beside, int code, const char *verb, char **error) {
  if (code == SQLITE_OK) return SQLITE_OK;
  return REFUSE(error, code, "coppice: cannot %s \"%s" SUFFIX "\": %s", verb, beside.host_path,
                sqlite3_errstr(code));
}

bool spare_token_exists(Beside beside) {
  return beside_has_bytes(beside, SUFFIX);
}

int spare_token_read(Beside beside, SpareToken *token, char **error) {
  if (!spare_token_exists(beside)) return SQLITE_NOTFOUND;
  int code = beside_read(beside, SUFFIX, token, sizeof *token);
  /* A writer may remove the file at any moment. */
  bool is_gone = code != SQLITE_OK && !spare_token_exists(beside);
  if (is_gone || code == SQLITE_IOERR_SHORT_READ) return SQLITE_NOTFOUND;
  return refuse(beside, code, "read", error);
}

int spare_token_write(Beside beside, const SpareToken *token, bool is_durable, char **error) {
  int code = beside_write(beside, SUFFIX, (coppice_bytes){token, sizeof *token}, is_durable);
  return refuse(beside, code, "write", error);
}

/* The first flush of the folder is for a host that commits by deleting its journal. */
int spare_token_remove(Beside beside, bool is_durable) {
  if (is_durable) RETURN_IF_FAILED(beside_create(beside, SUFFIX, true));
  return beside_remove(beside, SUFFIX, is_durable);
}
