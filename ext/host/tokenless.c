#include "host/tokenless.h"

#include <string.h>

static int find_commit_id(SideStore *side, const coppice_token *token, uint64_t *id, char **error) {
  coppice_txn *txn;
  RETURN_IF_FAILED(side_store_begin(side, token, false, &txn, error));
  *id = coppice_txn_point(txn).id;
  coppice_end(txn);
  return SQLITE_OK;
}

/* SQLITE_NOTFOUND if later commits have outdated it. */
static int begin_at_spare(SideStore *side, const SpareToken *spare, bool writes, coppice_txn **txn,
                          char **error) {
  static const coppice_token none;
  uint64_t refused = 0, last = 0;
  if (memcmp(&spare->refused, &none, sizeof none) != 0) {
    RETURN_IF_FAILED(find_commit_id(side, &spare->refused, &refused, error));
    RETURN_IF_FAILED(find_commit_id(side, NULL, &last, error));
  }
  return refused == last ? side_store_begin(side, &spare->start, writes, txn, error)
                         : SQLITE_NOTFOUND;
}

/* The file is read second. A commit that was prepared before the first begin had it written by
 * then, and a writer has waited for the last one to remove it. */
int tokenless_begin(SideStore *side, bool writes, coppice_token *spare, coppice_txn **txn,
                    char **error) {
  RETURN_IF_FAILED(side_store_begin(side, NULL, writes, txn, error));
  SpareToken found;
  int code = side_store_read_spare_token(side, &found, error);
  *spare = (coppice_token){0};
  if (code == SQLITE_NOTFOUND) return SQLITE_OK;
  coppice_end(*txn);
  *txn = NULL;
  RETURN_IF_FAILED(code);
  code = begin_at_spare(side, &found, writes, txn, error);
  if (code == SQLITE_OK) *spare = found.start;
  /* It is outdated, was torn before anything was prepared, or is left from another store. */
  bool is_useless = code == SQLITE_NOTFOUND || code == SQLITE_BUSY_SNAPSHOT ||
                    code == SQLITE_CORRUPT || code == SQLITE_CANTOPEN;
  if (!is_useless) return code;
  status_clear_message(error);
  return side_store_begin(side, NULL, writes, txn, error);
}
