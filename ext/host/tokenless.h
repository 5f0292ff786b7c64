/* Finds the commit of a host that has no token: the last that it is not known to have turned down.
 * host/spare_token.h says how that is known. */
#ifndef COPPICE_EXT_HOST_TOKENLESS_H
#define COPPICE_EXT_HOST_TOKENLESS_H

#include "host/side_store.h"

/* `*spare` is the token that `*txn` starts from, or zeros if that is the store's last commit. */
int tokenless_begin(SideStore *side, bool writes, coppice_token *spare, coppice_txn **txn,
                    char **error);

#endif
