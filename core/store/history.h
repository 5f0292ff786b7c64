/* Views of commits that precede the store's tails. Each is a past checkpoint, with the commits
 * that followed it replayed. */
#ifndef COPPICE_STORE_HISTORY_H
#define COPPICE_STORE_HISTORY_H

#include "store/token.h"

/* For a host whose own snapshot is old. The view's checkpoint is pinned. Errors: STALE if it is
 * reclaimed. Call without the store's mutex. */
int history_view_of_token(Store *store, const Token *token, View *view);

#endif
