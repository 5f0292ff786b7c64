/* The file that stands in for the token of a host whose shadow table was emptied or dropped.
 *
 * Such a host goes by its store's last commit. But the next writer prepares a commit in the store
 * before the host decides on it. If that commit is rolled back, or its process dies, the last
 * commit is one that the host never accepted. So the writer first notes where it started.
 *
 * A host may also lose its token just after it has turned a commit down. So a writer that rolls
 * back a prepared commit leaves the file too. It then names that commit, because a writer of the
 * first release would not remove it.
 *
 * 1. Without a token in the host, the file is durable before the commit is prepared, and stays
 *    until a commit is accepted.
 * 2. Only the store's writer makes or removes it.
 * 3. It means nothing to a host that has a token. */
#ifndef COPPICE_EXT_HOST_SPARE_TOKEN_H
#define COPPICE_EXT_HOST_SPARE_TOKEN_H

#include "host/beside.h"

typedef struct SpareToken {
  coppice_token start;
  coppice_token refused; /* unless zeros, `start` counts only while this is the last commit */
} SpareToken;

bool spare_token_exists(Beside beside);
/* SQLITE_NOTFOUND if there is none, or it is not yet whole. */
int spare_token_read(Beside beside, SpareToken *token, char **error);
int spare_token_write(Beside beside, const SpareToken *token, bool is_durable, char **error);
/* Once the host's commit is in its journal or WAL for good. */
int spare_token_remove(Beside beside, bool is_durable);

#endif
